"""Estimates with their errors: all together, by name, and as rows of text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._numerics.types import Array
from symdist._solving.posterior import half_width
from symdist._studies.integral.rule import frozen
from symdist._values.family import Family
from symdist._values.layout import UNNAMED, Layout

ERROR_NOT_SPREAD = "± is the error of the mean, not the spread of the output."
ROWS_SHOWN = 12
#: Each named output shows at least so many of its numbers.
_FEWEST_ROWS = 3
#: Names are shown up to this many times the rows that were asked for.
_NAMES_PER_ROW = 4


def with_error(value: complex, error: float) -> str:
    """`value ± error`, with the error to two digits and the value to match."""
    if isinstance(value, complex):
        return f"({with_error(value.real, error)}) + ({with_error(value.imag, error)})j"
    if not 0 < error < math.inf:
        return f"{value:.{6 if error else 15}g} ± {error:g}"
    last = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    last = max(last, size - 15)
    if -5 < size < 7 and last <= 0:
        margin = f"{error:.{-last}f}" if last > -7 else f"{error:.1e}"
        return f"{round(value, -last) + 0.0:.{-last}f} ± {margin}"
    if error > abs(value):
        return f"{value:.2g} ± {error:.1e}"
    return f"{value / 10.0**size:.{max(size - last, 0)}f}e{size:+03d} ± {error:.1e}"


def printable(text: str) -> str:
    """Text from a store or a program must not drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


@dataclass(frozen=True, eq=False)
class Mean:
    """The integral of one output.

    Attributes
    ----------
    estimate : float, or array of the output's shape
    std : the same
        The error of that mean. It is not the spread of the output.
    dof : float
    unit : str
        As a job file gives it, or empty.
    """

    estimate: Any
    std: Any
    dof: float
    unit: str = ""

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(low, high): the central interval that holds the mean with probability `level`."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        margin: Any = half_width(np.asarray(self.std), self.dof, level)
        if np.iscomplexobj(self.estimate):
            margin = np.stack([margin, margin], axis=-1).view(complex)[..., 0]
        return (self.estimate - margin)[()], (self.estimate + margin)[()]

    def __repr__(self) -> str:
        rows = [(", ".join(map(str, index)), text) for index, text in _texts(self, ROWS_SHOWN)]
        return as_text(rows + _rest(np.size(self.estimate) - len(rows)), "95% interval of the mean")


@dataclass(frozen=True, eq=False, repr=False)
class Means(Mean):
    """The integrals of all the outputs. If these have names, `["name"]` gives one."""

    _layout: Layout = UNNAMED

    def __getitem__(self, name: str) -> Mean:
        return Estimates(self, self._layout, None).named(name)

    #: Or Python would take it for a sequence, and ask it for output 0.
    __iter__ = None


def _texts(mean: Mean, most: int) -> Iterator[tuple[tuple[int, ...], str]]:
    """The index and `value ± error` of its first numbers."""
    estimate = np.asarray(mean.estimate)
    margin = np.asarray(half_width(np.asarray(mean.std), mean.dof))
    for index in islice(np.ndindex(estimate.shape), most):
        text = with_error(estimate[index].item(), float(margin[index]))
        yield index, printable(f"{text} {mean.unit}".rstrip())


def _rest(count: int, what: str = "") -> list[tuple[str, str]]:
    return [("…", f"{count:,} more{what}")] if count > 0 else []


def as_text(rows: list[tuple[str, str]], summary: str) -> str:
    if len(rows) == 1 and not rows[0][0]:
        return f"{rows[0][1]} ({summary})"
    width = max(len(label) for label, _ in rows)
    return "\n".join([*(f"{a:>{width}}: {b}" for a, b in rows), f"({summary})"])


@dataclass(frozen=True, eq=False)
class Estimates:
    """Those of all the outputs, of a result or of a run that is under way."""

    whole: Mean
    #: Of the last axis, if the integrand's outputs have names.
    layout: Layout
    #: The labels of the first axis, under a `Separable` kernel.
    functions: Array | None
    #: Whose members the first axes run over.
    family: Family | None = None

    @property
    def names(self) -> tuple[str, ...]:
        if self.layout or self.functions is None:
            return tuple(self.layout.by_name)
        return tuple(label for label in self.functions if isinstance(label, str))

    def named(self, name: str) -> Mean:
        estimate, std, dof = self.whole.estimate, self.whole.std, self.whole.dof
        if name in self.layout.by_name:
            parts = (frozen(self.layout.part(name, each)) for each in (estimate, std))
            return Mean(next(parts), next(parts), dof, self.layout.by_name[name].unit)
        if name in self.names:
            row = self.names.index(name)
            return Mean(estimate[row], std[row], dof)
        if self.names:
            raise KeyError(unknown("output", name, self.names))
        raise KeyError(
            f"There is no output {name!r}, as the outputs have no names. Index estimate, or have "
            "the integrand return a dict."
        )

    @property
    def is_unbounded(self) -> bool:
        return self.whole.dof < 2 or bool(np.isinf(self.whole.std).any())

    def parts(self) -> dict[str, Mean]:
        """Each output in the layout, or else the whole under an empty name."""
        return {name: self.named(name) for name in self.layout.by_name} or {"": self.whole}

    def label(self, name: str, index: tuple[int, ...]) -> str:
        """Of one number in one of the `parts`."""
        places: list[Any] = list(index)
        if self.functions is not None:
            places[0] = self.functions[index[0]]
        if self.family is not None:
            member, within = self.family.label_at(index), places[len(self.family.shape) :]
            return f"{name}[{member}]{within or ''}" if name else f"{member} {within or ''}".strip()
        text = ", ".join(map(str, places))
        return f"{name}[{text}]" if name and places else name or text

    def labels(self, most: int | None = None) -> list[str]:
        """Those of the first numbers of the whole, flattened."""
        shape = np.shape(self.whole.estimate)
        places: Iterator[tuple[str, tuple[int, ...]]] = (("", i) for i in np.ndindex(shape))
        if self.layout:
            places = (
                (output.name, first + index)
                for first in np.ndindex(shape[:-1])
                for output in self.layout.outputs
                for index in np.ndindex(output.shape)
            )
        return [self.label(*place) for place in islice(places, most)]

    def rows(self, most: int = ROWS_SHOWN) -> list[tuple[str, str]]:
        """A label and `value ± error` for the first numbers. No long output hides the others."""
        parts = list(self.parts().items())
        shown = parts[: _NAMES_PER_ROW * most]
        is_short = np.size(self.whole.estimate) <= most
        each = most if is_short else max(most // len(shown), _FEWEST_ROWS)
        rows = []
        for name, mean in shown:
            rows += [(printable(self.label(name, i)), text) for i, text in _texts(mean, each)]
            rows += _rest(np.size(mean.estimate) - each)
        return rows + _rest(len(parts) - len(shown), " outputs")
