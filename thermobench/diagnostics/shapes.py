"""Checks that what a scheme hands over has the shapes that the interface asks for."""

from typing import Any

import numpy as np

from thermobench.case.parts import Fields
from thermobench.errors import StepFailed
from thermobench.scheme import Budget, State, WallState


def _expect(call: str, name: str, array: Any, shape: tuple[int, ...]) -> None:
    if not isinstance(array, np.ndarray) or array.shape != shape:
        got = f"shape {array.shape}" if isinstance(array, np.ndarray) else f"type {type(array).__name__}"
        raise StepFailed(f"{call} gave {name} of {got}, where an array of shape {shape} is needed")


def _expect_type(call: str, value: Any, kind: type) -> None:
    if not isinstance(value, kind):
        raise StepFailed(
            f"{call} gave a {type(value).__name__}, where a thermobench.{kind.__name__} is needed"
        )


def check_fields(call: str, fields: Fields, shape: tuple[int, ...], dimension: int) -> None:
    _expect_type(call, fields, Fields)
    _expect(call, "density", fields.density, shape)
    _expect(call, "velocity", fields.velocity, (*shape, dimension))
    if fields.entropy is not None:
        _expect(call, "entropy", fields.entropy, shape)
    else:
        _expect(call, "neither entropy nor a valid temperature: one", fields.temperature, shape)


def check_state(state: State, dimension: int) -> None:
    _expect_type("state()", state, State)
    if np.ndim(state.weights) != 2:
        raise StepFailed(f"state() gave weights of shape {np.shape(state.weights)}, not (cells, points)")
    _expect("state()", "points", state.points, (*state.weights.shape, dimension))
    check_fields("state()", state.fields, state.weights.shape, dimension)


def check_wall(name: str, wall: WallState | None, dimension: int, needs_flux: bool) -> WallState:
    if wall is None:
        raise StepFailed(f"walls() left out the wall {name!r}, which is not insulated")
    _expect_type("walls()", wall, WallState)
    shape = np.shape(wall.weights)
    _expect("walls()", "points", wall.points, (*shape, dimension))
    _expect("walls()", "temperature", wall.temperature, shape)
    if needs_flux:
        _expect("walls()", "heat_flux", wall.heat_flux, shape)
    return wall


def check_budget(budget: Budget, shape: tuple[int, ...]) -> None:
    _expect_type("budget()", budget, Budget)
    for name in ("storage", "transport", "conduction"):
        _expect("budget()", name, getattr(budget, name), shape[:1])
    if budget.weight is not None:
        _expect("budget()", "weight", budget.weight, shape)
