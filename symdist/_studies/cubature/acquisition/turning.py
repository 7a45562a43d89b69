"""Making better nets: with the important inputs first, or turned to the steepest directions."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import Net, seed_for
from symdist._points.pieces import Piece
from symdist._points.sets import SignOrbits
from symdist._points.steps import Step
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.models.directions import (
    leading_directions,
    ranks_by,
    ridge_direction,
    turned_net,
)
from symdist._studies.cubature.models.evidence import GRADIENT, NET, WIDE, Evidence
from symdist._studies.cubature.models.sample import KNOWN
from symdist._surrogates.estimate import norm

MOST_GRADIENTS = 16
_MOST_COLUMNS = 4
#: So many of Sobol's first coordinates are about as good as one another. A new order must lessen
#: the harm from later ones by this factor.
_EQUALLY_GOOD, _WORTH_ORDERING = 4, 1.2
#: The step of a gradient, in normal scores: small beside a kink, but well above the noise.
_LEAST_STEP, _MOST_STEP = 0.02, 1.0


def active_inputs(evidence: Evidence) -> Ints:
    return np.setdiff1d(np.arange(evidence.inputs.dim), evidence.symmetries.get("idle", []))


def _leading(evidence: Evidence, columns: Bools) -> Ints:
    numbers = np.flatnonzero(columns & evidence.varies)
    return numbers[:: -(-len(numbers) // _MOST_COLUMNS) or 1]


def take_gradients(proposal: Proposal, columns: Bools, count: int) -> bool:
    """At points of the net that are not on a plateau."""
    evidence, inputs = proposal.evidence, proposal.evidence.inputs
    points, values, rows = evidence.sample.sound([NET])
    leading, moved = _leading(evidence, columns), active_inputs(evidence)
    sloping = np.zeros(len(rows), dtype=bool)
    for column in leading:
        _, which, repeats = np.unique(values[:, column], return_inverse=True, return_counts=True)
        if len(repeats) > 2:
            sloping |= repeats[which] == 1
    used = [step.detail["base"] for step in evidence.steps if step.purpose == GRADIENT]
    blur = (evidence.noise / evidence.spread)[leading].max(initial=0)
    step = float(np.clip(3 * np.sqrt(blur), _LEAST_STEP, _MOST_STEP))
    taken = False
    for base in np.flatnonzero(sloping & ~np.isin(rows, used))[: max(count, 0)]:
        scores = inputs.scores(points[base, moved])
        nodes = inputs.from_scores(scores - np.copysign(step, scores))
        numbers = np.arange(len(moved))[:, None]
        orbits = SignOrbits(points[base], nodes, nodes > np.inf, moved[:, None], numbers)
        piece = Piece(0, orbits, 0, len(moved))
        taken |= proposal.add(Step(GRADIENT, [piece], {"base": int(rows[base])}))
    return taken


def _slopes(evidence: Evidence, columns: Bools) -> Floats:
    """(n, dim): the gradients and the axes' slopes, with each column's of one size together."""
    found = list(evidence.gradients)
    if evidence.axes is not None:
        # Across a step or onto a plateau, a wide difference is no slope.
        found.append(evidence.axes.slopes * ~evidence.has_ties)
    rows = [np.zeros((0, evidence.inputs.dim))]
    for column in _leading(evidence, columns) if found else ():
        own = np.array([gradient[:, column] for gradient in found])
        if own.any():
            rows.append(own / norm(own.ravel()))
    return np.vstack(rows)


def has_slopes(evidence: Evidence, columns: Bools) -> bool:
    return len(_slopes(evidence, columns)) > 0


def ordered_net(evidence: Evidence) -> Net:
    """The first net, unless the axes show that other inputs should have its best coordinates."""
    first = next(iter(evidence.nets))
    if evidence.axes is None or evidence.has_ties[evidence.varies].all():
        return first
    ranks = ranks_by(evidence.axes.importance)
    harm = np.sum(
        evidence.axes.importance**2 * np.log(_EQUALLY_GOOD + np.array([first.ranks, ranks])), axis=1
    )
    return (
        first
        if harm[0] <= _WORTH_ORDERING * harm[1]
        else Net(first.kind, seed_for(first.dim, 1), ranks, first.mirrors)
    )


def new_turned_net(evidence: Evidence, columns: Bools) -> Net | None:
    inputs, slopes = evidence.inputs, _slopes(evidence, columns)
    if not len(slopes):
        points, values, _ = evidence.sample.sound([NET, WIDE, KNOWN])
        fitted = [c for c in _leading(evidence, columns) if np.ptp(values[:, c])]
        slopes = np.array([ridge_direction(inputs.scores(points), values[:, c]) for c in fitted])
        if not (slopes.any() and np.isfinite(slopes).all()):
            return None
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    importance = np.linalg.norm(slopes, axis=0)
    seed = seed_for(inputs.dim, 2 + len(evidence.nets))
    return turned_net(inputs.kind, seed, ranks_by(importance), leading_directions(slopes))
