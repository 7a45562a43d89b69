"""A surrogate of the log-likelihood, or of the residuals, with a Gaussian process for each mode.

Each has a quadratic part in the coordinates that whiten its mode, and a squared exponential part
with a length for each of those and for each parameter. Its noise grows with a run's depth below the
mode, so that it need not follow wild values where there is no mass.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.mixtures import Mixture
from symdist._studies.inference.acquisition.climb import Quadratic, n_coefficients
from symdist._studies.inference.models.likelihood import NormalErrors
from symdist._studies.inference.models.runs import Runs
from symdist._surrogates.variance_components import (
    Hyperparameters,
    Places,
    Process,
    classifier,
    usual_lengths,
)

#: A process takes so many runs, or this * the coefficients of a quadratic if that is more (cost).
_MOST_RUNS, _RUNS_PER_COEFFICIENT = 700, 1.6
#: The same, for tuning it.
_MOST_TUNED, _TUNED_PER_COEFFICIENT = 250, 1.15
#: The steps of its first tuning, and of each later one.
_FIRST_STEPS, _LATER_STEPS = 16, 6
#: There is no mass where the log density is lower than the greatest by this + dim.
_NO_MASS = 15.0
#: Runs that are deeper than this * that are left out.
_DEEPEST = 30.0
#: The surrogate may exceed the greatest log density that was seen by this.
_HEADROOM = 2.0
#: A lower bound is this * the standard error below the mean, less so much that does no harm.
_CAUTION, _HARMLESS = 2.0, 0.3


@dataclass(frozen=True, eq=False)
class Region:
    """The part of the space that is nearest to one mode."""

    #: The normal density of the mode's mass.
    normal: Mixture
    #: The prior mean of a log-likelihood. It predates the draws, so that they can be left out.
    trend: Quadratic
    hyper: Hyperparameters | None = None


def nearest_regions(regions: Sequence[Region], scores: Floats) -> Ints:
    if len(regions) == 1:
        return np.zeros(len(scores), dtype=np.int64)
    return np.column_stack([each.normal.log_ratio(scores) for each in regions]).argmax(axis=1)


def _mean(process: Process, own: Ints, places: Places, rows: Ints | None) -> Floats:
    """Of a process on the runs `own`. If the places are those of `rows`, each is left out."""
    means = process.mean(places)
    if rows is not None:
        _, ours, theirs = np.intersect1d(own, rows, return_indices=True)
        means[theirs] = process.left_out()[ours]
    return means


def _tuned(process: Process, count: int, steps: int) -> Hyperparameters:
    """On at most `count` of its runs."""
    part = np.unique(np.linspace(0, len(process.values) - 1, count).astype(int))
    arrays = process.places.rows(part), process.values[part], process.noise_shapes[part]
    return Process(*arrays, process.hyper).tuned(steps).hyper


def _with_free_constant(hyper: Hyperparameters) -> Hyperparameters:
    """The centre and the best run move between rounds, so that a constant which was tuned to 0 is
    needed again. It is about as large as the linear term."""
    variances = hyper.variances.copy()
    variances[0] = variances[:2].max()
    return hyper._replace(variances=variances)


class _Patch:
    """The process of one region."""

    def __init__(self, runs: Runs, region: Region, own: Ints, is_drawn: Bools, tune: bool) -> None:
        self._runs, self.region, dim = runs, region, runs.scores.shape[1]
        centre, factor = region.normal.centres[0], region.normal.factors[0]
        ends = runs.germs.at(centre + np.outer([-1, 1], np.linalg.norm(factor, axis=1)))
        self._centre, self._widths = ends.mean(axis=0), np.maximum(ends[1] - ends[0], 1e-300) / 2
        correlation = factor / np.linalg.norm(factor, axis=1, keepdims=True)
        axes, roots, _ = np.linalg.svd(correlation)
        self._whitening = axes / roots @ axes.T
        heights = runs.heights(own)
        self._top = heights.max()
        depths = (self._top - heights) / (_NO_MASS + dim)
        # The latest draws that have mass come first, and then the others by their depth.
        ranks = np.where(is_drawn[own] & (depths < 1), -own, depths)
        order = np.argsort(ranks, kind="stable")
        order = order[np.isfinite(depths[order])]
        fewest = (2 * dim + 2) * (1 + runs.likelihood.is_least_squares)
        order = order[(depths[order] < _DEEPEST) | (np.arange(len(order)) < fewest)]
        size = n_coefficients(dim) * (not runs.likelihood.is_least_squares)
        order = order[: max(_MOST_RUNS, int(_RUNS_PER_COEFFICIENT * size))]
        self.rows, depths = own[order], depths[order]
        places = self._places(runs.scores[self.rows])
        residuals = runs.residuals(self.rows)
        self._offset = residuals[depths.argmin()]
        values = residuals - self._trend(runs.scores[self.rows])
        shapes = np.column_stack(
            [np.ones(len(order)), depths**2, (places.points**2).mean(axis=1) ** 4]
        )
        hyper = region.hyper or self._untuned(dim)
        if tune or region.hyper is None:
            count = max(_MOST_TUNED, int(_TUNED_PER_COEFFICIENT * size))
            steps = _FIRST_STEPS if region.hyper is None else _LATER_STEPS
            hyper = _tuned(Process(places, values, shapes, hyper), count, steps)
        if runs.likelihood.is_least_squares:
            hyper = _with_free_constant(hyper)
        self.region = replace(region, hyper=hyper)
        self.process = Process(places, values, shapes, hyper)
        # Where the likelihood is zero in a part of the region, a classifier says where.
        empty = own[np.isinf(heights)][-_MOST_RUNS // 2 :]
        self._sided = np.append(empty, self.rows[: _MOST_RUNS // 2])
        self._support = None
        if len(empty):
            is_alive = np.isfinite(runs.log_likelihoods[self._sided])
            self._support = classifier(self._places(runs.scores[self._sided]).points, is_alive)

    @staticmethod
    def _untuned(dim: int) -> Hyperparameters:
        variances = np.array([10, dim, dim**2, 10, 1e-4, 1e-2, 1e-6], dtype=float)
        return Hyperparameters(variances, 2, usual_lengths(dim, 2 * dim))

    def _places(self, scores: Floats) -> Places:
        standard = (self._runs.germs.at(scores) - self._centre) / self._widths
        whitened = standard @ self._whitening
        return Places(whitened, np.hstack([standard, whitened]))

    def _trend(self, scores: Floats) -> Floats:
        if self._runs.likelihood.is_least_squares:
            return self._offset
        return self.region.trend(self._runs.germs.at(scores))[:, None]

    def residuals(self, scores: Floats, rows: Ints | None = None) -> Floats:
        """Here and below, if the scores are those of the runs `rows`, each is left out."""
        return _mean(self.process, self.rows, self._places(scores), rows) + self._trend(scores)

    def log_likelihoods(self, scores: Floats, rows: Ints | None) -> Floats:
        from scipy.special import log_expit

        ceiling = self._top + _HEADROOM + (scores**2).sum(axis=1) / 2
        logs = self._runs.likelihood.log(self.residuals(scores, rows))
        # The runs may all lie below the mode, if they were brought or the budget ended the climb.
        # A sum of squares cannot run away, so that may rise as far as it is sure.
        if self._runs.likelihood.is_least_squares:
            above = np.flatnonzero(logs > ceiling)
            errors = self.log_errors(scores[above], None if rows is None else rows[above])
            ceiling[above] = np.fmax(ceiling[above], logs[above] - _CAUTION * errors)
        logs = np.minimum(logs, ceiling)
        if self._support is not None:
            points = self._places(scores).points
            logs += log_expit(_mean(self._support, self._sided, Places(points, points), rows)[:, 0])
        return np.asarray(logs)

    def log_errors(self, scores: Floats, rows: Ints | None) -> Floats:
        deviations, likelihood = (
            self.process.deviations(self._places(scores)),
            self._runs.likelihood,
        )
        if rows is not None:
            _, ours, theirs = np.intersect1d(self.rows, rows, return_indices=True)
            deviations[theirs] = self.process.left_out_deviations()[ours]
        if not isinstance(likelihood, NormalErrors):
            return deviations
        return likelihood.log_errors(self.residuals(scores, rows), deviations)

    @cached_property
    def _of_outputs(self) -> tuple[Floats, Process]:
        """Their origins, and a process that is tuned to them, since those that were not
        measured may vary in ways that the residuals do not."""
        known, dim = self._runs.outputs[self.rows], self._runs.scores.shape[1]
        nearest = np.argsort((self.process.places.points**2).sum(axis=1), kind="stable")
        origins, scales = known[nearest[0]], known[nearest[: len(known) // 2 + 1]].std(axis=0)
        values = (known - origins) / np.where(scales > 0, scales, 1) / np.sqrt(known.shape[1])
        process = replace(self.process, values=values, hyper=self._untuned(dim))
        hyper = _tuned(process, _MOST_TUNED, _FIRST_STEPS)
        return origins, replace(process, values=known - origins, hyper=hyper)

    def outputs(self, scores: Floats) -> Floats:
        """All of them, whether measured or not."""
        origins, process = self._of_outputs
        return origins + process.mean(self._places(scores))

    def left_out_outputs(self) -> Floats:
        origins, process = self._of_outputs
        return origins + process.left_out()


_Method = Callable[[_Patch, Floats, Ints | None], Floats]


class Surrogate:
    def __init__(self, runs: Runs, regions: Sequence[Region], is_drawn: Bools, tune: bool) -> None:
        """A region with no run that has a likelihood is dropped."""
        is_alive = np.isfinite(runs.log_likelihoods)
        regions = [regions[k] for k in np.unique(nearest_regions(regions, runs.scores[is_alive]))]
        owners = nearest_regions(regions, runs.scores)
        self.patches = [
            _Patch(runs, region, np.flatnonzero(owners == k), is_drawn, tune)
            for k, region in enumerate(regions)
        ]
        self.regions = [patch.region for patch in self.patches]

    def parts(self, scores: Floats, size: int = 2**12) -> list[tuple[_Patch, Ints]]:
        """Each patch with some of its points, at most `size` at a time."""
        owners = nearest_regions(self.regions, scores)
        found = [(patch, np.flatnonzero(owners == k)) for k, patch in enumerate(self.patches)]
        return [(p, own[at : at + size]) for p, own in found for at in range(0, len(own), size)]

    def _each(self, method: _Method, scores: Floats, rows: Ints | None) -> Floats:
        found = np.empty(len(scores))
        for patch, own in self.parts(scores):
            found[own] = method(patch, scores[own], None if rows is None else rows[own])
        return found

    def log_likelihoods(self, scores: Floats, rows: Ints | None = None) -> Floats:
        """If the scores are those of the runs `rows`, each is predicted from the others."""
        return self._each(_Patch.log_likelihoods, scores, rows)

    def log_errors(self, scores: Floats, rows: Ints | None = None) -> Floats:
        """The standard errors of those."""
        return self._each(_Patch.log_errors, scores, rows)

    def doubts(self, scores: Floats, rows: Ints | None, is_needed: Bools) -> Floats:
        """How far its lower bounds lie below its logarithms, where that is needed."""
        errors = self.log_errors(scores[is_needed], None if rows is None else rows[is_needed])
        doubts = np.zeros(len(scores))
        doubts[is_needed] = np.maximum(_CAUTION * errors - _HARMLESS, 0)
        return doubts
