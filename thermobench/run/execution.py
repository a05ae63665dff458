"""Bringing every job of a study to its end: reused, resumed or run afresh."""

import shutil
import sys
import time
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from thermobench.errors import Declined, InputError, StepFailed, describe
from thermobench.run.files import PARTIAL
from thermobench.run.job import Job
from thermobench.run.processes import Task, cores, launch_prefix, run_tasks
from thermobench.run.progress import progress_bars
from thermobench.run.recording import Recording, best_checkpoint
from thermobench.run.store import StoredRun
from thermobench.run.worker import Send, end_now, throttled


@dataclass(frozen=True)
class Machine:
    """How runs are spread over processes. None of it changes a result."""

    jobs: int | None = None
    ranks: int = 1
    launcher: str | None = None
    force: bool = False

    def __post_init__(self) -> None:
        if self.ranks < 1 or (self.jobs is not None and self.jobs < 1):
            raise InputError("--jobs and --ranks must be at least 1")


@dataclass
class Outcome:
    status: str
    reason: str | None = None
    reused: bool = False


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Be the only command that writes in the folder, and clear away what a killed one left half done."""
    lock = FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            print(f"Waiting for another command that is writing in {folder}", file=sys.stderr)
            lock.acquire()
    except OSError as error:
        raise InputError(
            f"cannot write in {folder} ({error.strerror}); choose another folder with -o"
        ) from None
    try:
        for draft in (*folder.glob(f".*{PARTIAL}"), *folder.glob(f"runs/.*{PARTIAL}")):
            with suppress(OSError):
                shutil.rmtree(draft) if draft.is_dir() else draft.unlink()
        yield
    finally:
        lock.release()


def stored_run(job: Job, folder: Path) -> StoredRun | None:
    with suppress(InputError, KeyError):
        return None if job.refusal else StoredRun(folder / job.file)
    return None


def execute(jobs: Sequence[Job], folder: Path, machine: Machine) -> list[Outcome]:
    distinct: dict[str, Job] = {}
    for job in jobs:
        if not job.refusal:
            distinct.setdefault(job.file, job).probes |= job.probes
    outcomes, pending = {}, []
    for job in distinct.values():
        stored = None if machine.force else stored_run(job, folder)
        if stored and stored.record["status"] == "done" and job.probes.keys() <= stored.probes:
            outcomes[job.file] = Outcome("done", reused=True)
        else:
            pending.append(job)
    # The longest first, so that no core is left with one of them at the end.
    pending.sort(key=lambda job: -job.memory * job.case.steps)
    outcomes |= _run(pending, folder, machine)
    return [Outcome(*job.refusal) if job.refusal else outcomes[job.file] for job in jobs]


def _run(jobs: Sequence[Job], folder: Path, machine: Machine) -> dict[str, Outcome]:
    prefix = launch_prefix(machine.launcher, machine.ranks) if jobs else []
    tasks = []
    for job in jobs:
        checkpoint = None if machine.force else best_checkpoint(job, folder.absolute())
        work = partial(_record, job, folder.absolute(), checkpoint, machine.ranks)
        load = job.checked_load(machine.ranks, machine.launcher)
        tasks.append(Task(work, (folder / job.file).with_suffix(".log"), load, prefix))
    outcomes: dict[str, Outcome] = {}
    reached = [0] * len(jobs)
    messages = run_tasks(tasks, machine.jobs or max(1, cores() // machine.ranks))
    with progress_bars([(job.label, job.case.steps) for job in jobs]) as show, closing(messages):
        for index, message in messages:
            job = jobs[index]
            reached[index] = max(reached[index], message.get("step", 0))
            if "status" in message and outcomes.get(job.file, Outcome("done")).status == "done":
                outcomes[job.file] = Outcome(message["status"], message.get("reason"))
            if "exit" in message and job.file not in outcomes:
                log = f"; see {tasks[index].log}" if tasks[index].log.exists() else ""
                when = f"after t = {job.case.time(reached[index]):g}"
                outcomes[job.file] = Outcome("failed", f"{when}: {message['exit']}{log}")
            show(index, reached[index], outcomes[job.file].status if "exit" in message else None)
    return outcomes


def _record(job: Job, folder: Path, checkpoint: Path | None, ranks: int, send: Send, scratch: Path) -> None:
    """The worker's side of a run."""
    notes: list[str] = []

    def note(message: Warning | str, category: type[Warning], *_: object) -> None:
        print(f"{category.__name__}: {message}", file=sys.stderr)
        if category is UserWarning and str(message) not in notes and len(notes) < 20:
            notes.append(str(message))

    warnings.showwarning = note  # type: ignore[assignment]
    send(step=0)
    try:
        recording = Recording(job, folder, scratch, checkpoint)
    except Declined as reason:
        send(status="skipped", reason=describe(reason))
        return
    if recording.ranks != ranks:
        raise InputError(
            f"the launcher started {recording.ranks} rank(s) together, not {ranks}; check --launcher"
        )
    notes += [earlier for earlier in recording.record["warnings"] if earlier not in notes]
    recording.record["warnings"] = notes
    try:
        recording.run(throttled(send))
    except Exception as error:
        if not isinstance(error, StepFailed):
            traceback.print_exc()
        send(status="failed", reason=recording.loop.failure(error))
        with suppress(Exception):
            _keep(recording, error)
        end_now()
    if recording.simulation.rank == 0:
        send(status="done", step=job.case.steps)


def _keep(recording: Recording, error: Exception) -> None:
    recording.keep_after(error)
    if recording.simulation.rank:
        time.sleep(2)  # the launcher kills rank 0, which may be writing, as soon as any rank ends
