"""Prediction of |hierarchical surplus| on the front of a sparse grid, by log-linear regression.

Under a product kernel the surpluses are independent, with variances that are products over the
inputs. So log |surplus| is first extrapolated from an index's parents and grandparents. A ridge
regression on the explored indices, with a random effect for each input, corrects that guess.
Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._grids.grid import SparseGrid
from symdist._numerics.types import Bools, Floats, Ints

_UNSEEN_DECAY = 0.05  #: The assumed ratio between levels, for a surplus that is masked to zero.
_MOST_FITTED = 2000  #: The most surpluses fitted: the latest, which resemble the front.
_LOW_RESIDUAL = -3.0  #: Winsorises log(|surplus| / guess): a surplus may be small by accident.
_HIGH_RESIDUAL = 7.0  #: The same, from above.
_CONSTANT_RIDGE = 0.5  #: The ridge penalty on the intercept.
_RIDGE = 12.0  #: The penalty on each covariate's coefficient.
_INPUT_RIDGE = 10.0  #: The penalty on each input's random effect.
_BEND = 0.05  #: Adds this * slope^2 to an axis's first surplus: a linear input may interact.
_MOST_GROWTH = 1.0  #: log(prediction) <= log(least parent) + this.
_AXIS_DECAY = 0.5  #: On an axis, the guess repeats this fraction of the last fall in the log.
_TOWARDS_MEAN = 0.3  #: Shrinks the log of the least parent towards the parents' mean.
_HIDDEN = -1.5  #: log |surplus| = this * order, for an input that acts only in interactions.
_STILL_NIL = 1e3  #: A zero surplus stays zero unless unmasking raises it by this factor.
_FAINT = 9.0  #: A zero surplus is fitted if log(guess) < log(its noise) + this.
_MOST_RATIO = 20.0  #: Caps each ratio of observed to fitted size, in the smearing estimate.
_CHUNK = 2**17  #: Indices that are predicted at a time (cost).
_COUNT_SCALE = 3.0  #: Multiplies the covariates that are counts, which weakens their penalty.


def _widest(sizes: Floats, wider: Ints, narrower: Ints, orders: Ints) -> Floats:
    """The largest of the `sizes` among each index's descendants, by links `wider` to `narrower`."""
    largest = np.zeros(len(sizes))
    for order in range(int(orders.max(initial=0)), 1, -1):
        at = wider[orders == order]
        np.maximum.at(largest, narrower[orders == order], np.maximum(sizes[at], largest[at]))
    return largest


def _unmasked(grid: SparseGrid, sizes: Floats, is_nil: Bools) -> Floats:
    """(explored,): the `sizes`, raised to those of their descendants of higher order.

    Anchoring can mask an input: in x^2 g(y), every surplus on y's axis vanishes. Yet a
    downward-closed set reaches the higher levels of y beside x only through that axis.
    """
    places = np.zeros(len(grid.indices.rows), dtype=np.int64)
    places[grid.explored] = np.arange(len(grid.explored))
    levels, parents = grid.indices.rows[grid.explored] % LEVELS, grid.indices.parents[grid.explored]
    wider, column = np.nonzero(levels == 1)
    links = wider, places[parents[wider, column]], (levels > 0).sum(axis=1)[wider]
    above = _widest(sizes, *links)

    is_bare = np.ones(len(sizes), dtype=bool)
    is_bare[links[1]] = False
    deeper, column = np.nonzero((levels > 1) & is_bare[:, None])
    lower = places[parents[deeper, column]]
    decays = np.where(is_nil[deeper], _UNSEEN_DECAY, np.minimum(sizes[deeper] / sizes[lower], 1))
    raised = sizes.copy()
    np.maximum.at(raised, deeper, above[lower] * decays)
    return np.maximum(raised, _widest(raised, *links))


@dataclass(frozen=True, eq=False)
class ObservedSizes:
    """The regression's data for a group of columns, in units of their spread."""

    #: (explored,): |surplus|, above zero, and whether it is lost in noise.
    sizes: Floats
    is_nil: Bools
    #: (blocks,): the slopes along the axes, and whether the inputs act only through others.
    slopes: Floats
    is_hidden: Bools


class _Features:
    def __init__(self, grid: SparseGrid, seen: ObservedSizes) -> None:
        self._indices, self._explored, self._seen = grid.indices, grid.explored, seen
        self._logs, slopes = np.zeros(len(grid.indices.rows)), seen.slopes
        self._logs[grid.explored[1:]] = np.log(seen.sizes[1:])
        if seen.is_hidden.any():
            # Such an input may need several others off the anchor before it shows.
            rows = grid.indices.rows[grid.explored]
            masked = (seen.is_hidden[rows // LEVELS] & (rows > 0)).any(axis=1) & seen.is_nil
            masked &= (rows % LEVELS <= 1).all(axis=1)
            self._logs[grid.explored[masked]] = _HIDDEN * (rows[masked] > 0).sum(axis=1)
        axes = 1 + np.arange(len(slopes))
        self._logs[axes] = np.logaddexp(self._logs[axes], np.log(_BEND * slopes**2 + 1e-300))
        self._slopes = np.logaddexp(2 * np.log(slopes + 1e-150), self._logs[axes])
        self._curvatures = self._logs[axes]

    def is_faint(self, places: Ints) -> Bools:
        """Whether these of the found indices were guessed to be near the noise anyway."""
        guess = self.of(self._explored[places])[0]
        return np.asarray(guess < np.log(self._seen.sizes[places]) + _FAINT)

    def of(self, numbers: Ints) -> tuple[Floats, Floats, Floats]:
        """The logs of the first guess and of the least parent, and the covariates (n, 7)."""
        indices, logs = self._indices, self._logs
        rows = indices.rows[numbers]
        used, blocks = rows > 0, rows // LEVELS
        order = used.sum(axis=1)
        parents = logs[indices.parents[numbers]]
        least = np.where(used, parents, np.inf).min(axis=1)
        mean = (parents * used).sum(axis=1) / order
        grand = (logs[indices.grandparents[numbers]] * used).sum(axis=1) / order
        least += _TOWARDS_MEAN * (mean - least)
        guess = np.minimum(mean + np.where(order > 1, 1, _AXIS_DECAY) * (mean - grand), least)
        extra = (rows % LEVELS).sum(axis=1) - order
        steepness = ((self._slopes - self._curvatures)[blocks] * used).sum(axis=1)
        counts = [_COUNT_SCALE * count for count in (order, extra, extra + order == 2)]
        covariates = [guess, least - guess, mean - least, steepness, *counts]
        return guess, least, np.column_stack(covariates)


def _predicted(
    grid: SparseGrid, features: _Features, known: Ints, found: Floats, wanted: Ints
) -> Floats:
    """The mean sizes at `wanted`, by backfitting to the sizes `found` at `known`."""
    indices, count = grid.indices, len(grid.layout.blocks)
    guess, least, covariates = features.of(known)
    log_ratios = np.clip(np.log(found) - guess, _LOW_RESIDUAL, _HIGH_RESIDUAL)
    centre = covariates.sum(axis=0) / max(len(known), 1)
    x = np.column_stack([np.ones(len(known)), covariates - centre])
    gram = x.T @ x + np.diag([_CONSTANT_RIDGE, *[_RIDGE] * len(centre)])
    rows = indices.rows[known]
    which, blocks = np.nonzero(rows)[0], rows[rows > 0] // LEVELS
    # The other inputs of an index take their share of its residual too.
    shares = np.bincount(blocks, (rows > 0).sum(axis=1)[which] / 2, count) + _INPUT_RIDGE
    effects = np.zeros(count)
    for _ in range(3):
        own = np.bincount(which, effects[blocks], len(known))
        coefficients = np.linalg.solve(gram, x.T @ (log_ratios - own))
        residuals = log_ratios - own - x @ coefficients
        effects += (np.bincount(blocks, residuals[which], count) - _INPUT_RIDGE * effects) / shares

    def sizes_from(guess: Floats, least: Floats, covariates: Floats, rows: Ints) -> Floats:
        correction = coefficients[0] + (covariates - centre) @ coefficients[1:]
        correction += (effects[rows // LEVELS] * (rows > 0)).sum(axis=1)
        correction = np.clip(correction, 3 * _LOW_RESIDUAL, _HIGH_RESIDUAL)
        return np.asarray(np.exp(np.minimum(guess + correction, least + _MOST_GROWTH)))

    chunks = (wanted[first : first + _CHUNK] for first in range(0, len(wanted), _CHUNK))
    sizes = [sizes_from(*features.of(chunk), indices.rows[chunk]) for chunk in chunks]
    # A fit in logs gives medians. Duan's smearing estimate, on the later half, makes them means.
    fitted = sizes_from(guess, least, covariates, rows)
    ratios = np.minimum(found / fitted, _MOST_RATIO)[len(known) // 2 :]
    return np.concatenate(sizes) * (ratios.sum() + 1) / (len(ratios) + 1)


def front_sizes(grid: SparseGrid, seen: ObservedSizes, is_separable: bool) -> Floats:
    """(front,): the expected size of each surplus, in units of the integrand's spread."""
    if not is_separable:  # Otherwise an axis shows all that its input does.
        sizes = _unmasked(grid, seen.sizes, seen.is_nil)
        seen = replace(seen, sizes=sizes, is_nil=seen.is_nil & (sizes < _STILL_NIL * seen.sizes))
    features, front, rows = _Features(grid, seen), grid.front, grid.indices.rows
    on_axis = rows[:, 1:2].sum(axis=1) == 0
    # The first level of an axis has no parent to be guessed from.
    guessable = ~on_axis | (rows[:, 0] % LEVELS > 1)
    expected = np.zeros(len(front))
    for sort in (on_axis, ~on_axis):
        wanted = sort[front]
        places = np.flatnonzero((sort & guessable)[grid.explored])[-_MOST_FITTED:]
        # A surplus that vanishes, as between two terms of a sum, says nothing of the others' size.
        vanished = seen.is_nil[places]
        if vanished.any():
            vanished &= ~features.is_faint(places)
        chance = (np.sum(~vanished) + 0.5) / (len(places) + 0.5)
        places = places[~vanished]
        if wanted.any():
            known, found = grid.explored[places], seen.sizes[places]
            expected[wanted] = chance * _predicted(grid, features, known, found, front[wanted])
    return expected
