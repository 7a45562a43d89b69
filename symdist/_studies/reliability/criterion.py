"""What counts as a failure."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from symdist._errors import unknown
from symdist._values.layout import Layout, listing

#: Each has a surrogate of its own (cost).
_MOST_LIMITS = 16


class Limit(NamedTuple):
    #: None for a value without names, or with one.
    output: str | None
    #: 1 for an upper limit, and -1 for a lower one.
    sign: int
    value: float

    @property
    def text(self) -> str:
        side = "above" if self.sign > 0 else "below"
        return f"{self.output or 'the output'} {side} {self.value:.15g}"


def _number(name: str, value: Any) -> float:
    is_real = isinstance(value, int | float | np.integer | np.floating)
    if isinstance(value, bool) or not is_real or not np.isfinite(value):
        raise ValueError(
            f"{name} must be a finite number, or a dict of them by output, not {value!r:.100}. "
            "For an output that says pass or fail, use above=0.5."
        )
    return float(value)


def _limits(name: str, sign: int, given: Any) -> list[Limit]:
    if isinstance(given, Mapping):
        return [Limit(str(k), sign, _number(f"{name}[{k!r}]", v)) for k, v in given.items()]
    return [] if given is None else [Limit(None, sign, _number(name, given))]


def _level(given: Any) -> tuple[str | None, float]:
    is_named = isinstance(given, Mapping) and len(given) == 1
    output, level = next(iter(given.items())) if is_named else (None, given)
    if not isinstance(level, int | float | np.floating) or not 0 < level < 1:
        raise ValueError(
            f"quantile must lie strictly between 0 and 1, but is {level!r:.100}. Give a level such "
            "as 0.9999, or a dict with the level of one output."
        )
    return output, float(level)


@dataclass(frozen=True)
class Criterion:
    """A run fails if any number of an output passes its limit."""

    #: For a quantile there is one, whose value is not used.
    limits: tuple[Limit, ...]
    level: float | None = None
    #: Whether a run that crashes has failed too.
    counts_crashes: bool = False

    @classmethod
    def of(cls, above: Any, below: Any, quantile: Any, counts_crashes: bool) -> Criterion:
        limits = sorted([*_limits("above", 1, above), *_limits("below", -1, below)], key=str)
        if quantile is not None:
            if above is not None or below is not None:
                raise ValueError(
                    f"quantile={quantile!r:.100} asks for a limit, and above or below gives one. "
                    "Leave one of them out."
                )
            if counts_crashes:
                raise ValueError(
                    'on_failure="exceeds" gives a crash no value, so there is no shortfall. Give a '
                    'limit in place of quantile, or use on_failure="drop".'
                )
            output, level = _level(quantile)
            return cls((Limit(output, 1 if level >= 0.5 else -1, 0.0),), level)
        if not limits:
            raise ValueError(
                "reliability has no limit, so nothing counts as a failure. Give above= or below=, "
                "as a number or a dict by output; or quantile=, such as 0.9999."
            )
        if len(limits) > _MOST_LIMITS:
            raise ValueError(
                f"There are {len(limits)} limits, and the most is {_MOST_LIMITS}. Have the model "
                "return the greatest ratio of an output to its limit, and pass above=1."
            )
        _require_safe_range(limits)
        return cls(tuple(limits), None, counts_crashes)

    @property
    def tail(self) -> float | None:
        """The probability beyond the quantile."""
        return None if self.level is None else min(self.level, 1 - self.level)

    @property
    def digest(self) -> str:
        """Tells its rounds in a store from those of another criterion."""
        return hashlib.sha256(json.dumps(asdict(self)).encode()).hexdigest()[:8]

    def spans(self, layout: Layout) -> list[slice]:
        """For each limit, its numbers in a row of values."""
        names = layout.by_name
        for limit in self.limits:
            if limit.output is None and len(names) > 1:
                raise ValueError(
                    f"The model has the outputs {listing(names)}, but the limit or quantile names "
                    f"none. Give a dict, such as {{{next(iter(names))!r}: ...}}."
                )
            if limit.output is not None and not names:
                raise ValueError(
                    f"There is a limit on {limit.output!r:.100}, but the outputs have no names. "
                    "Have the model return a dict, or give the limit as a number."
                )
            if limit.output is not None and limit.output not in names:
                raise ValueError(unknown("output", limit.output, names))
        return [layout.spans.get(limit.output or "", slice(None)) for limit in self.limits]


def _require_safe_range(limits: list[Limit]) -> None:
    upper = {limit.output: limit.value for limit in limits if limit.sign > 0}
    for output, sign, value in limits:
        if sign < 0 and value >= upper.get(output, np.inf):
            raise ValueError(
                f"below={value:g} is not under above={upper[output]:g}, so every run would fail. "
                "A run fails outside the range from below to above: swap them."
            )
