"""GMRES changes no result of the Firedrake engine, and gives way to an LU where it is slow."""

import pytest

import flows
from support import assert_agree, assert_exact_laws, simulate
from thermobench import StepFailed

pytestmark = pytest.mark.firedrake

SPEC = "variational:n=10:engine=firedrake"
DIRECT = ":petsc=-ksp_type preonly"
MODULE = "thermobench_variational.firedrake_engine.linear_solver"


def layer(step=0.02, **fluid):
    case = flows.stirred()
    case["fluid"] |= fluid
    return case | {"time": {"step": step, "end": 2 * step}}


def slow_flow(step):
    """Sound crosses some twelve cells in unit time."""
    initial = {"density": 1, "temperature": 1.6, "velocity": ["1e-3 * sin(2 * pi * x) * sin(pi * z)", 0]}
    walls = {"bottom": {"temperature": 1.6}, "top": {"heat_flux": 1e-6}}
    return layer(step, viscosity=1e-3, conductivity=1e-3, potential="0 * z") | {
        "initial": initial,
        "walls": walls,
    }


def checked_solver(case):
    chosen, direct = simulate(case, SPEC), simulate(case, SPEC + DIRECT)
    assert direct.simulation.system.solver.iterations == 0
    assert_agree(chosen.series, direct.series, 1e-10)
    assert_exact_laws(chosen.metrics)
    return chosen.simulation.system.solver


def test_gmres_alone_solves_a_step_that_resolves_sound():
    solver = checked_solver(layer())
    assert (solver.iterations > 0, solver.factorisations) == (True, 0)


def test_a_small_problem_is_factored_at_once():
    assert simulate(layer(), "variational:n=4:engine=firedrake").simulation.system.solver.iterations == 0


HARD = pytest.mark.parametrize("case", [slow_flow(1), layer(conductivity=50)], ids=["long", "stiff"])


@HARD
def test_an_lu_takes_over_where_gmres_is_slow(case):
    solver = checked_solver(case)
    assert solver.iterations > 0 < solver.factorisations


@HARD
def test_gmres_goes_on_where_an_lu_would_not_fit(case, monkeypatch):
    monkeypatch.setattr(f"{MODULE}.memory_limit", lambda: 0)
    assert checked_solver(case).factorisations == 0


def test_gmres_keeps_energy_as_well_as_an_lu_where_conduction_is_stiff(monkeypatch):
    monkeypatch.setattr(f"{MODULE}.memory_limit", lambda: 0)
    case = slow_flow(0.02) | {"walls": flows.HEATED}
    case["fluid"]["conductivity"], case["time"]["end"] = 30, 0.2
    assert simulate(case, SPEC + ":penalty=10").metrics["energy_drift_max"] < 1e-14


def test_a_step_that_fails_with_gmres_is_tried_again_with_an_lu(monkeypatch):
    monkeypatch.setattr(
        f"{MODULE}.CondensedSolver.solve", lambda self, residual, most: residual * float("nan")
    )
    assert checked_solver(layer()).factorisations > 0


def test_where_neither_can_solve_the_step_fails_with_the_remedy(monkeypatch):
    monkeypatch.setattr(f"{MODULE}.memory_limit", lambda: 0)
    monkeypatch.setattr(f"{MODULE}._MOST_ITERATIONS", 2)
    with pytest.warns(UserWarning, match="shorten the step"), pytest.raises(StepFailed):
        simulate(slow_flow(1), SPEC)
