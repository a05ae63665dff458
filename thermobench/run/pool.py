"""Workers that stay up, for many short calls that would not each repay the start of a process."""

import pickle
import queue
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import cloudpickle

from thermobench.errors import StepFailed
from thermobench.run import worker
from thermobench.run.processes import Task, Worker

Calls = Sequence[Callable[[], Any]]
Runner = Callable[[Calls], list[Any]]
"""Makes the calls, and gives their results in the same order."""


def in_this_process(calls: Calls) -> list[Any]:
    return [call() for call in calls]


class Pool:
    """A `Runner` on several processes. A worker that dies or raises ends the batch with `StepFailed`."""

    def __init__(self, size: int, log: Path, progress: Callable[[int, int], None]) -> None:
        self._size, self._log, self._progress = size, log, progress
        self._messages: queue.Queue[tuple[int, dict[str, Any]]] = queue.Queue()
        self._workers: list[Worker] = []
        self._asked = self._answered = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for each in self._workers:
            each.close()

    def __call__(self, calls: Calls) -> list[Any]:
        self._asked += len(calls)
        self._grow(min(self._size, len(calls)))
        results: list[Any] = [None] * len(calls)
        waiting, idle = deque(enumerate(calls)), deque(self._workers)
        busy: dict[int, int] = {}
        while waiting or busy:
            while waiting and idle:
                free, (position, call) = idle.popleft(), waiting.popleft()
                busy[free.index] = position
                if free.process and free.scratch:  # otherwise a message says why it could not start
                    (free.scratch / "call").write_bytes(cloudpickle.dumps(call))
                    free.nudge()
            index, message = self._messages.get()
            done = self._workers[index]
            if "answered" not in message:
                cause = str(message.get("reason") or message.get("exit")).removeprefix("before the start: ")
                raise StepFailed(f"{cause}; see {done.task.log}" if done.task.log.exists() else cause)
            assert done.scratch
            results[busy.pop(index)] = pickle.loads((done.scratch / "result").read_bytes())
            idle.append(done)
            self._answered += 1
            self._progress(self._answered, self._asked)
        return results

    def _grow(self, size: int) -> None:
        for index in range(len(self._workers), size):
            log = self._log.with_stem(f"{self._log.stem}-{index + 1}")
            self._workers.append(Worker(index, Task(_serve, log), self._messages))
            self._workers[-1].start()


def _serve(send: worker.Send, scratch: Path) -> None:
    from hypothesis.configuration import set_hypothesis_home_dir

    set_hypothesis_home_dir(scratch)
    while worker.nudges.acquire():
        result = pickle.loads((scratch / "call").read_bytes())()
        (scratch / "result").write_bytes(cloudpickle.dumps(result))
        send(answered=True)
