"""All that an inference has found, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from symdist._errors import Failure
from symdist._measures.base import Measure
from symdist._numerics.types import Floats
from symdist._studies.inference.weighted import WeightedSample
from symdist._values.layout import Layout

#: The name of the last parameter, if the measurements' standard deviation is unknown.
STD_NAME = "data_std"


@dataclass(frozen=True, eq=False)
class Fit:
    """What `calibrate` adds. Its m outputs are in the order of a flat row."""

    #: The outputs' names, if they have any, and the shape of a value.
    layout: Layout
    shape: tuple[int, ...]
    #: (m,): the measurements, with NaN in the gaps, and their standard deviations. If those were
    #: unknown, they are the posterior mean.
    data: Floats
    data_std: Floats
    #: Of the m outputs, without the measurements' errors.
    predictions: WeightedSample
    #: The least sum of squared standardised residuals, and its degrees of freedom.
    chi_square: float
    degrees_of_freedom: float


@dataclass(frozen=True, eq=False)
class Findings:
    """Of k parameters: the model's inputs and then, if it is unknown, `STD_NAME`."""

    names: tuple[str, ...]
    #: The model's inputs, and the prior of `STD_NAME` if there is one. A store does not hold them.
    priors: tuple[Measure, ...] | None
    #: (2,): the estimate and its standard error.
    log_evidence: Floats
    #: In the user's units.
    sample: WeightedSample
    #: (n, k): the same points as normal scores of the priors, where those are N(0, I).
    scores: Floats
    #: (n,): the log of the normalised posterior density in those scores, or the surrogate's.
    log_densities: Floats
    #: (n, k): evenly weighted points of the priors, in the user's units.
    prior_sample: Floats
    #: (k,): each parameter's posterior standard deviation over its prior's, in normal scores.
    narrowing: Floats
    #: (modes, k) in the user's units, and (modes,) their shares of the posterior, largest first.
    modes: Floats
    mode_shares: Floats
    fit: Fit | None
    n_evaluations: int
    status: str
    failures: tuple[Failure, ...]
    #: As from `doubts.notes_of`, with the audit's, which says how hard it looked for modes.
    notes: dict[str, Any]
