"""The process that does one task for the parent."""

import atexit
import gc
import json
import os
import pickle
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from thermobench import guard
from thermobench.errors import describe_fault

Send = Callable[..., None]
MARK = "@thermobench "
_SECONDS_TO_EXIT = 10
nudges = threading.Semaphore(0)
"""Released each time that the parent has left more work in the scratch folder."""


def main(task_file: Path) -> None:
    _leave_nothing_behind()
    send = _open_channel()
    threading.Thread(target=_end_with_parent, args=[task_file.parent], daemon=True).start()
    try:
        with task_file.open("rb") as file:
            sys.path[:] = pickle.load(file)
            task = pickle.load(file)
        task(send, task_file.parent)
    except BaseException as error:
        traceback.print_exc()
        send(status="failed", reason=f"before the start: {describe_fault(error)}")
        end_now()
    sys.stdout.flush()
    gc.freeze()  # a last collection would only delay the next run
    # A plugin's exit handler or thread may never end. The work is stored by now, so it is cut short.
    signal.alarm(_SECONDS_TO_EXIT)


def end_now() -> None:
    """Exit without MPI's finalisation, which would wait for ranks that will never come."""
    sys.stdout.flush()
    sys.stderr.flush()
    guard.kill_descendants(os.getpid())
    os._exit(1)


def throttled(send: Send, seconds: float = 0.05) -> Callable[[int], None]:
    last = 0.0

    def report_step(step: int) -> None:
        nonlocal last
        if (now := time.monotonic()) - last > seconds:
            last = now
            send(step=step)

    return report_step


def _leave_nothing_behind() -> None:
    """Have a plugin's children and temporary files end with this process.

    The guard shares standard output, so the parent hears of the end only once all is cleared up.
    """
    guard.of_worker = guard.Guard(detached=True)
    tempfile.tempdir = os.environ["TMPDIR"] = str(guard.of_worker.folder)
    if os.getpgrp() == os.getpid():  # otherwise the group is a launcher's, and has other ranks in it
        guard.of_worker.watch(os.getpid())
    atexit.register(guard.kill_descendants, os.getpid())


def _open_channel() -> Send:
    """Keep standard output for messages, and send whatever a scheme prints to the log."""
    channel = os.dup(1)
    os.dup2(2, 1)

    def send(**message: Any) -> None:
        os.write(channel, f"\n{MARK}{json.dumps(message)}\n".encode())

    return send


def _end_with_parent(scratch: Path) -> None:
    """The parent writes one byte and holds the pipe open. A rank with no byte is left to its launcher."""
    if os.read(0, 1):
        while os.read(0, 1):
            nudges.release()
        guard.kill_descendants(os.getpid())
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)
