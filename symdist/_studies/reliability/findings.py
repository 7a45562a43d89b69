"""All that a reliability study has found, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from symdist._errors import Failure
from symdist._measures.part import Labels
from symdist._numerics.types import Floats, Ints
from symdist._studies.reliability.criterion import Criterion
from symdist._values.family import Family


@dataclass(frozen=True, eq=False)
class Findings:
    """A first axis of M is over the members of `family`, in C order. Without one, M = 1."""

    criterion: Criterion
    family: Family | None
    input_names: tuple[str, ...]
    #: (M, 2): the probability, and the standard error of its logarithm. Where no failure was found
    #: they are 0 and 0. For a quantile they are those of passing its estimate.
    probability: Floats
    #: (M,): where no failure was found, a bound on the probability at 95%; elsewhere NaN.
    bound: Floats
    #: (M, 2, 2): the quantile and the shortfall, each with its standard error; NaN under limits.
    quantile: Floats
    #: (M, modes, dim), likeliest first and padded with NaN: in the user's units, and as scores.
    design_points: Floats
    design_scores: Floats
    #: (M, modes): the limit that each passes; `len(limits)` for a crash, and -1 in the padding.
    design_limits: Ints
    #: (M, limits, steps, 2): values of the output around each limit, and the surrogate's
    #: probability of passing them. NaN where there is none, as for a pass-or-fail output.
    tails: Floats
    #: The runs: (n, dim) in the user's units; (n,) their members; and (n, limits) the number of
    #: each limit's output that is furthest towards it, with NaN for a crash.
    points: Floats
    members: Ints
    values: Floats
    #: (limits,): the unit of each limit's output, or "".
    units: tuple[str, ...]
    n_evaluations: int
    status: str
    failures: tuple[Failure, ...]
    #: As from `doubts.notes_of`, with the audit's.
    notes: dict[str, Any]
    input_labels: Labels = field(default_factory=dict)
