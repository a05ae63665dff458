"""What a case's heating and body force gave each cell in one step."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thermobench.case.formula import Array
from thermobench.case.model import Case
from thermobench.diagnostics import shapes
from thermobench.scheme import Stage


class Supply(NamedTuple):
    """Integrals over each cell, per unit time."""

    heat: Array
    work: Array
    entropy: Array


def supply(case: Case, points: Array, weights: Array, stages: Sequence[Stage], end: float) -> Supply:
    """From the case's own formulas, at the scheme's stages of the step that ends at `end`."""
    for stage in stages:
        shapes.check_stage(stage, points.shape)
    shapes.check_timing("source_stages()", [(stage.t, stage.share) for stage in stages], end, case.dt)
    totals = np.zeros((3, len(weights)))
    for stage in stages:
        sources = case.sources(points, stage.t)
        assert sources
        rates = (
            sources.heat,
            (sources.momentum * stage.velocity).sum(axis=-1),
            sources.heat / stage.temperature,
        )
        totals += stage.share * (weights * np.array(rates)).sum(axis=-1)
    return Supply(*totals)
