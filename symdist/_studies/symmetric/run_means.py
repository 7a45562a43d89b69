"""The values on runs of points, summed up for each run and for each orbit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._designs.runs import Runs
from symdist._numerics import exact
from symdist._numerics.types import Floats, Ints
from symdist._solving.problem import Problem
from symdist._studies.protocol import (
    FailedPointsError,
)
from symdist._studies.request import Request
from symdist._studies.symmetric.observed import NO_WHOLE_ORBIT, Observed, observed_from
from symdist._values.tally import Tally

#: Means that are summed at a time. Each takes some dozens of digits.
_SUMS = 2**16


def _means(values: Floats, edges: Ints) -> Floats:
    """Of the rows between `edges`, with no error from the sums."""
    step, parts = max(1, _SUMS // values.shape[1]), []
    for first in range(0, len(edges) - 1, step):
        some = edges[first : first + step + 1]
        counts = np.diff(some)[:, None].astype(float)
        shape = len(counts), values.shape[1]
        parts.append(exact.mean(exact.digit_sums(values, some), counts, shape))
    return np.vstack(parts)


def _summary(means: Floats, low: Floats, high: Floats, edges: Ints) -> Floats:
    """(3, groups, columns): the mean, least and greatest between `edges`; NaN if any is NaN."""
    least, greatest = np.minimum.reduceat(low, edges[:-1]), np.maximum.reduceat(high, edges[:-1])
    mean = np.clip(_means(np.nan_to_num(means), edges), least, greatest)
    return np.array([mean, least, greatest])


def joined(summaries: list[Floats]) -> Floats:
    """With zeros for imaginary parts, which a function may return for some points only."""
    width = max(summary.shape[2] for summary in summaries)
    padded = [np.pad(each, ((0, 0), (0, 0), (0, width - each.shape[2]))) for each in summaries]
    return np.concatenate(padded, axis=1)


def run_summary(values: Floats, sizes: Ints) -> Floats:
    """(3, R, columns): each run's mean, least and greatest value, or NaN if a point failed."""
    return _summary(values, values, values, np.append(0, np.cumsum(sizes)))


def observe_runs(request: Request, tally: Tally, runs: Runs, summary: Floats) -> Observed:
    """Leave out the orbits that hold failed points, and sum up the others."""
    measure = request.measure
    kept = np.bincount(runs.owner, np.isnan(summary[0]).any(axis=1)) == 0
    if not kept.any():
        raise FailedPointsError(NO_WHOLE_ORBIT)
    runs, summary = runs.of_orbits(kept), summary[:, kept[runs.owner]]
    # The runs of one orbit are all of one size.
    edges = np.append(0, np.cumsum(np.bincount(runs.owner)))
    means, low, high = summary[:, np.argsort(runs.owner, kind="stable")]
    problem = Problem.single(measure.reference, runs.orbits, request.kernel, request.degree)
    observed = observed_from(request, problem, tally, *_summary(means, low, high, edges))
    run_means = summary[0]
    if measure.has_density:
        run_means = np.delete(run_means, observed.shape.width, axis=1)
    return replace(observed, runs=(runs, run_means))
