"""Workers that stay up, for many short calls that would not each repay the start of a process."""

import math
import pickle
import queue
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle

from thermobench.run import worker
from thermobench.run.processes import Task, Worker, close_all

Calls = Sequence[Callable[[], Any]]
Runner = Callable[[Calls], list[Any]]
"""Makes the calls, and gives their results in the same order."""


def in_this_process(calls: Calls) -> list[Any]:
    return [call() for call in calls]


class Lost(NamedTuple):
    """In place of a call's result."""

    reason: str
    is_fault: bool
    """Whether the worker died or raised, and was not merely out of time."""


class Pool:
    """A `Runner` on several processes."""

    def __init__(self, size: int, log: Path, progress: Callable[[int, int], None]) -> None:
        self.size, self._log, self._progress = size, log, progress
        self._messages: queue.Queue[tuple[int, dict[str, Any]]] = queue.Queue()
        self._workers: dict[int, Worker] = {}
        self._started = self._asked = self._answered = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        close_all(self._workers.values())

    def __call__(self, calls: Calls) -> list[Any]:
        return self.timed(((call, math.inf) for call in calls), len(calls))

    def timed(self, calls: Iterator[tuple[Callable[[], Any], float]], count: int) -> list[Any]:
        """Each call comes with its seconds, and is asked for only when a worker is free.

        A worker that dies, raises or overruns is replaced, and its call's result is `Lost`.
        """
        self._asked += count
        results: list[Any] = []
        busy: dict[int, tuple[int, float]] = {}
        while len(results) < count or busy:
            while len(results) < count and len(busy) < self.size:
                call, seconds = next(calls)
                if seconds > 0:
                    busy[self._dispatch(call, busy)] = len(results), time.monotonic() + seconds
                else:
                    self._answered += 1
                results.append(Lost("there was no time left for it", is_fault=False))
            if busy:
                index, result = self._next_answer(busy)
                results[busy.pop(index)[0]] = result
                self._answered += 1
            self._progress(self._answered, self._asked)
        return results

    def _dispatch(self, call: Callable[[], Any], busy: Collection[int]) -> int:
        free = next((each for index, each in self._workers.items() if index not in busy), None)
        if free is None:
            self._started += 1
            log = self._log.with_stem(f"{self._log.stem}-{self._started}")
            free = self._workers[self._started] = Worker(self._started, Task(_serve, log), self._messages)
            free.start()
        if free.process and free.scratch:  # otherwise a message says why it could not start
            (free.scratch / "call").write_bytes(cloudpickle.dumps(call))
            free.nudge()
        return free.index

    def _next_answer(self, busy: Mapping[int, tuple[int, float]]) -> tuple[int, Any]:
        while True:
            index = min(busy, key=lambda each: busy[each][1])
            try:
                index, message = self._messages.get(
                    timeout=min(max(busy[index][1] - time.monotonic(), 0), 3600)
                )
            except queue.Empty:
                if time.monotonic() < busy[index][1]:
                    continue
                self._workers.pop(index).close()
                return index, Lost("it gave no answer in time: it hangs, or needs longer", is_fault=False)
            if (done := self._workers.get(index)) is None:  # the last words of one that was replaced
                continue
            if "answered" in message:
                assert done.scratch
                return index, pickle.loads((done.scratch / "result").read_bytes())
            self._workers.pop(index).close()
            cause = str(message.get("reason") or message.get("exit")).removeprefix("before the start: ")
            if index in busy:
                return index, Lost(cause + f"; see {done.task.log}" * done.task.log.exists(), is_fault=True)


def _serve(send: worker.Send, scratch: Path) -> None:
    from hypothesis.configuration import set_hypothesis_home_dir

    set_hypothesis_home_dir(scratch)
    while worker.nudges.acquire():
        result = pickle.loads((scratch / "call").read_bytes())()
        (scratch / "result").write_bytes(cloudpickle.dumps(result))
        send(answered=True)
