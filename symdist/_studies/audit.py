"""The audit's points: a share of every budget, which a model must predict before it sees them.

They come from scrambled Sobol nets in normal scores. A quarter follow the inputs' distribution. The
others have their scores multiplied by s > 1, so that a half-space of probability Φ(-β) gets the
share Φ(-β / s) of them, in any dimension: at s = 1.6, one of 0.5% gets 5%.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net
from symdist._results.audit import Audit, untouched_probability
from symdist._surrogates.inputs import Inputs

#: The purpose of its steps. Stores hold this word.
AUDIT = "audit"
#: Of the evaluations so far.
SHARE = 0.1
#: Once a model seems exact, what is left of a budget goes on the audit, up to so many points.
MOST_POINTS = 4096
#: The factors s, which the points take in turn.
SCALES = np.array([1.6, 1.0, 2.2, 1.6])
_FIRST_NET = 90
#: Integrands break far out, so a score z beyond this becomes _REACH (|z| / _REACH)^_COMPRESSION.
_REACH = 4.0
_COMPRESSION = 0.1


def scales_of(start: int, stop: int) -> Floats:
    """(n,): the factor s of each of these points of the audit."""
    return SCALES[np.arange(start, stop) % len(SCALES)]


def within_reach(scores: Floats) -> Floats:
    return np.asarray(scores * (_REACH / np.maximum(abs(scores), _REACH)) ** (1 - _COMPRESSION))


def audit_scores(inputs: Inputs, start: int, stop: int) -> Floats:
    """(n, dim): the normal scores of these points of the audit. Each factor has its own net."""
    first, last = start // len(SCALES), -(-stop // len(SCALES))
    nets = (
        Net.plain("normal", inputs.dim, inputs.seed_of(_FIRST_NET + k)) for k in range(len(SCALES))
    )
    scores = np.stack([net.points(first, last) for net in nets], axis=1) * SCALES[:, None]
    skipped = start - first * len(SCALES)
    return within_reach(scores.reshape(-1, inputs.dim)[skipped : skipped + stop - start])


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
        beta = min(-ndtri(share) * widened.min(), _REACH)
        in_tail = min(float(ndtr(-beta)), anywhere)
    return Audit(list(assumed), n_points + n_plain, n_contradictions, anywhere, in_tail)
