"""One case, any number of schemes, one ruler. These names and `thermobench.testing` are the public API."""

from thermobench.case.formula import Array, Formula
from thermobench.case.gas import Gas
from thermobench.case.loading import load_case
from thermobench.case.model import Case
from thermobench.case.parts import Fields, Wall
from thermobench.diagnostics.base import Diagnostic
from thermobench.diagnostics.snapshot import Snapshot
from thermobench.errors import Declined, InputError, StepFailed
from thermobench.explicit import ExplicitSimulation, Rate
from thermobench.hooks import hookimpl
from thermobench.program import Program
from thermobench.run.limits import memory as memory_limit
from thermobench.scheme import Budget, Scheme, Simulation, Stage, State, WallState
from thermobench.studies.check import check
from thermobench.studies.compare import compare
from thermobench.studies.converge import converge
from thermobench.studies.results import Results

__all__ = [
    "Array",
    "Budget",
    "Case",
    "Declined",
    "Diagnostic",
    "ExplicitSimulation",
    "Fields",
    "Formula",
    "Gas",
    "InputError",
    "Program",
    "Rate",
    "Results",
    "Scheme",
    "Simulation",
    "Snapshot",
    "Stage",
    "State",
    "StepFailed",
    "Wall",
    "WallState",
    "check",
    "compare",
    "converge",
    "hookimpl",
    "load_case",
    "memory_limit",
]
