"""Lowering a Sobol net's effective dimension, by reordering the inputs or by rotating them.

The rotation takes the first coordinates onto the active subspace: the leading right singular
vectors of sampled gradients, in normal scores. Without gradients, as at a jump, it takes the
direction of a single-index model f(z) = g(w @ z). Constants come from tuning the method
(docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Net, reflected
from symdist._points.pieces import Piece
from symdist._points.sets import SignOrbits
from symdist._points.steps import Step
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.models.run_data import GRADIENT, NET, RANDOM, RunData
from symdist._studies.cubature.models.sample import KNOWN
from symdist._surrogates.estimate import deviation, norm

_MOST_DIRECTIONS = 12  #: The largest dimension of the active subspace.
_LEAST_SLOPE = 1e-3  #: It keeps the singular values > this * the largest.
_DIGITS = 7  #: The decimals kept of a reflector, so that rounding seldom changes a point.
_MOST_KNOTS = 16  #: The most knots of the link function g.
_ROOT_PER_KNOT = 1.5  #: On n points it has sqrt(n) / this knots.
_LOGISTIC_RIDGE = 0.2  #: The logistic penalty is about this * sqrt(dim / n).
_FLAT_VARIANCE = 0.3  #: The prior variance of w_j is proportional to this,
_ADAPTIVE_VARIANCE = 0.7  #: plus this * w_j^2 / mean(w^2) from the last step.
_PASSES = 8  #: The Gauss-Newton steps for w. Logistic regression takes four more.
MOST_GRADIENTS = 16  #: The most gradients in a run.
_MOST_COLUMNS = 4  #: The most columns that set the rotation (cost).
_EQUALLY_GOOD = 4  #: An ordering costs sum importance^2 * log(this + rank).
_WORTH_ORDERING = 1.2  #: A new ordering must lower that cost by this factor.
_STEP_BOUNDS = (0.02, 1.0)  #: On a gradient's step, 3 sqrt(noise / spread) in scores.


def _ridge_solution(matrix: Floats, right: Floats, penalty: Floats) -> Floats:
    """The x with the least |matrix x - right|^2 + sum(penalty x^2), through the smaller system."""
    scaled = matrix / np.sqrt(penalty)
    if len(matrix) < matrix.shape[1]:
        solved = scaled.T @ np.linalg.solve(scaled @ scaled.T + np.eye(len(matrix)), right)
    else:
        solved = np.linalg.solve(scaled.T @ scaled + np.eye(len(penalty)), scaled.T @ right)
    return np.asarray(solved / np.sqrt(penalty))


def _link(along: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The link g, a linear spline in `along` (n,): its residuals and its slope at each point."""
    count = int(np.clip(np.sqrt(len(along)) / _ROOT_PER_KNOT, 3, _MOST_KNOTS))
    knots = np.quantile(along, np.linspace(0, 1, count + 1)[:-1])
    basis = np.column_stack([np.ones(len(along)), np.maximum(along[:, None] - knots, 0)])
    coefficients = _ridge_solution(basis, values, np.full(count + 1, 1e-3))
    return values - basis @ coefficients, (along[:, None] >= knots) @ coefficients[1:]


def _logistic_direction(scores: Floats, high: Floats, penalty: Floats) -> Floats:
    """The normal of the plane between two classes, by ridge logistic regression (IRLS)."""
    from scipy.special import expit

    x = np.column_stack([scores, np.ones(len(scores))])
    # Steep enough to be sharp, but in many dimensions the classes can be split by chance.
    dim = len(penalty)
    penalty = np.append(penalty * _LOGISTIC_RIDGE * dim / np.sqrt(len(x) * dim), 1e-3)
    found = np.zeros(x.shape[1])
    for _ in range(_PASSES + 4):
        fitted = expit(x @ found)
        roots = np.sqrt(fitted * (1 - fitted) + 1e-6)
        working = roots * (x @ found) + (high - fitted) / roots
        found = _ridge_solution(x * roots[:, None], working, penalty)
    return found[:-1]


def single_index_direction(scores: Floats, values: Floats) -> Floats:
    """(dim,): the w for which the `values` (n,) are most nearly a function of `scores @ w`."""
    count, dim = scores.shape
    values = (values - values.mean()) / (deviation(values) + 1e-300)
    penalty = np.ones(dim)
    if len(np.unique(values)) == 2:
        for _ in range(2):
            direction = _logistic_direction(scores, 1.0 * (values > 0), penalty)
            penalty = _adaptive_penalty(direction)
        return direction
    direction = _ridge_solution(scores - scores.mean(axis=0), values, penalty * dim / 2)
    for _ in range(_PASSES):
        direction /= np.linalg.norm(direction) + 1e-300
        along = scores @ direction
        residuals, slopes = _link(along, values)
        # A Gauss-Newton step. The fit has used up to dim degrees of freedom.
        variance = np.sum(residuals**2) / max(count - dim, count / 4) + 1e-9
        penalty = _adaptive_penalty(direction) * variance * dim
        direction = _ridge_solution(scores * slopes[:, None], residuals + slopes * along, penalty)
    return direction


def _adaptive_penalty(direction: Floats) -> Floats:
    """Adaptive ridge penalties of about 1, lighter where the `direction` is large."""
    shares = direction**2 / (np.mean(direction**2) + 1e-300)
    return np.asarray(1 / (_FLAT_VARIANCE + _ADAPTIVE_VARIANCE * shares))


def active_subspace(gradients: Floats) -> Floats:
    """(k, dim): the leading right singular vectors of `gradients` (n, dim), with fixed signs."""
    _, slopes, directions = np.linalg.svd(gradients, full_matrices=False)
    directions = directions[slopes > _LEAST_SLOPE * slopes[0]][:_MOST_DIRECTIONS]
    largest = np.take_along_axis(directions, abs(directions).argmax(axis=1)[:, None], axis=1)
    return np.asarray(directions * np.sign(largest))


def ranks_by(importance: Floats) -> Ints:
    """Inputs that are about as important keep their order."""
    grades = np.round(np.log2(importance / (importance.max() + 1e-300) + 1e-9))
    return np.argsort(np.argsort(-grades, kind="stable"))


def rotated_net(kind: str, seed: int, ranks: Ints, directions: Floats) -> Net:
    """The net whose first coordinates run along the orthonormal `directions` (k, dim)."""
    reflectors = np.zeros((0, len(ranks)))
    for direction, axis in zip(directions, np.argsort(ranks), strict=False):
        reflector = reflected(direction[None], reflectors)[0]
        # Householder's choice of sign, which avoids cancellation.
        reflector[axis] += np.copysign(1.0, reflector[axis])
        reflector = np.round(reflector, _DIGITS)
        reflectors = np.vstack([reflectors, reflector / np.sqrt(np.sum(reflector * reflector))])
    return Net(kind, seed, ranks, reflectors[::-1])


def active_inputs(data: RunData) -> Ints:
    return np.setdiff1d(np.arange(data.inputs.dim), data.symmetries.get("idle", []))


def _leading(data: RunData, columns: Bools) -> Ints:
    numbers = np.flatnonzero(columns & data.varies)
    return numbers[:: -(-len(numbers) // _MOST_COLUMNS) or 1]


def take_gradients(proposal: Proposal, columns: Bools, count: int) -> bool:
    """One-sided finite differences, at `count` points of the net that are not on a plateau."""
    data, inputs = proposal.data, proposal.data.inputs
    points, values, rows = data.sample.valid([NET])
    leading, moved = _leading(data, columns), active_inputs(data)
    sloping = np.zeros(len(rows), dtype=bool)
    for column in leading:
        _, which, repeats = np.unique(values[:, column], return_inverse=True, return_counts=True)
        if len(repeats) > 2:
            sloping |= repeats[which] == 1
    used = [step.detail["base"] for step in data.steps if step.purpose == GRADIENT]
    noise_floor = (data.noise / data.spread)[leading].max(initial=0)
    step = float(np.clip(3 * np.sqrt(noise_floor), *_STEP_BOUNDS))
    taken = False
    for base in np.flatnonzero(sloping & ~np.isin(rows, used))[: max(count, 0)]:
        scores = inputs.scores(points[base, moved])
        nodes = inputs.from_scores(scores - np.copysign(step, scores))
        numbers = np.arange(len(moved))[:, None]
        orbits = SignOrbits(points[base], nodes, nodes > np.inf, moved[:, None], numbers)
        piece = Piece(0, orbits, 0, len(moved))
        taken |= proposal.add(Step(GRADIENT, [piece], {"base": int(rows[base])}))
    return taken


def _slopes(data: RunData, columns: Bools) -> Floats:
    """(n, dim): the gradients and the axes' slopes, scaled to unit norm for each column."""
    found = list(data.gradients)
    if data.axes is not None:
        # Across a step or onto a plateau, a wide difference is no slope.
        found.append(data.axes.slopes * ~data.has_ties)
    rows = [np.zeros((0, data.inputs.dim))]
    for column in _leading(data, columns) if found else ():
        own = np.array([gradient[:, column] for gradient in found])
        if own.any():
            rows.append(own / norm(own.ravel()))
    return np.vstack(rows)


def has_slopes(data: RunData, columns: Bools) -> bool:
    return len(_slopes(data, columns)) > 0


def ordered_net(data: RunData) -> Net:
    """The first net, unless the axes show that other inputs should have its best coordinates."""
    first = next(iter(data.nets))
    if data.axes is None or data.has_ties[data.varies].all():
        return first
    ranks = ranks_by(data.axes.importance)
    penalties = np.log(_EQUALLY_GOOD + np.array([first.ranks, ranks]))
    cost = np.sum(data.axes.importance**2 * penalties, axis=1)
    if cost[0] <= _WORTH_ORDERING * cost[1]:
        return first
    return Net(first.kind, data.inputs.seed_of(1), ranks, first.reflectors)


def new_rotated_net(data: RunData, columns: Bools) -> Net | None:
    inputs, slopes = data.inputs, _slopes(data, columns)
    if not len(slopes):
        points, values, _ = data.sample.valid([*RANDOM, KNOWN])
        fitted = [c for c in _leading(data, columns) if np.ptp(values[:, c])]
        scores = inputs.scores(points)
        slopes = np.array([single_index_direction(scores, values[:, c]) for c in fitted])
        if not (slopes.any() and np.isfinite(slopes).all()):
            return None
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    importance = np.linalg.norm(slopes, axis=0)
    seed = inputs.seed_of(2 + len(data.nets))
    return rotated_net(inputs.kind, seed, ranks_by(importance), active_subspace(slopes))
