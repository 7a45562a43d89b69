"""The quantiles and probabilities that a job asks for, and their answers."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symdist._errors import unknown
from symdist._numerics.types import Ints
from symdist._results.figure import Chance, Figure
from symdist._studies.propagation.models.distribution import Distribution
from symdist._studies.propagation.models.scatter_distribution import ScatterDistribution
from symdist._values.layout import listing


class Question(NamedTuple):
    """The quantile at `level` or, without one, the probability of lying between the limits."""

    #: None for all the numbers of a value.
    output: str | None
    level: float | None = None
    above: float | None = None
    below: float | None = None

    @property
    def text(self) -> str:
        if self.level is not None:
            return f"{100 * self.level:.13g}% quantile"
        limits = {"above": self.above, "below": self.below}
        sides = [f"{side} {limit:.15g}" for side, limit in limits.items() if limit is not None]
        return f"probability {' and '.join(sides)}"


class Reply(NamedTuple):
    """For one number of the output."""

    question: Question
    #: In a row of values.
    column: int
    estimate: float
    error: float

    @property
    def figure(self) -> Figure:
        return (Chance if self.question.level is None else Figure)(self.estimate, self.error)


def limits_in(replies: Sequence[Reply]) -> list[tuple[str | None, float]]:
    """Those of the probabilities, each with its output."""
    asked = dict.fromkeys(reply.question for reply in replies)
    return [(q.output, limit) for q in asked for limit in (q.above, q.below) if limit is not None]


def require_outputs(questions: Sequence[Question], names: Collection[str]) -> None:
    """Refuse questions that do not fit outputs with these names."""
    for question in questions:
        if question.output is None:
            if question.level is None and len(names) > 1:
                raise ValueError(
                    f"[propagate] asks for the {question.text}, but not of which output. Add "
                    f"output = one of {listing(names)}."
                )
        elif not names:
            raise ValueError(
                f"[propagate] names the output {question.output!r:.100}, but the outputs have no "
                "names. Name them in [outputs], or leave the name out."
            )
        elif question.output not in names:
            raise ValueError(unknown("output in [propagate]:", question.output, names))


def answers_to(
    question: Question, distribution: Distribution | ScatterDistribution, columns: Ints
) -> Iterator[Reply]:
    if question.level is not None:
        found = distribution.quantile(question.level, columns)
    else:
        above = np.full(len(columns), -math.inf if question.above is None else question.above)
        below = np.full(len(columns), math.inf if question.below is None else question.below)
        found = distribution.probability(above, below, columns)
    for column, estimate, error in zip(columns, found.estimate, found.error, strict=True):
        yield Reply(question, int(column), float(estimate), float(error))
