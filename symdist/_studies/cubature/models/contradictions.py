"""The audit of an automatic run: random points that the sparse grid's assumptions do not explain.

The grid must predict each point by its Smolyak interpolant, to within a multiple of its last terms
there, and a point's image under the symmetries must have the point's own value. A residual r that
is larger is a contradiction, and the integral of those residuals is a term of the grid's error.
Constants were set with `benchmarks/trust.py tuning`, unless marked.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._grids.interpolant import Interpolant
from symdist._grids.piecewise import PiecewiseMarginal
from symdist._numerics.types import Bools, Floats
from symdist._points.widened import SCALES
from symdist._studies.audit import AUDIT, scales_of
from symdist._studies.cubature.models.prior_mean import FIRST_INTERACTION, classes_of
from symdist._studies.cubature.models.run_data import (
    AXES,
    GRID,
    IMAGES,
    NEARBY,
    NET,
    WIDE,
    RunData,
)
from symdist._surrogates.estimate import ErrorBudget, Estimate, deviation, norm

_SURPRISE = 15.0  #: A contradiction has |r| / e > this * s^2 * the upper quartile of |r| / e.
_MOST_USUAL = 1e5  #: That quartile counts as this at most: the grid may be wrong everywhere.
_LEAST_SCALE = 0.3  #: e = the 2-norm of the last terms at the point + this * its median.
_SHARP = 10.0  #: A residual beyond this * that limit is not the interpolant's own error in a tail.
_FEW = 6  #: Up to so many contradictions cannot measure their region.
_ROUNDINGS = 1e3  #: Residuals up to this * a value's rounding are not counted,
_DEVIATIONS = 6.0  #: nor those up to this * the stated noise, or * a mean's error.
_PLAIN_DEVIATIONS = 2.0  #: This takes their place for a mean,
_COMPARABLE = 5.0  #: if its error < this * the grid's.
_STENCIL_BIAS = 0.01  #: Local polynomials miss the grid's integral by this * the last terms.
_FEWEST_FOR_MEAN = 64  #: The fewest residuals whose mean is near enough to normal.
_NET_POINTS = (512, 4096)  #: Bounds on the nets' points that are predicted too (cost).
_MOST_PRODUCTS = 2**14  #: The points of the interpolant's tensor grids (cost),
_MOST_WORK = 2**26  #: and those times the points and the columns that it predicts (cost).


@dataclass(frozen=True, eq=False)
class Contradictions:
    #: (columns,): the integral of |r| over where it is a contradiction.
    mass: Floats
    #: (columns,): the largest |r| that is far beyond its limit, where contradictions are too few
    #: to measure their region.
    largest: Floats
    count: int = 0
    #: The points of the nets that were predicted.
    n_plain: int = 0
    #: Where |r| is largest beside the spread.
    worst: Floats | None = None
    #: A second estimate, which shows residuals that are small but everywhere.
    corrected: Estimate | None = None

    @classmethod
    def none(cls, columns: int) -> Contradictions:
        return cls(np.zeros(columns), np.zeros(columns))

    def error_of(self, grid: Estimate) -> Floats:
        if self.corrected is None:
            return self.mass
        gap = abs(self.corrected.value - grid.value)
        ours, theirs = self.corrected.budget.total, grid.budget.total
        # A false alarm costs a grid little, unless it is far surer than this check.
        deviations = np.where(ours < _COMPARABLE * theirs, _PLAIN_DEVIATIONS, _DEVIATIONS)
        by_chance = deviations * np.hypot(ours, theirs)
        return np.maximum(self.mass, np.where(gap > by_chance, gap, 0))


def _floor(data: RunData, values: Floats) -> Floats:
    rounding = data.precision.relative * (abs(values) + abs(values).mean(axis=0))
    return np.asarray(_ROUNDINGS * rounding + _DEVIATIONS * data.precision.noise)


def _predictions(data: RunData, points: Floats) -> tuple[Floats, Floats]:
    """The interpolant (n + 1, columns), with its integral last; and its last terms' 2-norm.

    A separable integrand is f_0 + (prod_j (1 + c f_j) - 1) / c, for the main effects f_j.
    """
    grid, inputs, splits = data.grid, data.inputs, data.splits
    assert grid is not None
    places = np.arange(1, len(grid.explored))
    if splits.is_separable:
        places = places[classes_of(grid.indices.rows[grid.explored[1:]]) < FIRST_INTERACTION]
    most = min(_MOST_PRODUCTS, _MOST_WORK // (len(points) * len(data.low)))
    known = data.sample.valid([AXES, GRID])[:2]
    interpolant = Interpolant(grid, inputs.marginals, inputs.sequences, known, places, most)
    terms = interpolant.terms(points)
    last = norm(terms[interpolant.is_last])
    terms = np.concatenate([terms, interpolant.integrals[:, None]], axis=1)
    if not splits.is_separable or splits.is_additive:
        return interpolant.centre + terms.sum(axis=0), last
    effects = np.zeros((inputs.dim, *terms.shape[1:]))
    np.add.at(effects, interpolant.inputs, terms)
    total = effects[0]
    for effect in effects[1:]:
        total = total + effect * (1 + splits.constant * total)
    return interpolant.centre + total, last * np.maximum(abs(1 + splits.constant * total[:-1]), 1)


def _limits(residuals: Floats, last: Floats, factors: Floats, counts: Bools) -> Floats:
    """(n, columns): on |r|, as the first points set them, which are random with these factors s.

    The terms beyond the last are of higher degree, and so grow faster with s. Only the residuals
    that `counts` set the usual size.
    """
    count = len(factors)
    growth = np.append(factors, np.full(len(last) - count, SCALES.max()))[:, None] ** 2
    kept = np.where(counts[:count] | ~counts[:count].any(axis=0), 1, np.nan)
    scales = last + _LEAST_SCALE * np.nanmedian(last[:count] * kept, axis=0) + 1e-300
    usual = np.nanquantile((residuals / scales)[:count] * kept, 0.75, axis=0, method="lower")
    return np.asarray(_SURPRISE * growth * np.minimum(usual, _MOST_USUAL) * scales)


def _pole_factors(data: RunData, points: Floats) -> Floats:
    """(n, 1): towards a pole, the terms that the grid lacks grow as the integrand does."""
    factors = np.ones(len(points))
    for marginal, column in zip(data.inputs.marginals, points.T, strict=True):
        if isinstance(marginal, PiecewiseMarginal):
            factors *= marginal.growth(column)
    return factors[:, None]


def _with_control_variate(integral: Floats, residuals: Floats, last: Floats) -> Estimate | None:
    """The interpolant's integral plus the mean residual, at points of the inputs' distribution."""
    if len(residuals) < _FEWEST_FOR_MEAN:
        return None
    error = deviation(residuals) / np.sqrt(len(residuals))
    terms = {"scatter": error, "stencils": _STENCIL_BIAS * np.median(last, axis=0)}
    return Estimate(integral + residuals.mean(axis=0), ErrorBudget(terms))


def _asymmetries(data: RunData) -> tuple[Floats, Floats]:
    """The audit's first points, and |f(g x) - f(x)| there for a random symmetry g, or 0."""
    images = data.sample.values([IMAGES])
    points, values = (each[: len(images)] for each in data.sample.of([AUDIT]))
    changes = np.nan_to_num(abs(images[: len(values)] - values))
    return points, np.where(changes > _floor(data, np.nan_to_num(values)), changes, 0)


def _likeliness(scores: Floats) -> Floats:
    """(n, 1): the most that the inputs' density can be over that of a widened point, up to 1.

    Any one coordinate may be all that matters, so it is that ratio for the most central one.
    """
    nearest, scale = abs(scores).min(axis=1, keepdims=True), SCALES[0]
    return np.asarray(np.minimum(scale * np.exp(-(nearest**2) * (1 - scale**-2) / 2), 1))


def _tested_points(data: RunData) -> tuple[Floats, Floats, Floats, int]:
    """Points and values; the factors s of the first, random ones; and how many are the nets'."""
    *audited, rows = data.sample.valid([AUDIT])
    # An interpolant takes a few products for each point of its grid.
    affordable = _MOST_WORK // (4 * data.sample.count(GRID) * len(data.low) + 1)
    plain = [each[: np.clip(affordable, *_NET_POINTS)] for each in data.sample.valid([NET])[:2]]
    others = data.sample.valid([WIDE, NEARBY])[:2]
    points, values = (np.vstack(each) for each in zip(audited, plain, others, strict=True))
    factors = np.append(scales_of(0, rows.max(initial=-1) + 1)[rows], np.ones(len(plain[0])))
    return points, values, factors, len(plain[0])


def find_contradictions(data: RunData) -> Contradictions:
    points, values, factors, n_plain = _tested_points(data)
    n, scores = len(factors), data.inputs.scores(points)
    predictions, last = _predictions(data, points)
    residuals = np.nan_to_num(values - predictions[:-1])
    corrected = _with_control_variate(predictions[-1], residuals[:n][factors == 1], last)
    residuals = abs(residuals)
    floor = _floor(data, values)
    # Where a break bounds a plateau, the interpolant is exact on it, and says nothing of the rest.
    counts = (residuals > floor) | (not (data.is_piecewise and data.has_ties.any()))
    limits = _limits(residuals, last, factors, counts) * _pole_factors(data, points) + floor
    sizes = np.where(residuals > limits, residuals, 0)
    sharp = np.where(residuals > _SHARP * limits, residuals, 0) * _likeliness(scores)
    mass, broken = weighted_mass(sizes[:n], scores[:n], factors), sizes[:n] > 0
    if data.has_taken(IMAGES):
        bases, changes = _asymmetries(data)
        scores = data.inputs.scores(bases)
        mass = np.maximum(mass, weighted_mass(changes, scores, scales_of(0, len(bases))))
        points, sizes = np.vstack([points, bases]), np.vstack([sizes, changes])
        sharp = np.vstack([sharp, changes * _likeliness(scores)])
        broken = np.vstack([broken, changes > 0])
    worst = points[(sizes / data.spread).max(axis=1).argmax()] if sizes.any() else None
    largest = np.where(broken.sum(axis=0) <= _FEW, sharp.max(axis=0), 0)
    mass, count = np.maximum(mass, largest / n), int(broken.any(axis=1).sum())
    return Contradictions(mass, largest, count, n_plain, worst, corrected)


def weighted_mass(sizes: Floats, scores: Floats, factors: Floats) -> Floats:
    """(columns,): the integral of `sizes` (n, columns) >= 0, from points with widened `scores`.

    It is the greater of two estimates. Importance sampling weights a point by the inputs' density
    over that of the mixture, which suits few inputs. Scaled-sigma sampling suits many: if the share
    q of the points with the factor s reach some size, a half-space of probability Φ(s Φ⁻¹(q)) does.
    """
    from scipy.special import logsumexp, ndtr, ndtri

    scales, counts = np.unique(factors, return_counts=True)
    squares = (scores**2).sum(axis=1, keepdims=True)
    logs = squares * (1 - scales**-2) / 2 - scores.shape[1] * np.log(scales)
    mass = np.exp(-logsumexp(logs, axis=1, b=counts)) @ sizes
    for scale, count in zip(scales, counts, strict=True):
        ranked = -np.sort(-sizes[factors == scale], axis=0)
        chances = ndtr(scale * ndtri(np.arange(1, count + 1) / (count + 1)))
        mass = np.maximum(mass, np.diff(chances, prepend=0) @ ranked)
    return np.asarray(mass)


def mass_beyond(data: RunData, low: Floats, high: Floats, count: int) -> Floats:
    """(columns,): what a net of `count` points misses of the integral, beyond its values."""
    points, values = data.sample.of([AUDIT])
    excess = np.nan_to_num(np.maximum(values - high, low - values)).clip(0)
    if not excess.any():
        return np.zeros(len(low))
    mass = weighted_mass(excess, data.inputs.scores(points), scales_of(0, len(values)))
    return np.minimum(mass, excess.max(axis=0) / count)
