"""The design of the survey: a pilot sample of many members at common random numbers."""

from __future__ import annotations

import math

import numpy as np

from symdist._measures.base import Measure
from symdist._numerics.types import Ints
from symdist._points.nets import Net, hashed_words, seed_for
from symdist._points.sets import Listed, PointSet
from symdist._studies.cubature.acquisition.strategy import opening_net
from symdist._studies.family.models.posterior import Places

# Heuristics unless marked. The method was tuned with `benchmarks/families.py tuning`.
#: The survey's usual share of the budget.
_SHARE = 1 / 12
#: Its greatest share, taken to reach every member or _FEWEST_MEMBERS of them.
_SHARE_FOR_ALL = 0.3
#: The fewest surveyed members, if only some are.
_FEWEST_MEMBERS = 80
#: The most points for a member, if all are surveyed.
_MOST_POINTS = 8
#: The points for a member, if only some are.
_POINTS_FOR_SOME = 4
#: A run with a tolerance may end long before its budget, and is surveyed as for one of this.
_USUAL_BUDGET = 10_000
#: The common points on a sphere or a ball: more than any order takes.
_LISTED_POINTS = 128


def common_points(measure: Measure, seed: int) -> PointSet:
    """For a product measure, the scrambled Sobol net that each member's own run begins with."""
    reference = measure.reference
    if reference.is_product:
        return Net.plain(reference.kind, measure.dim, seed_for(measure.dim, 0, seed))
    # Dropping two coordinates of a uniform point on a sphere leaves a uniform point in the ball.
    dim = measure.dim + 2 * (reference.kind == "ball")
    normal = Net.plain("normal", dim, seed_for(dim, 0, seed)).points(0, _LISTED_POINTS)
    return Listed((normal / np.sqrt(np.sum(normal**2, axis=1, keepdims=True)))[:, : measure.dim])


def reused_points(count: int, budget: int) -> int:
    """Of `count` points of that net, those that an automatic run with this budget takes."""
    return min(count, opening_net(budget), budget)


def _some_members(places: Places, count: int) -> Ints:
    """A stratified sample of the sorted members, with the extremes of each coordinate."""
    order = np.lexsort([*places.coordinates.T[::-1], places.groups])
    ends = np.union1d(places.coordinates.argmin(axis=0), places.coordinates.argmax(axis=0))
    ends = ends[: count // 2]
    edges = np.linspace(0, len(order), count - len(ends) + 1).astype(np.int64)
    # Along a grid's rows, even strides could all fall in a few of its columns.
    shifts = np.diff(edges) // 2
    if places.coordinates.shape[1] != 1:
        shifts = (hashed_words(9, len(shifts)) % np.diff(edges).astype(np.uint64)).astype(np.int64)
    return np.union1d(order[edges[:-1] + shifts], ends).astype(np.int64)


def survey_for(places: Places, budget: int, has_tolerance: bool) -> tuple[Ints, int]:
    """The members, and the number of points."""
    size = len(places.groups)
    if has_tolerance:
        budget = min(budget, max(_USUAL_BUDGET, math.ceil(size / _SHARE_FOR_ALL)))
    if size <= _SHARE_FOR_ALL * budget:
        usual = min(int(_SHARE * budget / size), _MOST_POINTS)
        least = 2 if 2 * size <= _SHARE_FOR_ALL * budget else 1
        return np.arange(size), max(usual, least)
    least = min(_FEWEST_MEMBERS, int(_SHARE_FOR_ALL * budget))
    count = max(int(_SHARE * budget / _POINTS_FOR_SOME), least)
    return _some_members(places, count), max(int(_SHARE * budget / count), 1)
