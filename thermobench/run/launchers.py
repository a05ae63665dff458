"""Where a launcher puts its ranks, as far as its words tell."""

import re
import shlex
from enum import Enum, auto
from pathlib import PurePath

# Of Slurm, Flux, LSF, Cray ALPS and Grid Engine.
_SCHEDULERS = {"srun", "salloc", "flux", "bsub", "jsrun", "aprun", "qrsh"}
_MPIEXEC = re.compile(r"(mpiexec|mpirun|orterun|prterun)(\.\w+)?")
_NAMES_HOSTS = re.compile(r"--?(H|f|hosts?|hostlist|(default-)?hostfile|machinefile|rankfile|rf)(=.*)?")


class Placement(Enum):
    MPI = auto()
    """On this machine, unless the environment lists others."""
    SCHEDULED = auto()
    """Wherever a scheduler finds room, for which it makes a run wait."""
    UNKNOWN = auto()
    """Perhaps on other machines, but then on the same ones for every run."""


def placement(launcher: str | None) -> Placement:
    if not launcher:
        return Placement.MPI
    try:
        words = shlex.split(launcher)
    except ValueError:  # refused when it is to be started
        return Placement.UNKNOWN
    programs = [PurePath(word).name for word in words]  # any word, since env or nice may come first
    if _SCHEDULERS.intersection(programs):
        return Placement.SCHEDULED
    if programs and _MPIEXEC.fullmatch(programs[0]) and not any(map(_NAMES_HOSTS.fullmatch, words)):
        return Placement.MPI
    return Placement.UNKNOWN
