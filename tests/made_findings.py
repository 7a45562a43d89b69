"""Findings of R - S below a limit, in closed form, for tests of how a result is shown."""

import numpy as np
from scipy.special import ndtr

from symdist._studies.reliability.criterion import Criterion
from symdist._studies.reliability.findings import Findings

#: The direction of the design point in normal scores, and the inputs' means.
COSINES, MEANS = np.array([-0.6, 0.8]), np.array([10.0, 4.0])


def made_findings(indices=(4.0,), **changes):
    """One member for each index. The output is the distance along `COSINES`."""
    beta, count = np.array(indices), len(indices)
    scores = np.stack([beta[:, None] * COSINES, np.full((count, 2), np.nan)], axis=1)
    steps, runs = np.linspace(2, 5, 12), 2 * np.random.default_rng(0).normal(size=(30, 2))
    fields = {
        "criterion": Criterion.of({"load": 4.0}, None, None, False),
        "family": None,
        "input_names": ("R", "S"),
        "probability": np.stack([ndtr(-beta), np.full(count, 0.05)], axis=1),
        "bound": np.full(count, np.nan),
        "quantile": np.full((count, 2, 2), np.nan),
        "design_points": MEANS + scores,
        "design_scores": scores,
        "design_limits": np.tile([0, -1], (count, 1)),
        "tails": np.tile(np.stack([steps, ndtr(-steps)], axis=1), (count, 1, 1, 1)),
        "points": MEANS + runs,
        "members": np.arange(30) % count,
        "values": runs @ COSINES[:, None],
        "units": ("kN",),
        "n_evaluations": 30,
        "status": "converged",
        "failures": (),
        "notes": {"warnings": "", "failed_points": 0},
    }
    return Findings(**fields | changes)


def no_failure():
    empty = np.zeros((1, 0, 2))
    return made_findings(
        probability=np.zeros((1, 2)),
        bound=np.array([2e-7]),
        design_points=empty,
        design_scores=empty,
        design_limits=np.zeros((1, 0), dtype=int),
        tails=np.full((1, 1, 12, 2), np.nan),
    )


def far_quantile():
    return made_findings(
        criterion=Criterion.of(None, None, 0.9999, False),
        quantile=np.array([[[3.719, 0.01], [3.958, 0.02]]]),
    )
