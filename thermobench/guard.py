"""A small process that clears up after its owner, however the owner ends. It runs this file as a script."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_COMMAND = [sys.executable, "-I", "-S", __file__]
_lifelines: set[int] = set()
"""The write ends of this process's pipes to its guards. A guard acts when its pipe closes."""


class Guard:
    """A temporary folder and a process group, which end with `close` or with this process."""

    def __init__(self, within: "Guard | None" = None, detached: bool = False) -> None:
        """A guard `within` another acts first, so that nothing still writes in a folder that is removed.

        A `detached` one is no child of this process, and so survives a kill of the whole family.
        """
        self.folder = Path(tempfile.mkdtemp(prefix="thermobench-"))
        listening, self._lifeline = os.pipe()
        _lifelines.add(self._lifeline)
        # In a session of its own, no signal that is meant for its owner reaches it.
        self._process = subprocess.Popen(
            [*_COMMAND, str(self.folder), *["detached"] * detached],
            stdin=listening,
            pass_fds=[within._lifeline] if within and within._lifeline in _lifelines else [],
            start_new_session=True,
        )
        os.close(listening)
        if detached:
            self._process.wait()

    def watch(self, group: int | None) -> None:
        """Name the group to kill, in place of any earlier one."""
        with suppress(BrokenPipeError):
            os.write(self._lifeline, f"{group or 0}\n".encode())

    def close(self) -> None:
        """Remove the folder. The group is left to the caller."""
        shutil.rmtree(self.folder, ignore_errors=True)
        self._process.kill()
        self._process.wait()
        _lifelines.discard(self._lifeline)
        os.close(self._lifeline)


of_worker: Guard | None = None
"""In a worker, the guard of the whole process."""


def signal_group(group: int, number: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, number)


def kill_descendants(pid: int) -> None:
    """Also those that have left the group, but not the guards, which still have work to do."""
    import psutil  # a guard itself runs without installed packages

    with suppress(psutil.Error):
        for member in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                if member.cmdline()[1:4] != _COMMAND[1:]:
                    member.kill()


def _drop_lifelines() -> None:
    """A forked child must not keep its parent's guards waiting."""
    while _lifelines:
        os.close(_lifelines.pop())


def _clear_up(folder: Path) -> None:
    groups = sys.stdin.read().split()
    if groups and (group := int(groups[-1])):
        signal_group(group, signal.SIGKILL)
    for _ in range(100):  # a killed process may yet finish a write
        shutil.rmtree(folder, ignore_errors=True)
        time.sleep(0.005)
        if not folder.exists():
            break


os.register_at_fork(after_in_child=_drop_lifelines)

if __name__ == "__main__":
    if "detached" in sys.argv[2:] and os.fork():
        os._exit(0)
    _clear_up(Path(sys.argv[1]))
