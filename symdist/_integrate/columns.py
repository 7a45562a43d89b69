"""Between the integrand's values, of any shape, and the real columns that inference takes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from symdist._batches.tally import Tally
from symdist._designs.runs import Runs
from symdist._integrate.request import Request
from symdist._modelling.symmetric import unseen
from symdist._numerics.types import Array, Floats
from symdist._solving.posterior import Observations
from symdist._solving.problem import Problem


@dataclass(frozen=True, eq=False)
class Observed:
    """The orbits that have all their values, and what those values say."""

    problem: Problem
    data: Observations
    shape: tuple[int, ...]
    is_complex: bool
    #: (J,): the orbit means of the density ratio, if the measure has one.
    ratios: Floats | None
    #: If the design is not fully symmetric: its runs of points, and (R, c) the mean of each.
    runs: tuple[Runs, Floats] | None = None

    def values(self, columns: Floats) -> Array:
        """(n, columns) to (n, *shape)."""
        joined: Array = columns
        if self.is_complex:
            real, imaginary = np.split(columns, 2, axis=1)
            joined = real + 1j * imaginary
        return joined.reshape(len(columns), *self.shape)

    def sizes(self, columns: Floats) -> Floats:
        """As `values`, but with real and imaginary parts joined in a modulus."""
        joined = np.hypot(*np.split(columns, 2, axis=1)) if self.is_complex else abs(columns)
        return joined.reshape(len(columns), *self.shape)

    @property
    def heavy_tails(self) -> Floats:
        """(c,): what may lie beyond the points, if the target has outgrown a normal reference."""
        reference, orbits = self.problem.reference, self.problem.orbits
        return unseen.heavy_tails(reference, orbits, self.ratios, self.data.means)

    @property
    def all_zero(self) -> bool:
        return self.data.all_zero


def observe(request: Request, problem: Problem, tally: Tally) -> Observed:
    keys = list(zip(problem.owner.tolist(), problem.orbits.generators, strict=True))
    return observed_from(request, problem, tally, *tally.statistics(keys))


def observed_from(
    request: Request, problem: Problem, tally: Tally, means: Floats, low: Floats, high: Floats
) -> Observed:
    """From the mean, least and greatest value (J, columns) on each orbit."""
    assert tally.shape is not None
    ratios = None
    if request.integrand.measure.has_density:
        at = math.prod(tally.shape)
        ratios = means[:, at]
        means, low, high = (np.delete(array, at, axis=1) for array in (means, low, high))

    # Rounding repeats wherever a value does, so it is not taken to average out over an orbit. A
    # value near zero by cancellation has the error of its terms, which a typical value stands for.
    magnitude = np.maximum(high, -low)
    relative = max(2 * tally.precision, 0.3 * 10.0 ** (1 - (request.digits or 99)))
    noise = relative * np.maximum(magnitude, np.median(magnitude, axis=0) / 4)
    if request.noise is not None:
        try:
            stated = np.tile(
                np.broadcast_to(request.noise, tally.shape).ravel(), 1 + tally.is_complex
            )
        except ValueError:
            raise ValueError(
                f"noise has shape {request.noise.shape}, but the integrand's value has shape "
                f"{tally.shape}. Give one number, or one for each output."
            ) from None
        shares = np.sqrt(problem.orbits.inverse_sizes) * (1 if ratios is None else ratios)
        noise = np.hypot(noise, shares[:, None] * stated)
    data = Observations(means, noise, high.max(axis=0) - low.min(axis=0))
    return Observed(problem, data, tally.shape, tally.is_complex, ratios)
