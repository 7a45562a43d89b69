"""The orbit means of a run under a kernel, with their errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symdist._designs.runs import Runs
from symdist._numerics.types import Floats
from symdist._points.pieces import Key, Piece
from symdist._solving.posterior import Observations
from symdist._solving.problem import Problem
from symdist._studies.protocol import (
    FailedPointsError,
)
from symdist._studies.request import Request
from symdist._studies.symmetric.models import unseen
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._values.tally import Tally

NO_WHOLE_ORBIT = "No orbit is free of failures."


@dataclass(frozen=True, eq=False)
class Observed:
    """The orbits that have all their values, and what those values say."""

    problem: Problem
    data: Observations
    shape: ValueShape
    #: (J,): the orbit means of the density ratio, if the measure has one.
    ratios: Floats | None
    #: If the design is not fully symmetric: its runs of points, and (R, c) the mean of each.
    runs: tuple[Runs, Floats] | None = None

    @property
    def heavy_tails(self) -> Floats:
        """(c,): what may lie beyond the points, if the target has outgrown a normal reference."""
        reference, orbits = self.problem.reference, self.problem.orbits
        return unseen.heavy_tails(reference, orbits, self.ratios, self.data.means)

    @property
    def all_zero(self) -> bool:
        return self.data.all_zero


def keys_of(problem: Problem) -> list[Key]:
    return list(zip(problem.owner.tolist(), problem.orbits.generators, strict=True))


def observe(request: Request, problem: Problem, tally: Tally, failed: Sequence[Piece]) -> Observed:
    """Without the orbits that hold failed points."""
    if lost := {piece.key for piece in failed}:
        kept = [i for i, key in enumerate(keys_of(problem)) if key not in lost]
        problem = replace(problem, orbits=problem.orbits.take(kept), owner=problem.owner[kept])
        if len(np.unique(problem.owner)) < len(problem.coupling):
            raise FailedPointsError(NO_WHOLE_ORBIT)
    return observed_from(request, problem, tally, *tally.statistics(keys_of(problem)))


def observed_from(
    request: Request, problem: Problem, tally: Tally, means: Floats, low: Floats, high: Floats
) -> Observed:
    """From the mean, least and greatest value (J, columns) on each orbit."""
    shape, ratios = ValueShape.of(tally), None
    if request.measure.has_density:
        at = shape.width
        ratios = means[:, at]
        means, low, high = (np.delete(array, at, axis=1) for array in (means, low, high))

    # Rounding repeats wherever a value does, so it is not taken to average out over an orbit. A
    # value near zero by cancellation has the error of its terms, which a typical value stands for.
    magnitude = np.maximum(high, -low)
    relative = relative_rounding(request, tally)
    noise = relative * np.maximum(magnitude, np.median(magnitude, axis=0) / 4)
    if request.noise is not None:
        stated = shape.stated_noise(request, tally)
        shares = np.sqrt(problem.orbits.inverse_sizes) * (1 if ratios is None else ratios)
        noise = np.hypot(noise, shares[:, None] * stated)
    data = Observations(means, noise, high.max(axis=0) - low.min(axis=0))
    return Observed(problem, data, shape, ratios)
