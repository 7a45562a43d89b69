"""A multiplicative (rank-one) prior mean for the hierarchical surpluses of a sparse grid.

If f is a product of univariate factors, multi-index k has the surplus f0 prod_j (d_j / f0), where
f0 is the value at the anchor and d_j the surplus at level k_j of axis j. The prior mean is that
times a fitted constant for each class: the indices of one interaction order, with all levels at 1
or not. A class's sum is an elementary symmetric polynomial, so it needs no enumeration. Constants
come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._grids.grid import SparseGrid
from symdist._numerics.types import Floats, Ints

_HIGHEST_ORDER = 24  #: Interactions of more inputs are left out (cost).
#: The classes before this one are the anchor's and the axes'.
FIRST_INTERACTION = 4
_CLEAR = 30.0  #: Surpluses below this * their noise are not fitted.
_MOST_FITTED = 400  #: The most surpluses, the latest, that set a class's constant.
_FEWEST_FITTED = 4  #: The fewest that can show its misfit, the fraction left unexplained.
_USEFUL = 0.6  #: A class's prior mean is used if its misfit < this.
_EXCEPTIONS = 0.2  #: misfit >= this / the surpluses explored: the next may be an exception.
_EXACT = 1e-6  #: A misfit below this suggests an exact product.
_MOST_BEYOND_FRONT = 10.0  #: Its sum of |surplus| <= this * what the front's sizes imply.
_LEAST_BASE = 1e-6  #: If |f0| < this * the spread, the spread takes its place.
_MISFIT_GROWTH = 2.0  #: Multiplies the misfit at each extrapolation to a further class.


def classes_of(rows: Ints) -> Ints:
    """Twice the order, plus one if some level is above 1."""
    orders = np.minimum((rows > 0).sum(axis=1), _HIGHEST_ORDER)
    return np.asarray(2 * orders + (rows % LEVELS > 1).any(axis=1))


@dataclass(frozen=True, eq=False)
class PriorMean:
    #: (columns,): what the unexplored interactions are expected to add up to.
    correction: Floats
    #: (classes, columns): the misfit, or 1 where the prior mean is not used,
    shares: Floats
    #: and the sum of |prior mean| over the unexplored indices.
    masses: Floats
    #: Whether the first two-way interactions fit so closely that f may be separable.
    looks_exact: bool


def _elementary_symmetric(factors: Floats, counts: Ints, highest: int) -> Floats:
    """(orders, columns): the coefficients of the product of (1 + factor z)^count over blocks."""
    sums = np.zeros((highest + 1, factors.shape[1]))
    sums[0] = 1
    for factor, count in zip(factors, counts.tolist(), strict=True):
        term, before = np.ones_like(factor), sums.copy()
        for k in range(1, min(count, highest) + 1):
            term = term * factor * (count - k + 1) / k
            sums[k:] += term * before[:-k]
    return sums


def _by_class(symbols: Ints, factors: Floats, counts: Ints) -> Floats:
    """(classes, columns): the sums of all products of the axes' `factors`, one for each symbol."""
    first, every = np.zeros((2, len(counts), factors.shape[1]))
    lowest = symbols % LEVELS == 1
    first[symbols[lowest] // LEVELS] = factors[lowest]
    np.add.at(every, symbols // LEVELS, factors)
    highest = min(int(counts.sum()), _HIGHEST_ORDER)
    by_order = _elementary_symmetric(np.hstack([first, every]), counts, highest)
    first, every = np.split(by_order, 2, axis=1)
    return np.stack([first, every - first], axis=1).reshape(-1, factors.shape[1])


def _l1_slope(found: Floats, products: Floats) -> Floats:
    """(columns,): the c that minimises sum |found - c products|, a weighted median of ratios."""
    ratios = np.nan_to_num(found / products)
    order = np.argsort(ratios, axis=0, kind="stable")
    weights = np.cumsum(np.take_along_axis(abs(products), order, axis=0), axis=0)
    median = (weights < weights[-1] / 2).sum(axis=0, keepdims=True)
    return np.asarray(np.take_along_axis(ratios, np.take_along_axis(order, median, 0), 0)[0])


def _unexplained(found: Floats, prior: Floats, noise_floor: Floats) -> Floats:
    """(columns,): the misfit, as the larger of the relative L1 error and the mean relative one."""
    residuals = np.maximum(abs(found - prior) - noise_floor, 0)
    typical = (residuals / (abs(found) + abs(prior) + noise_floor)).mean(axis=0)
    return np.asarray(np.maximum(residuals.sum(axis=0) / abs(found).sum(axis=0), typical))


def _fitted(
    found: Floats, products: Floats, noise_floor: Floats, expected: Floats
) -> tuple[Floats, Floats, Floats]:
    """A class's constant, its misfit, and the misfit of the `expected` constant."""
    count, constant = len(found), _l1_slope(found, products)
    forecast_misfit = _unexplained(found, expected * products, noise_floor)
    if count < _FEWEST_FITTED:
        return constant, forecast_misfit, forecast_misfit
    scatter = _unexplained(found, constant * products, noise_floor)
    return constant, scatter * (count + 1) / (count - 1), forecast_misfit


class _Products:
    """The explored surpluses and their rank-one predictions, both over f0."""

    def __init__(self, grid: SparseGrid, spread: Floats, noise: Floats) -> None:
        rows = grid.indices.rows[grid.explored]
        self.classes = classes_of(rows)
        self.base = np.where(abs(grid.means[0]) > _LEAST_BASE * spread, grid.means[0], spread)
        on_axis = self.classes // 2 == 1
        symbols, factors = rows[on_axis, 0], grid.surpluses[on_axis] / self.base
        slots = np.zeros(len(grid.layout.blocks) * LEVELS, dtype=np.int64)
        slots[symbols] = np.arange(len(symbols))
        counts = grid.indices.multiplicities[grid.explored, None]
        self._found = grid.surpluses * counts / self.base
        self._blur = _CLEAR * grid.noise_gains[:, None] * noise * counts / abs(self.base)
        self._products = counts * np.ones(len(spread))
        for column in rows.T:
            self._products[column > 0] *= factors[slots[column[column > 0]]]
        both = _by_class(symbols, np.hstack([factors, abs(factors)]), grid.layout.sizes)
        #: (classes, columns): the sum of the unexplored indices' products, and of their sizes.
        self.rest, self.masses = np.split(both, 2, axis=1)
        self.axes_mass = self.masses[2:FIRST_INTERACTION].sum(axis=0)
        for c in np.unique(self.classes).tolist():
            self.rest[c] -= self._products[self.classes == c].sum(axis=0)
            self.masses[c] -= abs(self._products[self.classes == c]).sum(axis=0)

    def latest(self, c: int) -> tuple[Floats, Floats, Floats]:
        """The surpluses, products and noise of a class's later indices, where noise is not all."""
        members = np.flatnonzero(self.classes == c)
        sizes = np.maximum(abs(self._found[members]), abs(self._products[members]))
        members = members[(sizes > self._blur[members]).any(axis=1)]
        members = members[-min(_MOST_FITTED, max(2 * _FEWEST_FITTED, len(members) // 2)) :]
        return self._found[members], self._products[members], self._blur[members]


def _constants(products: _Products) -> tuple[Floats, Floats, Floats]:
    """(classes, columns): the constants, their misfits, and the least credible misfits."""
    constants, misfits, forecast_misfits, floors = np.ones((4, *products.rest.shape))
    counts = np.bincount(products.classes, minlength=len(constants))
    for c in range(FIRST_INTERACTION, len(constants)):
        # From the first levels of its order; or from the two orders before, as if the integrand
        # were a product plus a constant.
        source = c - 1 if c % 2 else c - 2
        constants[c] = constants[source] * (1 if c % 2 else constants[c - 2] / constants[c - 4])
        misfits[c] = forecast_misfits[c] = _MISFIT_GROWTH * forecast_misfits[source]
        floors[c] = _EXCEPTIONS / counts[c] if counts[c] else floors[source]
        latest = products.latest(c) if counts[c] else None
        if latest is not None and len(latest[0]):
            constants[c], misfits[c], forecast_misfits[c] = _fitted(*latest, constants[c])
    return constants, misfits, floors


def fit_prior(
    grid: SparseGrid, spread: Floats, noise: Floats, front: Floats, is_proven: bool
) -> PriorMean:
    """Arrays are (columns,): the values' `spread` (above zero) and `noise`, and the predicted sum
    of |surplus| over the interactions in the `front`.

    Unless the integrand `is_proven` to be separable, the next surplus may break the pattern.
    """
    with np.errstate(all="ignore"):
        products = _Products(grid, spread, noise)
        constants, misfits, floors = _constants(products)
        pairs = slice(FIRST_INTERACTION, FIRST_INTERACTION + 1)
        looks_exact = np.sum(products.classes == FIRST_INTERACTION) >= _FEWEST_FITTED and not (
            len(products.latest(FIRST_INTERACTION)[0]) and (misfits[pairs] > _EXACT).any()
        )
        corrections = constants * products.rest * products.base
        masses = np.nan_to_num(abs(constants * products.masses * products.base), posinf=0)
        masses[:FIRST_INTERACTION] = 0
        if not is_proven:
            misfits = np.maximum(misfits, floors)
        useful = (misfits < _USEFUL) & np.isfinite(corrections)
        useful[:FIRST_INTERACTION] = False
        if not is_proven:
            # A product has no vanishing interactions, so it may count far too many.
            descent = np.exp(abs(constants[pairs]).sum(axis=0) * products.axes_mass)
            useful &= (masses * useful).sum(axis=0) <= _MOST_BEYOND_FRONT * descent * front
    correction = np.where(useful, corrections, 0).sum(axis=0)
    return PriorMean(correction, np.where(useful, misfits, 1), masses, bool(looks_exact))
