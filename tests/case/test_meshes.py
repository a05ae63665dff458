"""Gmsh files, and runs on them."""

import math
from pathlib import Path

import meshio
import numpy as np
import pytest
from pytest import approx

import flows
from support import ROOT, assert_exact_laws, cli_json, simulate, stored, write_case
from thermobench import InputError, load_case

firedrake = pytest.mark.firedrake
WALLS = {"Hot floor": {"temperature": 1.6}, "lid": {"heat_flux": 0.02}}


def on_mesh(name, walls=WALLS):
    case = flows.stirred(dimension=3 if "cube" in name else 2, walls=walls, steps=3)
    return case | {"domain": {"mesh": str(ROOT / "tests/data" / f"{name}.msh")}}


def write_annulus(rings):
    radius, angle = np.meshgrid(np.linspace(0.4, 1, rings + 1), np.arange(8 * rings) * np.pi / (4 * rings))
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle), 0 * radius], axis=-1).reshape(-1, 3)
    a = np.arange(len(points)).reshape(radius.shape)
    b = np.roll(a, -1, axis=0)
    triangles = np.reshape(
        [np.dstack([a[:, :-1], b[:, :-1], a[:, 1:]]), np.dstack([b[:, 1:], b[:, :-1], a[:, 1:]])], (-1, 3)
    )
    lines = np.concatenate([np.column_stack([a[:, end], b[:, end]]) for end in (0, -1)])
    tags = [np.repeat([1, 2], len(a)), np.full(len(triangles), 3)]
    mesh = meshio.Mesh(
        points,
        [("line", lines), ("triangle", triangles)],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={"inner": [1, 1], "outer": [2, 1], "fluid": [3, 2]},
    )
    mesh.write(f"annulus{rings}.msh", "gmsh22")
    return str(Path(f"annulus{rings}.msh").absolute())


@pytest.mark.parametrize("shape", ["square", "cube"])
@pytest.mark.parametrize("form", ["22-text", "22-binary", "41-text", "41-binary"])
def test_each_gmsh_format_gives_the_domain_and_its_walls(shape, form):
    mesh = load_case(on_mesh(f"{shape}-{form}")).domain.mesh
    assert mesh.determinants.sum() / math.factorial(mesh.vertices.shape[1]) == approx(1)
    assert {name: set(mesh.vertices[wall][..., -1].ravel()) for name, wall in mesh.walls.items()} == {
        "Hot floor": {0},
        "lid": {1},
    }
    assert len(mesh.unnamed)


def test_an_unknown_wall_lists_those_of_the_mesh():
    with pytest.raises(InputError, match=r"unknown wall 'top'.*Hot floor, lid"):
        load_case(on_mesh("square-41-text", {"top": {"temperature": 1}}))


def test_n_is_refused_on_a_mesh_and_finite_volumes_decline_it():
    run = stored(on_mesh("square-41-text"), "finite-volume")
    assert (run.status, "mesh" in run.reason) == ("skipped", True)
    with pytest.raises(InputError, match="n has no meaning on a mesh"):
        stored(on_mesh("square-41-text"), "variational:n=4")


@firedrake
@pytest.mark.parametrize(("name", "options"), [("square-41-binary", "r=2:q=1"), ("cube-22-text", "r=1:q=0")])
def test_a_mesh_keeps_the_laws_and_its_unnamed_boundary_passes_no_heat(name, options):
    metrics = simulate(on_mesh(name), f"variational:{options}").metrics
    assert_exact_laws(metrics)
    assert metrics["wall_heat"]["lid"] == approx(0.02)


@firedrake
def test_the_annulus_at_rest_converges_to_the_logarithm():
    errors = []
    for rings in (3, 6):
        settings = {"g": 0, "mu": 0.2, "kappa": 1, "domain.mesh": write_annulus(rings)}
        settings |= {"time.step": 0.025, "time.end": 3, "initial.density": 1}
        settings |= {"initial.temperature": "1 + (1 - sqrt(x^2 + z^2)) / 1.2"}
        run = simulate("annulus", "variational", settings)
        case, state = load_case("annulus", settings), run.simulation.state()
        T = case.fluid.gas.temperature(state.fields.density, state.fields.entropy)
        exact = 1 + 0.5 * np.log(np.linalg.norm(state.points, axis=-1)) / np.log(0.4)
        errors.append(np.sqrt(np.sum(state.weights * (T - exact) ** 2)))
    assert errors[1] < errors[0] / 3.3
    assert run.metrics["wall_heat"]["outer"] == approx(math.pi / math.log(2.5), rel=0.01)


@firedrake
def test_converge_over_mesh_files():
    case = load_case("annulus").document
    del case["initial"]
    case["exact"] = {"density": "1 + 0.1 * x * t", "temperature": "1 + 0.5 * log(x^2 + z^2) / log(0.16)"}
    case |= {"domain": {"mesh": write_annulus(3)}, "time": {"step": 0.05, "end": 0.1}}
    meshes = f"annulus3.msh,{write_annulus(6)}"
    summary = cli_json(
        "converge", write_case(case), "-s", "variational:penalty=10", "--meshes", meshes, "-j1"
    )
    assert summary["orders"]["error_temperature"] == [approx(2, abs=0.3)]
