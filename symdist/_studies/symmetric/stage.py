"""The orbit means of a run under a kernel, its fit after a round, and whether that is enough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from symdist._designs.runs import Runs
from symdist._numerics.types import Floats
from symdist._points.pieces import Key, Piece
from symdist._results.figure import Figure
from symdist._solving.posterior import Observations
from symdist._solving.problem import Problem
from symdist._studies.protocol import FailedPointsError
from symdist._studies.request import Request
from symdist._studies.symmetric.models import error_terms, unseen
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._values.tally import Tally

#: An error within this factor of the noise's share cannot be brought down.
_NEAR_NOISE = 8
#: A fall in error by less than this factor in a round is slow.
_SLOW_FALL = 10
#: An integrand looks rough if error / spread exceeds the first and falls slowly, or the second.
_SMALL = 1e-5
_LARGE = 1e-2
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


@dataclass(frozen=True, eq=False)
class Stage:
    """What is known after a round."""

    n_evaluations: int
    observed: Observed
    fit: Fit

    @classmethod
    def of(
        cls, n_evaluations: int, observed: Observed, fit: Fit, previous: Fit | None = None
    ) -> Stage:
        fit = error_terms.of_round(fit, observed.data, observed.ratios, previous)
        return cls(n_evaluations, observed, fit)

    def mean(self, request: Request) -> Figure:
        posterior, shape = self.fit.posterior, self.observed.shape
        mass, rows = request.measure.mass, 0 if request.outputs is None else slice(None)
        estimate, std = shape.values(posterior.estimate)[rows], shape.sizes(posterior.std)[rows]
        return Figure(mass * estimate, mass * std, posterior.dof)

    @property
    def accuracy(self) -> float:
        """The least error of any column, over the spread of its values."""
        spread = self.observed.data.spread
        return float((self.fit.posterior.std[0, spread > 0] / spread[spread > 0]).min(initial=1))

    @property
    def looks_polynomial(self) -> bool:
        return len(self.fit.problem.orbits) <= 40 and self.accuracy < 1e-10

    def looks_rough(self, before: Stage) -> bool:
        """Whether any column's error is still large, or has fallen slowly since `before`."""
        spread, std = self.observed.data.spread, self.fit.posterior.std
        earlier = before.fit.posterior.std
        slow = _SLOW_FALL * std > earlier if earlier.shape == std.shape else True
        return bool(((spread > 0) & (std > spread * np.where(slow, _SMALL, _LARGE))).any())

    def unfinished(self, request: Request) -> list[Fit]:
        """The models of the columns that more points could help."""
        posterior = self.fit.posterior
        missed = np.tile(
            ~request.tolerance.is_met(self.mean(request)).ravel(),
            1 + self.observed.shape.is_complex,
        )
        wanted = missed & (posterior.std > _NEAR_NOISE * posterior.noise)[0]
        return self.fit.models(wanted) or [self.fit]

    def verdict(self, request: Request) -> str | None:
        """The status, if there is no reason to go on."""
        if error_terms.is_guess(self.fit):
            return None
        met = request.tolerance.is_met(self.mean(request))
        if met.all():
            return "converged"
        posterior, sizes = self.fit.posterior, self.observed.shape.sizes
        # Noise that the user states is independent, and so averages out; rounding does not.
        at_floor = sizes(posterior.std) <= _NEAR_NOISE * sizes(posterior.noise)
        trusted = (
            len(self.fit.problem.orbits) >= error_terms.FEWEST_TO_TRUST and request.noise is None
        )
        return "precision" if trusted and (met | at_floor).all() else None
