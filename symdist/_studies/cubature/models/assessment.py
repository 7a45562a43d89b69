"""The inverse-variance weighted mean of the sparse grid's and the nets' estimates.

Each is first checked against the other, and given error terms for what its points cannot see.
Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symdist._grids.blocks import LEVELS
from symdist._grids.piecewise import PiecewiseMarginal
from symdist._numerics.types import Bools, Floats
from symdist._points.mixtures import FURTHEST
from symdist._studies.audit import AUDIT
from symdist._studies.cubature.local.record import Rival, replaced
from symdist._studies.cubature.local.subdivision import Subdivision
from symdist._studies.cubature.models.contradictions import Contradictions, mass_beyond
from symdist._studies.cubature.models.grid_model import GridModel
from symdist._studies.cubature.models.net_model import pooled
from symdist._studies.cubature.models.run_data import AXES, CHORD, GRID, WIDE, RunData
from symdist._studies.cubature.models.sample import KNOWN
from symdist._surrogates.estimate import ErrorBudget, Estimate

_DISAGREEMENT = 3.5  #: The grid is rejected if |grid - nets| > this * hypot(their errors).
_DRIFT_FACTOR = 0.25  #: drift = this * the largest recent change in the grid's estimate.
_DRIFT_WINDOW = 1.4  #: Recent means since the grid had n / this points.
_MOST_DRIFT = 25.0  #: drift <= this * the predicted error.
_OUTLIER = 30.0  #: An outlier lies this many times a method's range beyond its values.
_TOP_IN_SMALL = (3, 0.9)  #: (k, s): concentrated if k points hold s of sum |f - median|.
_TOP_IN_LARGE = (3, 0.5)  #: The same, for a large net.
_SMALLEST_NET = 16  #: The fewest points on which concentration is tested.
_LARGE_NET = 256  #: The fewest points of a large net.
_BEYOND = 0.5  #: Multiplies the mass that the audit finds beyond the nets' values.
_FURTHEST_DRAW = 4.0  #: A reweighted net reaches so many of a component's standard deviations.
_LEAST_SHARE = 0.02  #: A method is dropped if its weight < this * the other's.


class Assessment:
    """Arrays are over columns. `earlier` has the grid's points and estimate after each round."""

    def __init__(
        self,
        data: RunData,
        model: GridModel | None,
        earlier: Sequence[tuple[float, Floats]],
        found: Contradictions,
    ) -> None:
        self._data, self._earlier = data, earlier
        self.has_ties = data.has_ties
        sums = [record.sums for record in data.nets.values()]
        self._largest = data.largest_net.sums
        self._low = np.min([net.low for net in sums], axis=0)
        self._high = np.max([net.high for net in sums], axis=0)
        models = [record.model for record in data.nets.values()]
        nets, self.net_shares = pooled(models, self.has_ties, data.precision)
        lacking = self._outlier_error()
        self._is_lacking = lacking > nets.budget.total
        in_tails = self._tail_error(None)
        self._is_tail = in_tails > nets.budget.total
        self.nets = nets.plus(unseen=np.hypot(lacking, in_tails))
        if data.rare is not None:
            missed = data.rare.missed_by(self._largest.complete)
            self.nets = nets.plus(unseen=np.hypot(self.nets.budget.terms["unseen"], missed))
        count = self._largest.complete
        beyond = mass_beyond(data, self._largest.low, self._largest.high, count)
        self.nets = self.nets.plus(audit=_BEYOND * np.maximum(beyond, found.largest / count))
        self.estimate, self.grid_share = self.nets, np.zeros(len(nets.value))
        self.rivals = data.local.rivals(data.precision)
        self.model = model
        self.grid: Estimate | None = None
        #: Whether the grid seems to miss something between its axes, and so gets no weight.
        self.rejects_grid = np.ones(len(nets.value), dtype=bool)
        if model is not None:
            self.grid = self._with_drift(model)
            self.grid = self.grid.plus(audit=found.error_of(self.grid))
            self.rejects_grid = self._rejects(self.grid)
            if data.tails:
                self.grid = self.grid.plus(unseen=self._tail_error(self._grid_reaches()))
            self.grid_share, self.estimate = _combined(self.grid, self.nets, self.rejects_grid)
        self.is_contradicted = found.largest > 0
        #: For each column, the rival whose estimate it takes, or -1.
        self.winners = np.full(len(nets.value), -1)
        #: By how much the grid and the nets disagree with a rival, beyond their errors.
        self.missed = np.zeros(len(nets.value))
        for number, rival in enumerate(self.rivals):
            self._weigh(number, rival)

    def _weigh(self, number: int, rival: Rival) -> None:
        """It wins by a smaller error. It also does if they disagree: it has gone where the trouble
        is, and has had to explain the random points."""
        theirs, ours = rival.estimate, self.estimate
        if self._data.tails:
            reaches = _tail_probabilities(rival)
            theirs = theirs.plus(unseen=theirs.budget.terms["unseen"] + self._tail_error(reaches))
        gap = abs(theirs.value - ours.value)
        disagrees = gap > _DISAGREEMENT * np.hypot(theirs.budget.total, ours.budget.total)
        self.missed = np.maximum(self.missed, gap * disagrees * (self.winners < 0))
        wins = (theirs.budget.total < ours.budget.total) | (disagrees & (self.winners < 0))
        self.estimate = replaced(wins, theirs, ours)
        self.winners[wins], self.grid_share[wins] = number, 0

    def _outlier_error(self) -> Floats:
        """The largest excess * probability among other points' values far outside the nets'."""
        from scipy.special import ndtr

        data, span = self._data, self._high - self._low
        missed = np.zeros(len(span))
        limit = np.maximum(_OUTLIER * span, 4 * data.noise)
        if (data.high - data.low <= limit).all():
            return missed
        for kept in data.sample.kept:
            if kept.purpose not in (AXES, GRID, WIDE, KNOWN, CHORD, AUDIT):
                continue
            excess = np.nan_to_num(np.maximum(kept.values - self._high, self._low - kept.values))
            is_outlier = excess > limit
            rows = np.flatnonzero(is_outlier.any(axis=1))
            if len(rows):
                # The regime may begin anywhere on the way out to the point, and anywhere at all
                # if the nets have seen but one value.
                radii = np.linalg.norm(data.inputs.scores(kept.points[rows]), axis=1)
                chances = np.where(span > 0, np.sqrt(ndtr(-radii))[:, None], 1)
                chances = np.minimum(chances, 1 / self._largest.complete)
                missed = np.maximum(missed, ((excess * is_outlier)[rows] * chances).max(axis=0))
        return missed

    def _tail_error(self, reaches: Floats | None) -> Floats:
        """The integral beyond the tail probabilities `reaches` (dim,); by default, the nets'."""
        is_grid = reaches is not None
        if reaches is None:
            reaches = np.full(self._data.inputs.dim, 1 / self._largest.complete)
        parts = [tails.beyond(reaches[tails.inputs], is_grid) for tails in self._data.tails]
        return np.max([np.zeros(len(self._low)), *parts], axis=0)

    def _grid_reaches(self) -> Floats:
        from scipy.special import ndtr

        inputs, grid = self._data.inputs, self._data.grid
        assert grid is not None
        reaches, symbols = np.zeros(inputs.dim), grid.indices.rows[grid.explored[1:]].ravel()
        levels = np.zeros(len(grid.layout.blocks), dtype=np.int64)
        np.maximum.at(levels, symbols // LEVELS, symbols % LEVELS)
        for block, level in zip(grid.layout.blocks, levels, strict=True):
            sequence = inputs.sequences[block.members[0]]
            furthest = abs(inputs.scores(sequence.nodes[: sequence.ends[level]])).max()
            own = inputs.marginals[block.members[0]]
            is_covered = isinstance(own, PiecewiseMarginal) and not own.reach
            reaches[list(block.members)] = 0 if is_covered else ndtr(-furthest)
        return reaches

    @cached_property
    def is_concentrated(self) -> Bools:
        """Whether a few of the nets' points carry the integral, and no known tail is why."""
        net = self._largest
        count, share = _TOP_IN_LARGE if net.count >= _LARGE_NET else _TOP_IN_SMALL
        is_few = net.extremes[:count].sum(axis=0) > share * net.absolute
        is_few &= net.count >= _SMALLEST_NET
        found = (is_few | self._is_lacking) & ~self._is_tail
        for number, rival in enumerate(self.rivals):
            by_nets = (self.winners < 0) & rival.method.is_concentrated
            found = np.where(self.winners == number, rival.method.is_concentrated, found | by_nets)
        return np.asarray(found & self._data.varies)

    def _with_drift(self, model: GridModel) -> Estimate:
        """The predicted surpluses can be wrong, so the estimate's recent changes count too."""
        estimate, moved = model.estimate, np.zeros(len(self._low))
        for points, value in reversed(self._earlier):
            moved = np.maximum(moved, abs(estimate.value - value) * (points > 0))
            if points * _DRIFT_WINDOW <= model.points:
                break
        expected = np.hypot(estimate.budget.terms["axes"], estimate.budget.terms["interactions"])
        # A density's moments, and so its Gauss rules, have a limited accuracy.
        accuracy = max(m.accuracy for m in self._data.inputs.alike)
        scale = np.hypot(self._data.spread, self._largest.spread)
        rounding = np.hypot(estimate.budget.terms["rounding"], accuracy * scale)
        drift = np.minimum(_DRIFT_FACTOR * moved, _MOST_DRIFT * expected)
        return estimate.plus(rounding=rounding, drift=drift)

    def _rejects(self, grid: Estimate) -> Bools:
        data = self._data
        gap = abs(grid.value - self.nets.value)
        net_error = np.maximum(self.nets.budget.total, data.largest_net.error_if_skewed)
        disagrees = gap > _DISAGREEMENT * np.hypot(net_error, grid.budget.total)
        for rival in self.rivals:  # Its agreement outweighs a net that has missed the trouble.
            theirs = rival.estimate
            margin = _DISAGREEMENT * np.hypot(theirs.budget.total, grid.budget.total)
            disagrees &= (abs(grid.value - theirs.value) > margin) | (gap < margin)
        return np.asarray(disagrees | data.defeats_grid)


def _tail_probabilities(rival: Rival) -> Floats:
    """(dim,): beyond a rival's points, in each input. Boxes span a bounded one."""
    from scipy.special import ndtr

    if isinstance(rival.method, Subdivision):
        reaches = rival.method.frame.reaches
        return np.where(reaches > 0, ndtr(-reaches), 0)
    mixture = rival.method.points.mixture
    spreads = abs(mixture.centres) + _FURTHEST_DRAW * np.linalg.norm(mixture.factors, axis=2)
    return np.asarray(ndtr(-np.minimum(spreads.max(axis=0), FURTHEST[rival.method.points.kind])))


def _combined(grid: Estimate, nets: Estimate, rejects_grid: Bools) -> tuple[Floats, Estimate]:
    """The grid's weight, and the mean with weights in proportion to 1 / error^2."""
    errors = np.clip([grid.budget.total, nets.budget.total], 1e-300, 1e300)
    shares = (errors.min(axis=0) / errors) ** 2
    shares = np.where(shares < _LEAST_SHARE, 0, shares)
    shares[:, rejects_grid | np.isinf(grid.budget.total)] = [[0], [1]]
    shares /= shares.sum(axis=0)
    terms: dict[str, Floats] = {}
    for share, estimate in zip(shares, (grid, nets), strict=True):
        for name, term in estimate.budget.terms.items():
            terms[name] = np.hypot(terms.get(name, 0), share * np.where(share > 0, term, 0))
    value = np.where(shares[1] > 0, nets.value + shares[0] * (grid.value - nets.value), grid.value)
    return shares[0], Estimate(value, ErrorBudget(terms))
