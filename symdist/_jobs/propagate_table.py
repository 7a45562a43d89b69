"""The [propagate] table of a job file."""

from __future__ import annotations

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator, model_validator

from symdist._jobs.toml import Section
from symdist._limits import MOST_QUESTIONS, at_most
from symdist._studies.propagation.questions import Question


def as_number(given: Any) -> float:
    """NaN if it is none. As for other keys, it may be in quotes."""
    try:
        return math.nan if isinstance(given, bool) else float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


class ProbabilityTable(Section):
    output: str | None = None
    above: float | None = None
    below: float | None = None

    @field_validator("above", "below", mode="before")
    @classmethod
    def _limit(cls, given: Any) -> Any:
        if not math.isfinite(as_number(given)):
            raise ValueError(f"{given!r:.60} is no limit. Give one finite number, without a unit")
        return given

    @model_validator(mode="after")
    def _check(self) -> ProbabilityTable:
        if self.above is None and self.below is None:
            raise ValueError("one of them has no limit. Give it above, below or both")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError(
                f"no output is both above {self.above!r} and below {self.below!r}. For the chance "
                "of leaving a range, ask for each side by itself"
            )
        return self


class PropagateTable(Section):
    #: The levels for each output, or under None for all of them.
    quantiles: dict[str | None, list[float]] = {}
    probabilities: list[ProbabilityTable] = []
    stochastic: bool = False
    #: The inputs of each group. `propagate` checks them.
    groups: dict[str, Any] = {}

    @field_validator("quantiles", mode="before")
    @classmethod
    def _levels(cls, given: Any) -> Any:
        by_output: dict[Any, Any] = given if isinstance(given, dict) else {None: given}
        for level in (each for levels in by_output.values() for each in _as_list(levels)):
            if not 0 < as_number(level) < 1:
                raise ValueError(f"{level!r:.60} is no number between 0 and 1. For 95%, write 0.95")
        return {output: _as_list(levels) for output, levels in by_output.items()}

    @field_validator("probabilities", mode="before")
    @classmethod
    def _tables(cls, given: Any) -> Any:
        for each in _as_list(given):
            if not isinstance(each, dict):
                raise ValueError(
                    f"{each!r:.60} is no table of limits. Write them as in [{{ above = 10 }}]"
                )
        return _as_list(given)


def _spelt_out(given: Any) -> Any:
    if isinstance(given, bool):
        return {} if given else None
    if not isinstance(given, dict):
        raise ValueError(
            f"{given!r:.60} is neither true, false nor a table with quantiles and probabilities"
        )
    return given


Propagate = Annotated[PropagateTable | None, BeforeValidator(_spelt_out)]


def build_questions(table: PropagateTable) -> tuple[Question, ...]:
    questions = [Question(name, p) for name, levels in table.quantiles.items() for p in levels]
    questions += [Question(t.output, None, t.above, t.below) for t in table.probabilities]
    remedy = "Ask for fewer; in Python, the result of load answers any others."
    at_most("The number of quantiles and probabilities", len(questions), MOST_QUESTIONS, remedy)
    return tuple(dict.fromkeys(questions))
