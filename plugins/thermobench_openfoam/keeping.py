"""A copy of the case folder, for its user to open or to run again."""

import itertools
import math
import shutil
from pathlib import Path

from thermobench import StepFailed
from thermobench_openfoam.installation import SOLVER

_KEPT_TIMES = 10


class KeptCase:
    def __init__(self, source: Path, parent: str, n: int, steps: int) -> None:
        self._steps, self._interval = steps, math.ceil(steps / _KEPT_TIMES)
        try:
            self.folder = _new_folder(Path(parent).expanduser().absolute(), f"n{n}")
            for part in ("0", "constant", "system"):
                shutil.copytree(source / part, self.folder / part)
            (self.folder / "case.foam").touch()  # what ParaView opens
        except OSError as error:
            raise StepFailed(f"cannot keep the case in {parent} ({error}); set keep to another") from None

    def add_log(self, lines: list[str]) -> None:
        with (self.folder / f"log.{SOLVER}").open("a", encoding="utf-8") as log:
            log.writelines(f"{line}\n" for line in lines)

    def add_step(self, step: int, folder: Path) -> None:
        if step == self._steps or not step % self._interval:
            shutil.copytree(folder, self.folder / folder.name)


def _new_folder(parent: Path, stem: str) -> Path:
    parent.mkdir(parents=True, exist_ok=True)
    numbers = itertools.count(1)
    while True:
        folder = parent / f"{stem}-{next(numbers)}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        return folder
