"""The process that does one task for the parent."""

import json
import os
import pickle
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from thermobench.errors import describe_fault

Send = Callable[..., None]
MARK = "@thermobench "
_SECONDS_TO_EXIT = 10
nudges = threading.Semaphore(0)
"""Released each time that the parent has left more work in the scratch folder."""


def main(task_file: Path) -> None:
    send = _open_channel()
    threading.Thread(target=_end_with_parent, daemon=True).start()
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
    # A plugin's exit handler or thread may never end. The work is stored by now, so it is cut short.
    signal.alarm(_SECONDS_TO_EXIT)


def end_now() -> None:
    """Exit without MPI's finalisation, which would wait for ranks that will never come."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(1)


def throttled(send: Send, seconds: float = 0.05) -> Callable[[int], None]:
    last = 0.0

    def report_step(step: int) -> None:
        nonlocal last
        if (now := time.monotonic()) - last > seconds:
            last = now
            send(step=step)

    return report_step


def _open_channel() -> Send:
    """Keep standard output for messages, and send whatever a scheme prints to the log."""
    channel = os.dup(1)
    os.dup2(2, 1)

    def send(**message: Any) -> None:
        os.write(channel, f"\n{MARK}{json.dumps(message)}\n".encode())

    return send


def _end_with_parent() -> None:
    """The parent writes one byte and holds the pipe open. A rank with no byte is left to its launcher."""
    if os.read(0, 1):
        while os.read(0, 1):
            nudges.release()
        os._exit(1)
