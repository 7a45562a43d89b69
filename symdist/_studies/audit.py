"""The audit's points: a share of every budget, which a model must predict before it sees them.

They come from scrambled Sobol nets in normal scores. A quarter follow the inputs' distribution. The
others have their scores multiplied by s > 1, so that a half-space of probability Φ(-β) gets the
share Φ(-β / s) of them, in any dimension: at s = 1.6, one of 0.5% gets 5%.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.pieces import Piece
from symdist._points.steps import Step
from symdist._points.widened import SCALES, Widened
from symdist._results.audit import Audit, untouched_probability
from symdist._surrogates.inputs import Inputs

#: The purpose of its steps. Stores hold this word.
AUDIT = "audit"
#: Of the evaluations so far.
SHARE = 0.1
#: Once a model seems exact, what is left of a budget goes on the audit, up to so many points.
MOST_POINTS = 4096
_FIRST_NET = 90
#: The points reach no plane that lies further out than this.
_FURTHEST_PLANE = 4.0


def scales_of(start: int, stop: int) -> Floats:
    """(n,): the factor s of each of these points of the audit."""
    return SCALES[np.arange(start, stop) % len(SCALES)]


def audit_step(inputs: Inputs, start: int, stop: int) -> Step:
    points = Widened(inputs.kind, inputs.dim, inputs.seed_of(_FIRST_NET))
    return Step(AUDIT, [Piece(0, points, start, stop)])


def audit_scores(inputs: Inputs, start: int, stop: int) -> Floats:
    """(n, dim): the normal scores of these points of the audit."""
    return Widened("normal", inputs.dim, inputs.seed_of(_FIRST_NET)).points(start, stop)


def audit_of(
    assumed: Sequence[str], n_points: int, n_contradictions: int, n_plain: int = 0
) -> Audit:
    """After the audit's first `n_points`, and `n_plain` others from the inputs' distribution that
    would have shown a surprise as well."""
    from scipy.special import ndtr, ndtri

    scales = scales_of(0, n_points)
    anywhere = untouched_probability(n_plain + int(np.sum(scales == 1)))
    widened = scales[scales > 1]
    in_tail = anywhere
    if (share := untouched_probability(len(widened))) < 0.5:
        beta = min(-ndtri(share) * widened.min(), _FURTHEST_PLANE)
        in_tail = min(float(ndtr(-beta)), anywhere)
    return Audit(list(assumed), n_points + n_plain, n_contradictions, anywhere, in_tail)
