"""Where each named output lies in the one flat row that a point's values travel as."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symdist._numerics.types import Array

_MOST_LISTED = 8


class Column(NamedTuple):
    """One number of a point's value."""

    label: str
    unit: str


class Output(NamedTuple):
    name: str
    #: Of its value at one point.
    shape: tuple[int, ...]
    is_complex: bool = False
    unit: str = ""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True)
class Layout:
    """The outputs, in the order in which they are shown. Values without names have none."""

    outputs: tuple[Output, ...] = ()
    #: Whether a row holds them in that order. If not, they are sorted by name, so that the order of
    #: a dict's keys can change no bit of a store or an estimate.
    is_in_order: bool = False

    def __bool__(self) -> bool:
        return bool(self.outputs)

    @classmethod
    def of(cls, arrays: Mapping[str, Array]) -> Layout:
        """From (n, ...) values for each name."""
        return cls(tuple(Output(k, a.shape[1:], a.dtype.kind == "c") for k, a in arrays.items()))

    @cached_property
    def by_name(self) -> dict[str, Output]:
        return {output.name: output for output in self.outputs}

    @property
    def width(self) -> int:
        return sum(output.size for output in self.outputs)

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Each output's part of a row, from left to right."""
        spans, start = {}, 0
        for output in self.outputs if self.is_in_order else sorted(self.outputs):
            spans[output.name] = slice(start, start + output.size)
            start += output.size
        return spans

    def join(self, arrays: Mapping[str, Array]) -> Array:
        """(n, width) from (n, ...) values for each name."""
        return np.hstack([arrays[name].reshape(len(arrays[name]), -1) for name in self.spans])

    def part(self, name: str, rows: Array) -> Array:
        """(..., *shape) from (..., width)."""
        output = self.by_name[name]
        part = rows[..., self.spans[name]].reshape(rows.shape[:-1] + output.shape)
        return part if output.is_complex else part.real

    def arranged(self, rows: Array, other: Layout) -> Array:
        """(..., width) rows of this layout, as those of another with the same outputs."""
        return np.concatenate([rows[..., self.spans[name]] for name in other.spans], axis=-1)

    @property
    def in_order(self) -> Layout:
        return replace(self, is_in_order=True)

    def difference(self, other: Layout) -> str | None:
        """What `other` has that this does not lead one to expect, whatever their orders."""
        if bool(self) != bool(other):
            names = listing(self.by_name or other.by_name)
            if other:
                return f"the outputs are named {names}, where numbers without names were expected"
            return f"the numbers have no names, where the outputs {names} were expected"
        missing = [name for name in self.by_name if name not in other.by_name]
        extra = [name for name in other.by_name if name not in self.by_name]
        found = [f"the output {listing(missing)} is missing"] if missing else []
        found += [f"the output {listing(extra)} is extra"] if extra else []
        for name, shape, *_ in self.outputs:
            if name in other.by_name and other.by_name[name].shape != shape:
                now = other.by_name[name].shape
                found.append(f"the output {name!r} has shape {now}, where {shape} was expected")
                break
        return ", and ".join(found) or None

    def widened(self, other: Layout) -> Layout:
        """With an output complex if it is so in either."""
        outputs = (
            output._replace(is_complex=output.is_complex or other.by_name[output.name].is_complex)
            for output in self.outputs
        )
        return replace(self, outputs=tuple(outputs))

    def conformed(self, values: Array, layout: Layout) -> tuple[Array, Layout]:
        """(n, ...) values of another layout as rows of this one, if they fit it. Numbers without
        names are taken in turn."""
        rows = values.reshape(len(values), -1)
        if not layout and rows.shape[1] == self.width:
            outputs = (each._replace(is_complex=rows.dtype.kind == "c") for each in self.outputs)
            return rows, replace(self, outputs=tuple(outputs))
        if self.difference(layout) is None:
            return layout.arranged(rows, self), self.widened(layout)
        return values, layout

    @property
    def columns(self) -> list[Column]:
        """A label and a unit for each number, in the order in which they are shown."""
        return [
            Column(f"{name}{list(index)}" if index else name, unit)
            for name, shape, _, unit in self.outputs
            for index in np.ndindex(shape)
        ]

    def describe(self) -> dict[str, Any]:
        """As JSON, which is empty if there are no names."""
        outputs = [
            {"name": name, "shape": list(shape), "complex": is_complex, "unit": unit}
            for name, shape, is_complex, unit in self.outputs
        ]
        return {"outputs": outputs, "in_order": self.is_in_order} if outputs else {}

    @classmethod
    def from_description(cls, description: Mapping[str, Any] | None) -> Layout:
        if not description:
            return cls()
        outputs = (
            Output(each["name"], tuple(each["shape"]), each["complex"], each["unit"])
            for each in description["outputs"]
        )
        return cls(tuple(outputs), description["in_order"])


UNNAMED = Layout()


def listing(names: Iterable[str]) -> str:
    """The first of them, for a message."""
    quoted = [f"{name!r:.80}" for name in names]
    more = f" and {len(quoted) - _MOST_LISTED:,} more" if len(quoted) > _MOST_LISTED else ""
    return ", ".join(quoted[:_MOST_LISTED]) + more
