"""Edge detection in parameter space, from the members' values at common random numbers.

A polynomial is fitted by least squares on each member's stencil of nearest neighbours. An outlying
residual marks a break. The patches are the connected components of the unbroken stencils.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from symdist._numerics.types import EPS, Bools, Floats, Ints

#: The label of an isolated member, which is in no patch.
ALONE = -1
#: Singular values below this share of the greatest count as zero.
RANK_TOLERANCE = 1e-7
#: Limits of time and memory: a local polynomial's terms, and the stencils fitted at once.
_MOST_TERMS = 36
_STENCILS_AT_A_TIME = 1024
# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: By the number of coordinates: the polynomial's degree, and the size of a stencil.
_STENCILS = {1: (5, 9), 2: (3, 21), 3: (2, 19)}
#: A stencil is broken if its RMS residual > this · the median of those around it.
_BREAK = 200.0
#: That median is over this · the stencil's size nearest members.
_SURROUNDINGS = 5
#: A stencil is rough if its residual > max(this · its values' standard deviation, _NOTICEABLE).
_UNEXPLAINED = 0.3
#: The least residual of a rough stencil, relative to the values' scale.
_NOTICEABLE = 1e-3
#: It is also rough if more than this share of those around it are.
_NEARLY_ALL = 0.7
#: A residual ≤ this · the values' own error is ignored.
_ERRORS = 10.0
#: By the number of coordinates: the terms of a polynomial that should fit a whole patch.
_WHOLE_TERMS = {1: 18, 2: 66}
#: A patch is bisected if that misses by over max(this · the worst local residual, _FINE_ENOUGH).
_FINER = 2.5
#: The residual that a whole patch may always have, relative to that scale.
_FINE_ENOUGH = 1e-4


@dataclass(frozen=True, eq=False)
class Survey:
    """The pilot sample: some members' values at a few points that are common to all."""

    members: Ints
    #: (members, points, columns), with NaN where a point failed.
    values: Floats
    #: (columns,): the error of one value.
    errors: Floats


def monomials(places: Floats, degree: int) -> Floats:
    """(..., terms) from (..., dim): all those up to this total degree."""
    factors = np.concatenate([np.ones_like(places[..., :1]), places], axis=-1)
    products = combinations_with_replacement(range(factors.shape[-1]), degree)
    return np.stack([factors[..., list(each)].prod(axis=-1) for each in products], axis=-1)


def _stencil_shape(dim: int) -> tuple[int, int] | None:
    if dim in _STENCILS:
        return _STENCILS[dim]
    degrees = [degree for degree in (2, 1) if comb(dim + degree, dim) <= _MOST_TERMS]
    return (degrees[0], 2 * comb(dim + degrees[0], dim)) if degrees else None


def _residuals(places: Floats, values: Floats, degree: int) -> Floats:
    """RMS residuals (stencils, series), from places (stencils, size, dim) and values likewise."""
    offsets = places - places.mean(axis=1, keepdims=True)
    offsets /= abs(offsets).max(axis=(1, 2), keepdims=True) + 1e-300
    directions, sizes, _ = np.linalg.svd(monomials(offsets, degree), full_matrices=False)
    is_used = sizes > RANK_TOLERANCE * sizes[:, :1]
    directions *= is_used[:, None]
    centred = values - values.mean(axis=1, keepdims=True)
    left = centred - directions @ (directions.swapaxes(1, 2) @ centred)
    freedom = places.shape[1] - is_used.sum(axis=1, keepdims=True)
    return np.asarray(np.sqrt(np.sum(left**2, axis=1) / freedom))


class _Stencils:
    """`places` are (members, dim), and `values` (members, points, columns) of size about 1."""

    def __init__(self, places: Floats, values: Floats, errors: Floats, shape: tuple[int, int]):
        from scipy.spatial import KDTree

        degree, size = shape
        around = KDTree(places).query(places, min(_SURROUNDINGS * size, len(places)))[1]
        #: (members, size): each one's stencil, the nearest first.
        self.members = around[:, :size]
        parts = np.array_split(np.arange(len(places)), -(-len(places) // _STENCILS_AT_A_TIME))
        series = values.reshape(len(values), -1)
        fits = [_residuals(places[self.members[p]], series[self.members[p]], degree) for p in parts]
        residuals = np.vstack(fits).reshape(values.shape)
        usual = np.vstack([np.median(residuals[around[p]], axis=1) for p in parts])
        spreads = np.vstack([values[self.members[p]].std(axis=1) for p in parts])
        self._places, self._values, self._residuals = places, values, residuals
        is_real = residuals > _ERRORS * errors
        is_rough = _mostly(is_real & (residuals > np.maximum(_UNEXPLAINED * spreads, _NOTICEABLE)))
        # Among many rough ones, some stencils seem smooth by chance.
        is_rough |= is_rough[around].mean(axis=1) > _NEARLY_ALL
        #: (members, points, columns)
        self.is_broken = (is_real & (residuals > _BREAK * usual)) | is_rough[:, None]

    def isolated(self, dim: int) -> Bools:
        """Members in no unbroken stencil at most points, or at one point if their neighbours are
        in one: a kink in the integrand breaks other members at each point, and is no outlier."""
        is_covered = np.zeros_like(self.is_broken)
        for neighbours in self.members.T:
            np.logical_or.at(is_covered, neighbours, ~self.is_broken)
        stands_out = ~is_covered & is_covered[self.members[:, 1 : 2 * dim + 1]].all(axis=1)
        return np.asarray(_mostly(~is_covered).any(axis=1) | stands_out.any(axis=(1, 2)))

    def patches(self) -> Ints:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        sound, count = self.members[~_mostly(self.is_broken).any(axis=1)], len(self.members)
        links = np.repeat(sound[:, 0], sound.shape[1]), sound.ravel()
        graph = coo_array((np.ones(sound.size), links), shape=(count, count))
        labels = connected_components(graph, directed=False)[1]
        is_covered, found = np.isin(np.arange(count), sound), np.full(count, ALONE)
        for label in np.unique(labels[is_covered]):
            for rows in self._parts(np.flatnonzero(labels == label)):
                found[rows] = found.max() + 1
        return found

    def _global_residual(self, rows: Ints) -> Floats:
        """(columns,): one polynomial's greatest residual on these rows, as a median over points."""
        places, values = self._places[rows], self._values[rows]
        places = 2 * (places - places.min(axis=0)) / (np.ptp(places, axis=0) + 1e-300) - 1
        most, dim = min(_WHOLE_TERMS[places.shape[1]], len(rows) // 2), places.shape[1]
        degree = max(degree for degree in range(most) if comb(dim + degree, dim) <= most)
        tables = np.polynomial.chebyshev.chebvander(places, degree)
        terms = [each for each in np.ndindex((degree + 1,) * dim) if sum(each) <= degree]
        basis = tables[:, np.arange(dim), terms].prod(axis=-1)
        series = values.reshape(len(rows), -1)
        left = series - basis @ np.linalg.lstsq(basis, series, rcond=RANK_TOLERANCE)[0]
        return np.asarray(np.median(abs(left).reshape(values.shape), axis=1).max(axis=0))

    def _parts(self, rows: Ints) -> list[Ints]:
        """Bisect a patch while it has finer features than a few anchors could resolve."""
        places, size = self._places[rows], self.members.shape[1]
        if places.shape[1] not in _WHOLE_TERMS or len(rows) < 2 * size:
            return [rows]
        inner = rows[np.isin(self.members[rows], rows).all(axis=1)]
        # A kink at some points alone is averaged out in the integral.
        is_kink = self.is_broken[inner] & ~_mostly(self.is_broken[inner])[:, None]
        worst = np.where(is_kink, np.inf, self._residuals[inner]).max(axis=0, initial=0)
        allowed = np.maximum(_FINER * np.median(worst, axis=0), _FINE_ENOUGH)
        if (self._global_residual(rows) <= allowed).all():
            return [rows]
        sides = [column < np.median(column) for column in places.T]
        halves = [(rows[side], rows[~side]) for side in sides if side.sum() >= size]
        if not halves:
            return [rows]
        low, high = min(halves, key=lambda pair: sum(self._global_residual(h).max() for h in pair))
        return self._parts(low) + self._parts(high)


def _mostly(flags: Bools) -> Bools:
    """(members, columns): whether they hold at most of the points."""
    return np.asarray(flags.mean(axis=1) > 0.5)


def _patches_of_group(places: Floats, values: Floats, errors: Floats) -> Ints:
    dim, labels = places.shape[1], np.full(len(places), ALONE)
    if not dim:
        return labels
    shape = _stencil_shape(dim)
    if shape is None or len(places) < shape[1]:
        return np.zeros_like(labels)
    kept = ~_Stencils(places, values, errors, shape).isolated(dim)
    if kept.sum() >= shape[1]:
        labels[kept] = _Stencils(places[kept], values[kept], errors, shape).patches()
    return labels


def find_patches(places: Floats, groups: Ints, survey: Survey) -> Ints:
    """For each surveyed member, its patch's number or `ALONE`. `places` (members, dim) are in units
    of the gaps between neighbours, and no patch joins members of different `groups`."""
    is_finite = np.asarray(np.isfinite(survey.values).all(axis=2))
    # A point that fails for most members tells nothing, and must not set them all apart.
    points = is_finite.mean(axis=0) > 0.5
    is_sound = is_finite[:, points].all(axis=1) & points.any()
    labels = np.full(len(places), ALONE)
    for group in np.unique(groups[is_sound]):
        rows = np.flatnonzero(is_sound & (groups == group))
        values, varies = survey.values[rows][:, points], np.ptp(places[rows], axis=0) > 0
        sizes = abs(values - np.median(values, axis=(0, 1))).mean(axis=(0, 1))
        sizes += EPS * abs(values).max(axis=(0, 1)) + 1e-300
        errors = np.minimum(survey.errors, sizes) / sizes
        found = _patches_of_group(places[rows][:, varies], values / sizes, errors)
        labels[rows] = np.where(found == ALONE, ALONE, found + labels.max() + 1)
    is_patch = labels != ALONE
    labels[is_patch] = np.unique(labels[is_patch], return_inverse=True)[1]
    return labels
