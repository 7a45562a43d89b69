"""One input with a `scipy.stats` lattice distribution, such as a count."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.cells import Cells
from symdist._measures.distribution import Input
from symdist._measures.part import Atoms, coordinates_of, tail_probabilities
from symdist._measures.quantiles import Function, quietly
from symdist._numerics.types import EPS, Bools, Floats

#: The values that are tabulated, to either side of the median: each try, until the rest is nil.
_REACHES = (2**8, 2**11, 2**14, 2**17)
_NIL = 1e-280
#: The masses at an end that must all be nil, since a distribution may skip values.
_END = 8
#: The masses of a sound table, and those beyond it, add up to 1 this well.
_TOTAL_ERROR = 1e-7
#: A tail that is computed as 1 - cdf is mostly rounding below this.
_COARSE = 1e-10
#: The relative error of a mass, which SciPy takes from its logarithm.
_ACCURACY = 16 * EPS
#: Added for each unit of the median, as that logarithm's terms grow with it.
_ACCURACY_PER_STEP = 4 * EPS


def _extrapolated(masses: Floats) -> float:
    """The probability after these, if each doubling of the range holds the same share less."""
    count = len(masses)
    earlier, last = masses[count // 4 : count // 2].sum(), masses[count // 2 :].sum()
    ratio = last / earlier if last < earlier else 0.5
    return float(max(last * ratio / (1 - ratio), masses[-1]))


class Lattice(Input):
    """Its quantiles come from a table of its masses, which SciPy knows to far more digits."""

    is_discrete = True

    def __init__(self, name: str, distribution: Any) -> None:
        super().__init__(name, distribution)
        self.is_fixed = bool(self.low == self.high)
        self._family = getattr(distribution, "dist", distribution)
        self._shapes, self._named, self._shift = (), {}, 0.0
        if self._family is not distribution:
            count, self._named = self._family.numargs, dict(distribution.kwds)
            self._shapes = distribution.args[:count]
            self._shift = float([*distribution.args[count:], self._named.pop("loc", 0)][0])

    def _masses(self, steps: Floats) -> Floats:
        """The steps are unshifted, so that they are whole whatever the shift."""
        with quietly():
            return np.nan_to_num(self._family.pmf(steps, *self._shapes, **self._named))

    @cached_property
    def _table(self) -> tuple[Floats, Cells]:
        low, centre, high = np.round(np.array([self.low, self.median, self.high]) - self._shift)
        for reach in _REACHES:
            steps = np.arange(max(low, centre - reach), min(high, centre + reach) + 1)
            masses = self._masses(steps)
            is_whole = masses.sum() > 1 - _TOTAL_ERROR
            opens_below = steps[0] > low and not (is_whole and masses[:_END].max() < _NIL)
            opens_above = steps[-1] < high and not (is_whole and masses[-_END:].max() < _NIL)
            if not (opens_below or opens_above):
                break
        values = steps + self._shift
        with quietly():
            before = float(self._under(values[:1])[0]) if opens_below else 0.0
            after = float(self.survival(values[-1] + self._past_rounding)) if opens_above else 0.0
        if opens_above and after < _COARSE:
            after = _extrapolated(masses)
        return values[masses > 0], Cells(masses[masses > 0], before, after)

    @property
    def _past_rounding(self) -> float:
        """Added to a value, so that SciPy finds its step whatever the shift."""
        return 0.0 if self._shift.is_integer() else 0.5

    def _under(self, x: Floats) -> Floats:
        previous = self.median + np.ceil(np.round(x - self.median, 6)) - 1
        return np.asarray(self.distribution.cdf(previous + self._past_rounding))

    @property
    def _density(self) -> Function | None:
        return None

    @property
    def _is_summed_by_scipy(self) -> bool:
        """Whether its distribution function adds up all the masses, which far out never ends."""
        from scipy.stats import rv_discrete

        owners = [base for base in type(self._family).__mro__ if "_cdf" in vars(base)]
        return owners[:1] == [rv_discrete]

    def suits_uniform(self) -> bool:
        return bool(np.isfinite(self.high - self.low))

    def at_reference(self, kind: str, x: Floats) -> Floats:
        (values, cells), tails = self._table, tail_probabilities(kind, x)
        found = np.where(x == 0, self.median, values[cells.numbers(kind, x)])
        outside = (tails < np.where(x > 0, cells.after, cells.before)) | (tails == 0)
        if self._is_summed_by_scipy:
            above = outside & (x > 0) & (tails > 0)
            found[above], outside = self._by_power_law(tails[above]), outside & ~above
        if outside.any():
            found[outside] = np.clip(self._at(tails[outside], x[outside] > 0), self.low, self.high)
        return found

    def _by_power_law(self, tails: Floats) -> Floats:
        """Quantiles above the table, if the masses go on falling as they do in its last half."""
        values, cells = self._table
        if not len(tails):
            return tails
        last, half = len(values), len(values) // 2
        power = np.log(1 + cells.masses[half:].sum() / cells.after) / np.log(last / half)
        steps = np.ceil(last * (cells.after / tails) ** (1 / power)) - last
        return np.asarray(np.minimum(values[-1] + steps, self.high))

    def to_reference(self, kind: str, x: Floats) -> Floats:
        values, cells = self._table
        numbers = np.minimum(np.searchsorted(values, x - 0.5), len(values) - 1)
        found, outside = cells.middles(kind)[numbers], abs(values[numbers] - x) > 0.5
        if outside.any():
            far = x[outside]
            half = self._masses(np.round(far - self._shift)) / 2
            above = self.survival(far + self._past_rounding) + half
            found[outside] = coordinates_of(kind, self._under(far) + half, above)
        return found

    def takes(self, x: Floats) -> Bools:
        steps = np.round(x - self._shift)
        return np.asarray((abs(x - self._shift - steps) < 1e-6) & (self._masses(steps) > 0))

    def atoms(self, kind: str) -> Atoms:
        values, cells = self._table
        numbers, middles, rest = cells.reached(kind)
        accuracy = _ACCURACY + _ACCURACY_PER_STEP * abs(self.median - self._shift)
        accuracy += abs(cells.masses.sum() + cells.before + cells.after - 1)
        places = values[numbers, None], middles[:, None]
        return Atoms(*places, cells.masses[numbers], rest, accuracy, self.suits_uniform())

    def details(self) -> str:
        """The quantiles of a rare event are the same whatever its probability."""
        steps = np.round(self.quantiles - self._shift)
        near = np.unique([steps - 1, steps, steps + 1])
        return ", ".join(f"{mass:.8g}" for mass in self._masses(near))
