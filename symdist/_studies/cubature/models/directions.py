"""The directions in which the integrand varies most, and the net that is turned to them."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net, reflected
from symdist._surrogates.estimate import deviation

_MOST_DIRECTIONS = 12
#: A direction with less than this share of the first one's slope is not worth a reflection.
_LEAST_SLOPE = 1e-3
#: The digits of a direction that are kept, so that rounding in its fit seldom changes a point.
_DIGITS = 7
#: A ridge function is fitted with at most so many knots, and improved so many times.
_MOST_KNOTS, _PASSES = 16, 8


def _ridge_solution(matrix: Floats, right: Floats, penalty: Floats) -> Floats:
    """The x with the least |matrix x - right|^2 + sum(penalty x^2), through the smaller system."""
    scaled = matrix / np.sqrt(penalty)
    if len(matrix) < matrix.shape[1]:
        solved = scaled.T @ np.linalg.solve(scaled @ scaled.T + np.eye(len(matrix)), right)
    else:
        solved = np.linalg.solve(scaled.T @ scaled + np.eye(len(penalty)), scaled.T @ right)
    return np.asarray(solved / np.sqrt(penalty))


def _link(along: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A broken line through the values: its residuals, and its slope at each point."""
    count = int(np.clip(np.sqrt(len(along)) / 1.5, 3, _MOST_KNOTS))
    knots = np.quantile(along, np.linspace(0, 1, count + 1)[:-1])
    basis = np.column_stack([np.ones(len(along)), np.maximum(along[:, None] - knots, 0)])
    coefficients = _ridge_solution(basis, values, np.full(count + 1, 1e-3))
    return values - basis @ coefficients, (along[:, None] >= knots) @ coefficients[1:]


def _separating(scores: Floats, high: Floats, penalty: Floats) -> Floats:
    """The normal of the plane between two classes of points, by logistic regression."""
    from scipy.special import expit

    x = np.column_stack([scores, np.ones(len(scores))])
    # Steep enough to be sharp, but in many dimensions the classes can be split by chance.
    penalty = np.append(penalty * 0.2 * len(penalty) / np.sqrt(len(x) * len(penalty)), 1e-3)
    found = np.zeros(x.shape[1])
    for _ in range(_PASSES + 4):
        chances = expit(x @ found)
        roots = np.sqrt(chances * (1 - chances) + 1e-6)
        working = roots * (x @ found) + (high - chances) / roots
        found = _ridge_solution(x * roots[:, None], working, penalty)
    return found[:-1]


def ridge_direction(scores: Floats, values: Floats) -> Floats:
    """(dim,): the w for which the `values` (n,) are most nearly a function of `scores @ w`."""
    count, dim = scores.shape
    values = (values - values.mean()) / (deviation(values) + 1e-300)
    penalty = np.ones(dim)
    if len(np.unique(values)) == 2:
        for _ in range(2):
            direction = _separating(scores, 1.0 * (values > 0), penalty)
            penalty = _sparing(direction)
        return direction
    direction = _ridge_solution(scores - scores.mean(axis=0), values, penalty * dim / 2)
    for _ in range(_PASSES):
        direction /= np.linalg.norm(direction) + 1e-300
        along = scores @ direction
        residuals, slopes = _link(along, values)
        # Gauss and Newton's step. The fit has used up some of the points' freedom.
        variance = np.sum(residuals**2) / max(count - dim, count / 4) + 1e-9
        penalty = _sparing(direction) * variance * dim
        direction = _ridge_solution(scores * slopes[:, None], residuals + slopes * along, penalty)
    return direction


def _sparing(direction: Floats) -> Floats:
    """Penalties of about 1, lighter for the inputs that have mattered."""
    shares = direction**2 / (np.mean(direction**2) + 1e-300)
    return np.asarray(1 / (0.3 + 0.7 * shares))


def leading_directions(gradients: Floats) -> Floats:
    """(k, dim): the principal directions of some `gradients`, the steepest first."""
    _, slopes, directions = np.linalg.svd(gradients, full_matrices=False)
    directions = directions[slopes > _LEAST_SLOPE * slopes[0]][:_MOST_DIRECTIONS]
    largest = np.take_along_axis(directions, abs(directions).argmax(axis=1)[:, None], axis=1)
    return np.asarray(directions * np.sign(largest))


def ranks_by(importance: Floats) -> Ints:
    """Inputs that are about as important keep their order."""
    grades = np.round(np.log2(importance / (importance.max() + 1e-300) + 1e-9))
    return np.argsort(np.argsort(-grades, kind="stable"))


def turned_net(kind: str, seed: int, ranks: Ints, directions: Floats) -> Net:
    """The net whose first coordinates run along the orthonormal `directions` (k, dim)."""
    mirrors = np.zeros((0, len(ranks)))
    for direction, axis in zip(directions, np.argsort(ranks), strict=False):
        mirror = reflected(direction[None], mirrors)[0]
        # Of the two reflections that take the axis to this line, the one that is well defined.
        mirror[axis] += np.copysign(1.0, mirror[axis])
        mirror = np.round(mirror, _DIGITS)
        mirrors = np.vstack([mirrors, mirror / np.sqrt(np.sum(mirror * mirror))])
    return Net(kind, seed, ranks, mirrors[::-1])
