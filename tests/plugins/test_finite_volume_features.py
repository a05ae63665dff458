"""The finite volume scheme on stretched cells, with sliding walls and with sources, against exact flows."""

import numpy as np
import pytest

import flows
from support import simulate
from thermobench import load_case
from thermobench.diagnostics.laws import judge

MU, KAPPA, U = 0.1, 0.2, 0.5
SLIP = {"velocity": "slip"}


def layer(walls, initial=None, dimension=2, width=0.4, step=0.25, end=15, **tables):
    return {
        "domain": {"size": [width] * (dimension - 1) + [1], "periodic": ["x", "y"][: dimension - 1]},
        "fluid": {"gamma": 1.4, "viscosity": MU, "conductivity": KAPPA},
        "walls": dict(zip(("bottom", "top"), walls, strict=True)),
        "initial": {"density": 1, "temperature": 1} | (initial or {}),
        "time": {"step": step, "end": end},
        **tables,
    }


def profiles(run):
    state = run.simulation.state()
    return state.points[..., -1], state.fields.velocity, state.fields.temperature


def assert_first_order(case, velocity, temperature):
    """Returns the finest run."""
    errors = []
    for n in (16, 32):
        run = simulate(case, f"finite-volume:n={n}:xi=off:form=original")
        z, u, T = profiles(run)
        errors.append(np.array([np.abs(u[..., 0] - velocity(z)).mean(), np.abs(T - temperature(z)).mean()]))
    assert np.all(errors[1] < 0.6 * errors[0])
    assert np.all(errors[1] < 0.02)
    return run


def last_rate(run, name):
    return np.diff(run.series[name])[-1] / np.diff(run.series["t"])[-1]


def test_couette_flow_converges_to_its_exact_profile():
    case = layer([{"temperature": 1}, {"temperature": 1.2, "velocity": [U, 0]}], width=0.2)
    run = assert_first_order(
        case, lambda z: U * z, lambda z: 1 + 0.2 * z + MU * U**2 * z * (1 - z) / (2 * KAPPA)
    )
    assert last_rate(run, "energy_supplied") == pytest.approx(0.2 * MU * U**2, rel=0.05)


def test_a_driven_and_heated_channel_converges_to_its_exact_profile():
    heat = 0.1
    case = layer([{"temperature": 1}] * 2, width=0.2, sources={"force": [2 * MU, 0], "heat": heat})
    run = assert_first_order(
        case,
        lambda z: z * (1 - z),
        lambda z: 1 + (heat * z * (1 - z) / 2 + MU * (1 - (1 - 2 * z) ** 4) / 48) / KAPPA,
    )
    assert last_rate(run, "heat_out") == pytest.approx(0.2 * (heat + MU / 3), rel=0.05)


@pytest.mark.parametrize("form", ["paper", "original"])
@pytest.mark.parametrize("stream", [[0.3, 0], [0.3, -0.2, 0]], ids=["2D", "3D"])
@pytest.mark.parametrize("moving", [False, True], ids=["slip", "moving"])
def test_a_uniform_stream_stays_uniform_between_walls_that_let_it(form, stream, moving):
    wall = {"velocity": stream} if moving else SLIP
    case = layer([wall, wall], {"velocity": stream}, dimension=len(stream), width=0.7, end=0.5)
    _, u, T = profiles(simulate(case, f"finite-volume:n=4:form={form}"))
    assert np.abs(u - stream).max() < 1e-13
    assert np.abs(T - 1).max() < 1e-13


def test_shear_between_slip_walls_decays_at_the_viscous_rate():
    case = layer([SLIP, SLIP], {"velocity": ["0.001 * cos(pi * z)", 0]}, width=0.1, step=0.05, end=1)
    speed = simulate(case, "finite-volume:n=32:xi=off").series["velocity_l2"]
    assert np.log(speed[0] / speed[-1]) == pytest.approx(MU * np.pi**2, rel=0.005)


def test_a_manufactured_solution_converges_on_stretched_cells():
    wave = "sin(2 * pi * x) * cos(3 * t)"
    case = layer([{}, {}], step=0.01, end=0.1)
    del case["initial"], case["walls"]
    case["domain"] = {"size": [1, 0.425], "periodic": ["x", "z"]}
    case["exact"] = {
        "density": f"1 + 0.1 * {wave}",
        "temperature": f"1 + 0.1 * cos(2 * pi * z / 0.425) * {wave}",
        "velocity": [f"0.1 * {wave}", "0.1 * sin(2 * pi * z / 0.425)"],
    }
    coarse, fine = (simulate(case, f"finite-volume:n={n}:xi=off").metrics for n in (15, 30))
    errors = [name for name in coarse if name.startswith("error")]
    assert errors
    for name in errors:
        assert fine[name] < 0.6 * coarse[name], name


def with_feature(name, dimension):
    case = flows.stirred(dimension=dimension, periodic=(), steps=4)
    lid = ["0.5 * sin(pi * x) * cos(3 * t)", "0.2 * sin(pi * y)"][: dimension - 1]
    changes = {
        "stretched-cells": {"domain": {"size": [1.1, 0.8, 0.9][:dimension]}},
        "slip-walls": {"walls": {"left": SLIP, "bottom": SLIP | {"temperature": 1.6}, "top": SLIP}},
        "moving-walls": {"walls": {"top": {"velocity": [*lid, 0]}}},
        "sources": {"sources": {"heat": "sin(5 * x + t) - 1", "force": ["z * t", "x", 1][:dimension]}},
    }
    return load_case(case | changes[name])


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", ["stretched-cells", "slip-walls", "moving-walls", "sources"])
def test_the_original_form_keeps_its_laws(name, dimension):
    case = with_feature(name, dimension)
    verdicts = judge(case, simulate(case, "finite-volume:n=3:form=original").series)
    assert all(verdicts[law].held for law in ("mass", "cell-entropy", "global-entropy"))
    assert "energy" in verdicts
