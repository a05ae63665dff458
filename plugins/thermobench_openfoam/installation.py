"""Finding OpenFOAM, and what its programs need in order to start."""

import os
import re
import shutil
from functools import cache
from pathlib import Path

from thermobench import Declined, Program, StepFailed

MESHER, SOLVER = "blockMesh", "buoyantPimpleFoam"
_REMEDY = "install it with `make openfoam`"


def environment() -> dict[str, str]:
    # Debian's package puts the programs on the path, but sets no variables.
    project = os.environ.get("WM_PROJECT_DIR") or "/usr/share/openfoam"
    # A trap would end the log with a stack trace. The core names the place of a NaN instead.
    return {"WM_PROJECT_DIR": project, "FOAM_SIGFPE": "false"}


def version() -> str:
    solver = shutil.which(SOLVER)
    if not (solver and shutil.which(MESHER)):
        raise Declined(f"OpenFOAM is not installed; {_REMEDY}")
    return _version_of(Path(solver).absolute())


@cache
def _version_of(solver: Path) -> str:
    program = Program()
    try:
        program.start([solver, "-help"], environment())
        text = " ".join(program.wait_for_line("^Build:")[-2:])
    except StepFailed as error:
        raise Declined(f"OpenFOAM does not start ({error}); {_REMEDY}") from None
    finally:
        program.close()
    release, patch = re.search(r"\((\d{4})\)", text), re.search(r"patch=(\d+)", text)
    if not release:
        raise Declined(f"{solver} is not from a release of openfoam.com; {_REMEDY}")
    return f"v{release[1]}" + (f" patch {patch[1]}" if patch else "")
