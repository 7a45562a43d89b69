"""The audit's points in an automatic run: random ones, their images, and those near a surprise.

Constants were set with `benchmarks/trust.py tuning`, unless marked.
"""

from __future__ import annotations

import numpy as np

from symdist._points.nets import Net
from symdist._points.widened import within_reach
from symdist._studies import audit
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.models import invariance
from symdist._studies.cubature.models.contradictions import Contradictions
from symdist._studies.cubature.models.run_data import IMAGES, NEARBY, NET, WIDE
from symdist._studies.cubature.models.sample import MOST_NUMBERS
from symdist._studies.request import Tolerance

_EARLY_SHARE = 0.4  #: Until a budget's share is taken, the audit has this * the points so far.
_AT_A_TOLERANCE = (64, 512)  #: Bounds on the audit before a run stops at a tolerance.
_SHORTEST_RUN = 170  #: It also brings a run to so many points in all.
_HEIGHT = 10.0  #: It is sized for a region whose values are off by this * their spread.
_WITHOUT_OPTIONS = 1024  #: Its size if the user has set neither a budget nor a tolerance.
_FIRST_STEP = 128  #: The last audit has at first so many points,
_STEP_GROWTH = 4  #: then this * as many,
_NEARLY_ALL = 0.8  #: until it has this * its size.
_FOR_LINES = 0.4  #: The most of its share that lines may take.
_IMAGE_SHARE = 0.4  #: Of an audit of symmetries, the share that are images.
_MOST_IMAGES = 512  #: A store lists their coordinates (cost).
_FEWEST = 4  #: The fewest points that are worth a step.
_NEARBY_POINTS = 12  #: The points of one step of the climb from a contradiction.
_RADII = (0.1, 1.0)  #: Their distances from it in normal scores lie between these.
_MOST_CLIMBS = 5  #: The most such steps.
_FIRST_NET = 80  #: The number of the first step's net (arbitrary).


def _audited(proposal: Proposal) -> int:
    return proposal.n_asked(audit.AUDIT) + proposal.n_asked(IMAGES)


def audit_up_to(proposal: Proposal, target: float) -> bool:
    """Bring the audit to so many points in all, as far as the budget and the memory allow."""
    data, start = proposal.data, proposal.n_asked(audit.AUDIT)
    affordable = max(MOST_NUMBERS // (data.inputs.dim + len(data.low)), _AT_A_TOLERANCE[0])
    count = int(min(target, audit.MOST_POINTS, affordable)) - _audited(proposal)
    count = min(count, proposal.left, proposal.limits.most)
    if count < _FEWEST:
        return False
    first = proposal.n_asked(IMAGES)
    # The interpolant of a separable integrand is so close that it tests the symmetries as well.
    needs_images = invariance.in_all_columns(data.symmetries) and not data.splits.is_separable
    needs_images = needs_images and (data.is_piecewise or not data.is_rough.all())
    last = min(int(_IMAGE_SHARE * (first + start + count)), _MOST_IMAGES, first + count)
    last = max(last, first) if needs_images else first
    proposal.add(audit.audit_step(data.inputs, start, start + count - (last - first)))
    if last > first and data.grid is not None:
        bases = data.inputs.from_scores(audit.audit_scores(data.inputs, first, last))
        proposal.add_points(
            IMAGES, invariance.images(data.symmetries, bases, data.grid.layout.anchor)
        )
    return True


def size_before_stopping(proposal: Proposal, tolerance: Tolerance, ease: float) -> float:
    """`ease` is the least ratio of a column's tolerance to the spread of its values.

    A region that n points miss may have the probability 1 / n, and so hold height / n.
    """
    limits = proposal.limits
    if proposal.has_asked(WIDE):  # A plan of format 2 has had its own last check.
        return 0
    if not tolerance.is_stated:
        return _WITHOUT_OPTIONS if tolerance else audit.MOST_POINTS
    fewest, most = _AT_A_TOLERANCE
    wanted = min(_HEIGHT / max(ease, _HEIGHT / most), audit.SHARE * (limits.spent + limits.left))
    # The nets' points would have met a surprise as well.
    wanted = max(wanted - proposal.n_asked(NET), fewest, audit.SHARE * limits.spent)
    return max(wanted, _SHORTEST_RUN - limits.spent + _audited(proposal))


def advance(proposal: Proposal, target: float) -> bool:
    """In a few steps, so that a contradiction leaves the nets some of the budget."""
    done = _audited(proposal)
    return done < _NEARLY_ALL * target and audit_up_to(
        proposal, min(target, max(_FIRST_STEP, _STEP_GROWTH * done))
    )


def keep_up(proposal: Proposal, has_tolerance: bool, seems_exact: bool) -> None:
    """In steps that double it. A budget's share comes early, while a surprise can still be met."""
    limits, done = proposal.limits, _audited(proposal)
    share = _EARLY_SHARE if seems_exact else audit.SHARE
    whole = share * (limits.spent if has_tolerance else limits.horizon)
    # Lines test a structure too. Paid from this share, they leave the nets their power of two.
    on_lines = sum(tree.n_points for tree in proposal.data.local.lines.values())
    whole -= min(on_lines, _FOR_LINES * whole)
    target = min(whole, _EARLY_SHARE * limits.spent)
    is_due = target >= 2 * done or (target == whole and not has_tolerance)
    if is_due and limits.left >= whole:
        audit_up_to(proposal, target)


def fill_gap(proposal: Proposal) -> None:
    """The audit's share needs no values, and so can run while others are awaited."""
    limits = proposal.limits
    wanted = _audited(proposal) + limits.least - proposal.size
    if not any(step.purpose == audit.AUDIT for step in proposal.steps):
        audit_up_to(proposal, min(wanted, audit.SHARE * limits.horizon))


def climb(proposal: Proposal, found: Contradictions) -> bool:
    """Around the worst contradiction, which may lie on the flank of something far larger."""
    data, inputs = proposal.data, proposal.data.inputs
    centres = [step.detail["centre"] for step in data.steps if step.purpose == NEARBY]
    if proposal.awaits(NEARBY) or data.inputs.dim == 1:  # On a line, subdivision goes there.
        return False
    if found.worst is None or found.worst.tolist() in centres or len(centres) >= _MOST_CLIMBS:
        return False
    net = Net.plain("normal", inputs.dim, inputs.seed_of(_FIRST_NET + len(centres)))
    moves = net.points(0, _NEARBY_POINTS)
    moves *= (np.geomspace(*_RADII, len(moves)) / np.linalg.norm(moves, axis=1))[:, None]
    points = inputs.from_scores(within_reach(inputs.scores(found.worst) + moves))
    return proposal.add_points(NEARBY, points, centre=found.worst.tolist())
