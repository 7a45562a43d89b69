"""A prior mean for the surpluses: that of a product of one factor for each input.

If f is such a product, an index's surplus is f0 times the product of its axes' surpluses over f0.
Many a model follows that up to a constant for each class of indices: those of one order, with all
their levels at 1 or not. The sum over all indices of a class is a coefficient of a generating
function, so the trend reaches the ones that no budget could.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._grids.grid import SparseGrid
from symdist._numerics.types import Floats, Ints

#: Interactions of more inputs are left out.
_HIGHEST_ORDER = 24
#: The classes before this one are the anchor's and the axes'.
FIRST_INTERACTION = 4
#: Surpluses within this many times their noise say nothing of the trend.
_CLEAR = 30.0
#: The latest surpluses of a class that set its constant, and the fewest that can show its scatter.
_MOST_FITTED, _FEWEST_FITTED = 400, 4
#: The trend is used for a class if it leaves less than this share of the surpluses.
_USEFUL = 0.6
#: So many surpluses of a class might have broken its trend, and were missed by chance.
_EXCEPTIONS = 0.2
#: A share this small suggests a trend that is exact.
_EXACT = 1e-6
#: The trend may expect so many times more than the sizes of the front would lead to.
_MOST_BEYOND_FRONT = 10.0
#: The anchor's value is no base for a product if it is less than this share of the spread.
_LEAST_BASE = 1e-6
#: By how much the trend is doubted more for each order that it is carried on.
_DOUBT_PER_ORDER = 2.0


def classes_of(rows: Ints) -> Ints:
    """Twice the order, plus one if some level is above 1."""
    orders = np.minimum((rows > 0).sum(axis=1), _HIGHEST_ORDER)
    return np.asarray(2 * orders + (rows % LEVELS > 1).any(axis=1))


@dataclass(frozen=True, eq=False)
class PriorMean:
    #: (columns,): what the unexplored interactions are expected to add up to.
    correction: Floats
    #: (classes, columns): the share of a surplus that the correction leaves unexplained,
    shares: Floats
    #: and the summed sizes of the unexplored surpluses, as the trend has them.
    masses: Floats
    #: Whether the first pairs follow the trend so closely that all others may.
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
    first, every = np.split(
        _elementary_symmetric(np.hstack([first, every]), counts, highest), 2, axis=1
    )
    return np.stack([first, every - first], axis=1).reshape(-1, factors.shape[1])


def _l1_slope(found: Floats, products: Floats) -> Floats:
    """(columns,): the multiple of `products` with the least summed distance from `found`."""
    ratios = np.nan_to_num(found / products)
    order = np.argsort(ratios, axis=0, kind="stable")
    weights = np.cumsum(np.take_along_axis(abs(products), order, axis=0), axis=0)
    median = (weights < weights[-1] / 2).sum(axis=0, keepdims=True)
    return np.asarray(np.take_along_axis(ratios, np.take_along_axis(order, median, 0), 0)[0])


def _unexplained(found: Floats, prior: Floats, noise_floor: Floats) -> Floats:
    """(columns,): of the summed sizes or of a typical one, which is more like those to come."""
    residuals = np.maximum(abs(found - prior) - noise_floor, 0)
    typical = (residuals / (abs(found) + abs(prior) + noise_floor)).mean(axis=0)
    return np.asarray(np.maximum(residuals.sum(axis=0) / abs(found).sum(axis=0), typical))


def _fitted(
    found: Floats, products: Floats, noise_floor: Floats, expected: Floats
) -> tuple[Floats, Floats, Floats]:
    """A class's constant, the share that it leaves, and the share that `expected` would leave."""
    count, constant = len(found), _l1_slope(found, products)
    forecast_misfit = _unexplained(found, expected * products, noise_floor)
    if count < _FEWEST_FITTED:
        return constant, forecast_misfit, forecast_misfit
    scatter = _unexplained(found, constant * products, noise_floor)
    return constant, scatter * (count + 1) / (count - 1), forecast_misfit


class _Products:
    """The found surpluses beside the products of their axes', both over the value at the anchor."""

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
    """(classes, columns): each one's constant, the share that it leaves, and the least share that
    so few surpluses can vouch for."""
    constants, misfits, forecast_misfits, floors = np.ones((4, *products.rest.shape))
    counts = np.bincount(products.classes, minlength=len(constants))
    for c in range(FIRST_INTERACTION, len(constants)):
        # From the first levels of its order; or from the two orders before, as if the integrand
        # were a product plus a constant.
        source = c - 1 if c % 2 else c - 2
        constants[c] = constants[source] * (1 if c % 2 else constants[c - 2] / constants[c - 4])
        misfits[c] = forecast_misfits[c] = _DOUBT_PER_ORDER * forecast_misfits[source]
        floors[c] = _EXCEPTIONS / counts[c] if counts[c] else floors[source]
        latest = products.latest(c) if counts[c] else None
        if latest is not None and len(latest[0]):
            constants[c], misfits[c], forecast_misfits[c] = _fitted(*latest, constants[c])
    return constants, misfits, floors


def fit_prior_mean(
    grid: SparseGrid, spread: Floats, noise: Floats, front: Floats, is_proven: bool
) -> PriorMean:
    """Arrays are over columns: the values' `spread`, above zero, their `noise`, and the summed
    sizes that are expected of the interactions in the `front`.

    Unless the integrand `is_proven` to be separable, the next surplus may break the trend.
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
            # The trend knows nothing of interactions that vanish, and counts their descendants in.
            descent = np.exp(abs(constants[pairs]).sum(axis=0) * products.axes_mass)
            useful &= (masses * useful).sum(axis=0) <= _MOST_BEYOND_FRONT * descent * front
    correction = np.where(useful, corrections, 0).sum(axis=0)
    return PriorMean(correction, np.where(useful, misfits, 1), masses, bool(looks_exact))
