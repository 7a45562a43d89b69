"""How large the surpluses in a grid's front are likely to be.

Under a product kernel the surpluses are independent, with variances that are products over the
inputs. So an index's size is first guessed from its neighbours', as that product would have it. A
ridge regression on the surpluses found so far then corrects the guess, in logarithms.
"""

from __future__ import annotations

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._grids.grid import Grid
from symdist._numerics.types import Floats, Ints

#: The latest surpluses, which are the most like the front, are the ones that are fitted.
_MOST_FITTED = 2000
#: A surplus may be zero by accident or by symmetry, so a miss counts only within these limits.
_LEAST_MISS, _MOST_MISS = -3.0, 7.0
#: The prior's weight, in observations, for the constant, the other coefficients and an input.
_CONSTANT_RIDGE, _RIDGE, _INPUT_RIDGE = 0.5, 12.0, 10.0
#: An input with a slope may bend other inputs' effects, though its own be straight.
_BEND = 0.05
#: An index is not expected to be larger than its least parent by more than this, in logarithms.
_MOST_GROWTH = 1.0
#: The share of an axis's last fall, in logarithms, that its next level is trusted to repeat.
_AXIS_DECAY = 0.5
#: The least parent may be small by accident, so it is moved this far towards their mean.
_TOWARDS_MEAN = 0.3
#: Indices that are predicted at a time.
_CHUNK = 2**17


class _Features:
    def __init__(self, grid: Grid, sizes: Floats, slopes: Floats) -> None:
        self._indices = indices = grid.indices
        self._logs = np.zeros(len(indices.rows))
        self._logs[grid.found[1:]] = np.log(sizes[1:])
        axes = 1 + np.arange(len(slopes))
        self._logs[axes] = np.logaddexp(self._logs[axes], np.log(_BEND * slopes**2 + 1e-300))
        self._slopes = np.logaddexp(2 * np.log(slopes + 1e-150), self._logs[axes])
        self._curvatures = self._logs[axes]

    def of(self, numbers: Ints) -> tuple[Floats, Floats, Floats]:
        """The first guess, the least parent, and the covariates (n, k) of the correction."""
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
        covariates = [guess, least - guess, mean - least, steepness, 3.0 * order, 3.0 * extra]
        covariates.append(3.0 * (extra + order == 2))
        return guess, least, np.column_stack(covariates)


def _predicted(grid: Grid, features: _Features, known: Ints, found: Floats, wanted: Ints) -> Floats:
    """The sizes at `wanted`, after the sizes `found` at `known`, which are of the same sort."""
    indices, count = grid.indices, len(grid.layout.blocks)
    guess, least, x = features.of(known)
    misses = np.clip(np.log(found) - guess, _LEAST_MISS, _MOST_MISS)
    centre = x.mean(axis=0) if len(known) else np.zeros(x.shape[1])
    x = np.column_stack([np.ones(len(x)), x - centre])
    normal = x.T @ x + np.diag([_CONSTANT_RIDGE, *[_RIDGE] * len(centre)])
    rows = indices.rows[known]
    which, blocks = np.nonzero(rows)[0], rows[rows > 0] // LEVELS
    # The other inputs of an index take their share of its residual too.
    shares = np.bincount(blocks, (rows > 0).sum(axis=1)[which] / 2, count) + _INPUT_RIDGE
    effects = np.zeros(count)
    for _ in range(3):
        own = np.bincount(which, effects[blocks], len(known))
        coefficients = np.linalg.solve(normal, x.T @ (misses - own))
        residuals = misses - own - x @ coefficients
        effects += (np.bincount(blocks, residuals[which], count) - _INPUT_RIDGE * effects) / shares

    def sizes_at(numbers: Ints) -> Floats:
        guess, least, x = features.of(numbers)
        rows = indices.rows[numbers]
        correction = coefficients[0] + (x - centre) @ coefficients[1:]
        correction += (effects[rows // LEVELS] * (rows > 0)).sum(axis=1)
        correction = np.clip(correction, 3 * _LEAST_MISS, _MOST_MISS)
        return np.asarray(np.exp(np.minimum(guess + correction, least + _MOST_GROWTH)))

    sizes = [sizes_at(wanted[i : i + _CHUNK]) for i in range(0, len(wanted), _CHUNK)]
    # A fit in logarithms gives medians. The later half of what was found shows what the means are.
    later = slice(len(known) // 2, None)
    ratios = np.minimum(found[later] / sizes_at(known[later]), np.exp(3.0))
    return np.concatenate([np.zeros(0), *sizes]) * (ratios.sum() + 1) / (len(ratios) + 1)


def front_sizes(grid: Grid, sizes: Floats, slopes: Floats) -> Floats:
    """(front,): the expected size of each surplus.

    `sizes` (found,) are those of the surpluses so far, above zero, and `slopes` (blocks,) those of
    the integrand along each axis. All are in units of the integrand's spread.
    """
    features, front, rows = _Features(grid, sizes, slopes), grid.front, grid.indices.rows
    on_axis = ~rows[:, 1:2].any(axis=1)
    # The first level of an axis has no parent to be guessed from.
    guessable = ~on_axis | (rows[:, 0] % LEVELS > 1)
    expected = np.zeros(len(front))
    for sort in (on_axis, ~on_axis):
        places = np.flatnonzero((sort & guessable)[grid.found])[-_MOST_FITTED:]
        wanted = sort[front]
        expected[wanted] = _predicted(
            grid, features, grid.found[places], sizes[places], front[wanted]
        )
    return expected
