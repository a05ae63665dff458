"""Calls side by side in copies of this process, for work that is shorter than the imports it needs."""

import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from typing import IO, TypeVar

Result = TypeVar("Result")
_MOST_SHARED = 256


def side_by_side(calls: Sequence[Callable[[], Result]], at_once: int) -> list[Result]:
    """The results in order. What a copy leaves undone is done here, so errors are raised as usual."""
    results: dict[int, Result] = {}
    copies = min(at_once, len(calls)) - 1
    # A copy has only this thread, and would wait for ever for a lock that another one held.
    if copies > 0 and sys.platform == "linux" and threading.active_count() == 1:
        with ExitStack() as stack:
            tickets = stack.enter_context(_tickets(min(len(calls), _MOST_SHARED)))
            children = []
            with suppress(OSError):  # then there are fewer
                for _ in range(copies):
                    answers = stack.enter_context(tempfile.TemporaryFile())
                    children.append((_fork(calls, tickets, answers), answers))
            try:
                results |= _work(calls, tickets)
                while children:
                    child, answers = children[-1]
                    with suppress(ChildProcessError):
                        os.waitpid(child, 0)
                    children.pop()
                    answers.seek(0)
                    with suppress(EOFError, pickle.UnpicklingError):
                        results |= pickle.load(answers)
            finally:
                for child, _ in children:
                    with suppress(OSError):
                        os.kill(child, signal.SIGKILL)
                        os.waitpid(child, 0)
    return [results[index] if index in results else call() for index, call in enumerate(calls)]


def _tickets(count: int) -> IO[bytes]:
    """A pipe with one byte for each call. Whoever reads the byte makes the call."""
    reading, writing = os.pipe()
    os.write(writing, bytes(range(count)))
    os.close(writing)
    return os.fdopen(reading, "rb", buffering=0)


def _work(calls: Sequence[Callable[[], Result]], tickets: IO[bytes]) -> Iterator[tuple[int, Result]]:
    while ticket := tickets.read(1):
        yield ticket[0], calls[ticket[0]]()


def _fork(calls: Sequence[Callable[[], Result]], tickets: IO[bytes], answers: IO[bytes]) -> int:
    if child := os.fork():
        return child
    try:
        pickle.dump(dict(_work(calls, tickets)), answers)
        answers.flush()
    finally:
        os._exit(0)
