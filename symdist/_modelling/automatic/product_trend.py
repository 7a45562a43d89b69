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
from symdist._grids.grid import Grid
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
#: By how much the trend is doubted more for each order that it is carried on.
_DOUBT_PER_ORDER = 2.0


def classes_of(rows: Ints) -> Ints:
    """Twice the order, plus one if some level is above 1."""
    orders = np.minimum((rows > 0).sum(axis=1), _HIGHEST_ORDER)
    return np.asarray(2 * orders + (rows % LEVELS > 1).any(axis=1))


@dataclass(frozen=True, eq=False)
class Trend:
    #: (columns,): what the unexplored interactions are expected to add up to.
    correction: Floats
    #: (classes, columns): the share of a surplus that the correction leaves unexplained,
    shares: Floats
    #: and the summed sizes of the unexplored surpluses, as the trend has them.
    masses: Floats
    #: Whether the first pairs follow the trend so closely that all others may.
    looks_exact: bool


def _by_order(factors: Floats, counts: Ints, highest: int) -> Floats:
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
    first, every = np.split(_by_order(np.hstack([first, every]), counts, highest), 2, axis=1)
    return np.stack([first, every - first], axis=1).reshape(-1, factors.shape[1])


def _constant(found: Floats, products: Floats) -> Floats:
    """(columns,): the multiple of `products` with the least summed distance from `found`."""
    ratios = np.nan_to_num(found / products)
    order = np.argsort(ratios, axis=0, kind="stable")
    weights = np.cumsum(np.take_along_axis(abs(products), order, axis=0), axis=0)
    median = (weights < weights[-1] / 2).sum(axis=0, keepdims=True)
    return np.asarray(np.take_along_axis(ratios, np.take_along_axis(order, median, 0), 0)[0])


def _unexplained(found: Floats, trend: Floats, blur: Floats) -> Floats:
    """(columns,): of the summed sizes or of a typical one, which is more like those to come."""
    misses = np.maximum(abs(found - trend) - blur, 0)
    typical = (misses / (abs(found) + abs(trend) + blur)).mean(axis=0)
    return np.asarray(np.maximum(misses.sum(axis=0) / abs(found).sum(axis=0), typical))


def _fitted(
    found: Floats, products: Floats, blur: Floats, expected: Floats
) -> tuple[Floats, Floats, Floats]:
    """A class's constant, the share that it leaves, and the share that `expected` would leave."""
    count, constant = len(found), _constant(found, products)
    surprise = _unexplained(found, expected * products, blur)
    if count < _FEWEST_FITTED:
        return constant, surprise, surprise
    scatter = _unexplained(found, constant * products, blur)
    return constant, scatter * (count + 1) / (count - 1), surprise


def fit_trend(grid: Grid, spread: Floats, noise: Floats, is_proven: bool) -> Trend:
    """`spread` (columns,) is the scale of the values, above zero; `noise` is their errors'.

    Unless the integrand `is_proven` to be separable, the next surplus may break the trend.
    """
    layout, rows = grid.layout, grid.indices.rows[grid.found]
    classes, columns = classes_of(rows), len(spread)
    base = np.where(abs(grid.means[0]) > 1e-6 * spread, grid.means[0], spread)
    symbols, factors = rows[classes // 2 == 1, 0], grid.surpluses[classes // 2 == 1] / base
    slots = np.zeros(len(layout.blocks) * LEVELS, dtype=np.int64)
    slots[symbols] = np.arange(len(symbols))
    counts = grid.indices.multiplicities[grid.found, None]
    products = counts * np.ones(columns)
    blur = _CLEAR * grid.gains[:, None] * noise
    with np.errstate(all="ignore"):
        for column in rows.T:
            products[column > 0] *= factors[slots[column[column > 0]]]
        clear = (abs(grid.surpluses) > blur) | (abs(products * base) > blur * counts)
        both = _by_class(symbols, np.hstack([factors, abs(factors)]), layout.sizes)
        rest, masses = np.split(both, 2, axis=1)
        floors, looks_exact = np.zeros(len(rest)), False
        constants, doubts, surprises = np.ones((3, len(rest), columns))
        for c in range(FIRST_INTERACTION, len(rest)):
            # From the first levels of its order; or the two orders before, as if f were a product
            # plus a constant.
            source = c - 1 if c % 2 else c - 2
            constants[c] = constants[source] * (1 if c % 2 else constants[c - 2] / constants[c - 4])
            doubts[c] = surprises[c] = _DOUBT_PER_ORDER * surprises[source]
            members = np.flatnonzero(classes == c)
            floors[c] = _EXCEPTIONS / len(members) if len(members) else floors[source]
            rest[c] -= products[members].sum(axis=0)
            masses[c] -= abs(products[members]).sum(axis=0)
            members = members[clear[members].any(axis=1)]
            if len(members):
                latest = members[-min(_MOST_FITTED, max(2 * _FEWEST_FITTED, len(members) // 2)) :]
                found = grid.surpluses[latest] * counts[latest] / base
                constants[c], doubts[c], surprises[c] = _fitted(
                    found, products[latest], (blur * counts / abs(base))[latest], constants[c]
                )
            if c == FIRST_INTERACTION and (classes == c).sum() >= _FEWEST_FITTED:
                looks_exact = not len(members) or not (doubts[c] > _EXACT).any()
        if not is_proven:
            doubts = np.maximum(doubts, floors[:, None])
        corrections, masses = constants * rest * base, abs(constants * masses * base)
        useful = (doubts < _USEFUL) & np.isfinite(corrections)
    useful[:FIRST_INTERACTION] = False
    masses[:FIRST_INTERACTION] = 0
    correction = np.where(useful, corrections, 0).sum(axis=0)
    return Trend(
        correction, np.where(useful, doubts, 1), np.nan_to_num(masses, posinf=0), looks_exact
    )
