"""All that a run has learnt of a family, from which any member's integral follows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._limits import MOST_MEMBERS, at_most
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Array, Floats, Ints
from symdist._results.figure import Figure
from symdist._studies.family.models.posterior import FamilyPosterior, Partition
from symdist._studies.family.parameters import parameter_values
from symdist._studies.family.places import places_of
from symdist._studies.value_shape import ValueShape
from symdist._values.family import Family
from symdist._values.layout import Layout

#: Coordinates that differ by less are those of the same member.
_SAME = 1e-10


def _asked(family: Family, given: Mapping[str, Any]) -> tuple[Family, tuple[int, ...]]:
    """With the shape of the answer, in which a single value has no axis."""
    for name in given.keys() - set(family.names):
        raise TypeError(unknown("parameter", name, family.names))
    parameters = []
    lengths: dict[int, tuple[int, ...]] = {}
    for own in family.parameters:
        if own.name not in given:
            raise TypeError(f"There is no value for {own.name}. Give all of {family.names}.")
        value = given[own.name]
        is_single = np.ndim(value) < own.values.ndim
        values = parameter_values(own.name, [value] if is_single else value)
        is_castable = np.can_cast(values.dtype, np.result_type(own.values, float), "same_kind")
        if values.shape[1:] != own.values.shape[1:] or not is_castable:
            raise ValueError(
                f"{own.name} is {value!r:.100}. Give one value like {own.values[0]!s:.100}, or a "
                "list of such."
            )
        length = () if is_single else (len(values),)
        if lengths.setdefault(own.axis, length) != length:
            names = [each.name for each in family.on_axis(own.axis)]
            raise ValueError(f"{names} are paired, so give the same number of values for each.")
        parameters.append(own._replace(values=values))
    asked = Family(tuple(parameters))
    at_most("The number of combinations", asked.size, MOST_MEMBERS, "Ask for fewer at a time.")
    return asked, sum(lengths.values(), ())


@dataclass(frozen=True, eq=False)
class FamilyRecord:
    family: Family
    shape: ValueShape
    partition: Partition
    #: (members, columns): the results of their own runs, or NaN.
    own: Figure
    #: (members,)
    evaluations: Ints
    #: Of a value's numbers, if they have names.
    layout: Layout

    @cached_property
    def posterior(self) -> FamilyPosterior:
        with serial_blas(), np.errstate(under="ignore"):
            return FamilyPosterior(self.partition, self.own)

    def _shaped(self, found: Figure, leading: tuple[int, ...]) -> tuple[Array, Floats]:
        shape = leading + self.shape.shape
        errors = found.error.reshape(len(found.error), -1, self.shape.width).max(axis=1)
        return self.shape.values(found.estimate).reshape(shape), errors.reshape(shape)

    @cached_property
    def _members(self) -> Figure:
        with serial_blas(), np.errstate(under="ignore"):
            values, errors = self.posterior.members
        return Figure(values, errors.total)

    @property
    def members(self) -> tuple[Array, Floats]:
        """The estimates and their errors, with the family's axes before those of a value."""
        return self._shaped(self._members, self.family.shape)

    def at(self, given: Mapping[str, Any]) -> tuple[Array, Floats]:
        """As `members`, at any values of the parameters, with named outputs in their order."""
        asked, leading = _asked(self.family, given)
        places, known = places_of(asked, self.family), self.partition.places
        with serial_blas(), np.errstate(under="ignore"):
            values, errors = self.posterior.at(places)
        found, nearest = Figure(values, errors.total), known.nearest(places, 1)[:, 0]
        gaps = abs(known.coordinates[nearest] - places.coordinates).max(axis=1, initial=0)
        is_member = (nearest >= 0) & (gaps < _SAME)
        values[is_member] = self._members.estimate[nearest[is_member]]
        found.error[is_member] = self._members.error[nearest[is_member]]
        if not self.layout:
            return self._shaped(found, leading)
        estimate, std = (each.reshape(*leading, -1) for each in self._shaped(found, leading))
        shown = self.layout.in_order
        return self.layout.arranged(estimate, shown), self.layout.arranged(std, shown)
