"""Estimates with their errors: all together, by name, and as rows of text."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._numerics.types import Array, frozen
from symdist._results.figure import Figure, rows_of, texts_of
from symdist._results.text import ROWS_SHOWN, as_text, printable, rest
from symdist._values.family import Family
from symdist._values.layout import UNNAMED, Layout

#: Each named output shows at least so many of its numbers.
_FEWEST_ROWS = 3
#: Names are shown up to this many times the rows that were asked for.
_NAMES_PER_ROW = 4


@dataclass(frozen=True, eq=False, repr=False)
class Means(Figure):
    """The integrals of one output or of all. If these have names, `["name"]` gives one."""

    _layout: Layout = UNNAMED

    def __getitem__(self, name: str) -> Figure:
        return Estimates(self, self._layout, None).named(name)

    #: Or Python would take it for a sequence, and ask it for output 0.
    __iter__ = None

    def __repr__(self) -> str:
        return as_text(rows_of(self, ROWS_SHOWN), "95% interval of the mean")


@dataclass(frozen=True, eq=False)
class Estimates:
    """Those of all the outputs, of a result or of a run that is under way."""

    whole: Figure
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

    def named(self, name: str) -> Figure:
        estimate, std, dof = self.whole.estimate, self.whole.std, self.whole.dof
        if name in self.layout.by_name:
            parts = (frozen(self.layout.part(name, each)) for each in (estimate, std))
            return Means(next(parts), next(parts), dof, self.layout.by_name[name].unit)
        if name in self.names:
            row = self.names.index(name)
            return Means(estimate[row], std[row], dof)
        if self.names:
            raise KeyError(unknown("output", name, self.names))
        raise KeyError(
            f"There is no output {name!r}, as the outputs have no names. Index estimate, or have "
            "the integrand return a dict."
        )

    @property
    def is_unbounded(self) -> bool:
        return self.whole.dof < 2 or bool(np.isinf(self.whole.std).any())

    def parts(self) -> dict[str, Figure]:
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

    def labels(self, most: int | None = None) -> list[tuple[str, str]]:
        """The label and the unit of the first numbers of the whole, flattened."""
        shape = np.shape(self.whole.estimate)
        places: Iterator[tuple[str, tuple[int, ...]]] = (("", i) for i in np.ndindex(shape))
        if self.layout:
            places = (
                (output.name, first + index)
                for first in np.ndindex(shape[:-1])
                for output in self.layout.outputs
                for index in np.ndindex(output.shape)
            )
        labels = [self.label(*place) for place in islice(places, most)]
        if not self.names:
            labels = [f"output[{label}]" if label else "output" for label in labels]
        return list(zip(labels, cycle([column.unit for column in self.layout.columns] or [""])))

    def rows(self, most: int = ROWS_SHOWN) -> list[tuple[str, str]]:
        """A label and `value ± error` for the first numbers. No long output hides the others."""
        parts = list(self.parts().items())
        shown = parts[: _NAMES_PER_ROW * most]
        is_short = np.size(self.whole.estimate) <= most
        each = most if is_short else max(most // len(shown), _FEWEST_ROWS)
        rows = []
        for name, mean in shown:
            rows += [(printable(self.label(name, i)), text) for i, text in texts_of(mean, each)]
            rows += rest(np.size(mean.estimate) - each)
        return rows + rest(len(parts) - len(shown), " outputs")
