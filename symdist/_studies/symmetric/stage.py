"""What a run under a kernel knows after a round, and whether that is enough."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._results.figure import Figure
from symdist._studies.request import Request
from symdist._studies.symmetric.models import error_terms
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.observed import Observed

#: An error within this factor of the noise's share cannot be brought down.
_NEAR_NOISE = 8
#: A fall in error by less than this factor in a round is slow.
_SLOW_FALL = 10
#: An integrand looks rough if error / spread exceeds the first and falls slowly, or the second.
_SMALL = 1e-5
_LARGE = 1e-2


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
