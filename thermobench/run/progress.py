"""Progress on standard error: bars in a terminal, and a line for each finished run elsewhere."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

_SECONDS_BETWEEN_LINES = 15


def _progress() -> Progress:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


@contextmanager
def counter(label: str, in_lines: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of how much is done, and of how much there is so far.

    With `in_lines`, what is no terminal gets a line now and then.
    """
    with _progress() as progress:
        bar, told = progress.add_task(label, total=None), -math.inf

        def show(done: int, total: int) -> None:
            nonlocal told
            progress.update(bar, completed=done, total=total)
            if (
                in_lines
                and not progress.console.is_terminal
                and time.monotonic() > told + _SECONDS_BETWEEN_LINES
            ):
                told = time.monotonic()
                progress.console.print(f"{label}: {done} of {total} trials so far", soft_wrap=True)

        yield show


@contextmanager
def progress_bars(work: Sequence[tuple[str, int]]) -> Iterator[Callable[[int, int, str | None], None]]:
    """Yields a function of a run's number, its step, and its status once it has ended."""
    ended = 0
    with _progress() as progress:
        console = progress.console
        bars = [progress.add_task(label, total=steps, visible=False) for label, steps in work]
        overall = progress.add_task("all runs", total=len(work), visible=len(work) > 1)

        def show(index: int, step: int, status: str | None) -> None:
            nonlocal ended
            progress.update(bars[index], completed=step, visible=status is None)
            if status:
                ended += 1
                progress.update(overall, completed=ended)
                if not console.is_terminal:
                    console.print(f"[{ended}/{len(work)}] {work[index][0]}: {status}", soft_wrap=True)

        yield show
