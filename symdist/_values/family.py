"""The members of a family of integrands, and the parameters' values that tell them apart."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symdist._numerics.types import Array

_MOST_SHOWN, _DIGITS = 6, 6


class Parameter(NamedTuple):
    name: str
    #: Parameters on the same axis change together.
    axis: int
    #: (count, ...): numbers, arrays of them, or text.
    values: Array


def _text(value: Any, digits: int) -> str:
    if np.ndim(value):
        numbers = [_text(each, digits) for each in np.ravel(value)[:_MOST_SHOWN].tolist()]
        return f"({', '.join(numbers + ['…'] * (np.size(value) > _MOST_SHOWN))})"
    return f"{value:.{digits}g}" if isinstance(value, float | complex) else str(value)


@dataclass(frozen=True, eq=False)
class Family:
    """Its members are all combinations of one place on each axis, numbered in C order."""

    parameters: tuple[Parameter, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple({each.axis: len(each.values) for each in self.parameters}.values())

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def on_axis(self, axis: int) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.axis == axis]

    def settings_at(self, index: Sequence[Any]) -> dict[str, Any]:
        """The keyword arguments of one member, which its function may write on."""
        return {
            name: values[index[axis]].copy() if values.ndim > 1 else values.item(index[axis])
            for name, axis, values in self.parameters
        }

    def settings(self, member: int) -> dict[str, Any]:
        return self.settings_at(np.unravel_index(member, self.shape))

    def label_at(self, index: Sequence[Any], digits: int = _DIGITS) -> str:
        settings = self.settings_at(index).items()
        return ", ".join(f"{name}={_text(value, digits)}" for name, value in settings)

    def label(self, member: int, digits: int = _DIGITS) -> str:
        return self.label_at(np.unravel_index(member, self.shape), digits)

    def describe(self) -> list[dict[str, Any]]:
        """As JSON."""
        described = []
        for name, axis, values in self.parameters:
            is_complex = values.dtype.kind == "c"
            parts = {"values": (values.real if is_complex else values).tolist()}
            parts |= {"imaginary": values.imag.tolist()} if is_complex else {}
            described.append({"name": name, "axis": axis} | parts)
        return described

    @classmethod
    def from_description(cls, described: Sequence[dict[str, Any]]) -> Family:
        parameters = []
        for each in described:
            is_text = isinstance(each["values"][0], str)
            values = np.array(each["values"], dtype=object if is_text else None)
            if "imaginary" in each:
                values = values + 1j * np.array(each["imaginary"])
            parameters.append(Parameter(each["name"], each["axis"], values))
        return cls(tuple(parameters))
