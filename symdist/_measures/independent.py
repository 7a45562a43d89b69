"""A product measure of independent parts, each of one input or of several."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.affine import checked_volume
from symdist._measures.base import Measure
from symdist._measures.distribution import Input
from symdist._measures.part import Labels, Placed, tail_probabilities
from symdist._measures.quantiles import FAR_TAIL, quietly, round_trips
from symdist._measures.reference import Kind, Reference
from symdist._numerics.types import Array, Bools, Floats


class _Family:
    """Inputs of one of SciPy's families. A call costs as much as thousands of quantiles do."""

    def __init__(self, members: Sequence[Input]) -> None:
        self._family = members[0].distribution.dist
        frozen = [member.distribution for member in members]
        self._arguments = np.array([each.args for each in frozen], dtype=float).T
        self._named = {key: np.array([each.kwds[key] for each in frozen]) for key in frozen[0].kwds}
        self._lows, self._highs = np.array(
            [[each.low, each.high] for each in members], dtype=float
        ).T

    def _applied(self, function: Any, x: Floats, chosen: Bools) -> Floats:
        which = np.nonzero(chosen)[1]
        named = {key: values[which] for key, values in self._named.items()}
        try:
            with quietly():
                return np.asarray(function(x[chosen], *self._arguments[:, which], **named))
        except (ArithmeticError, RuntimeError, ValueError):
            return np.full(len(which), np.nan)

    def at_reference(self, kind: str, x: Floats) -> Floats:
        """(n, members), with NaN wherever an input's own care is needed."""
        tails, found, family = tail_probabilities(kind, x), np.empty(x.shape), self._family
        sides = (x > 0, family.isf, family.sf), (x <= 0, family.ppf, family.cdf)
        for is_upper, (side, quantile, beyond) in zip((True, False), sides, strict=True):
            found[side] = self._applied(quantile, tails, side)
            far = side & (tails < FAR_TAIL)
            if far.any():
                is_sound = round_trips(self._applied(beyond, found, far), tails[far], is_upper)
                found[far] = np.where(is_sound, found[far], np.nan)
        return np.where((self._lows < found) & (found < self._highs), found, np.nan)


class Independent(Measure):
    """Quantile maps from the uniform reference if all inputs are nearly flat, else the normal."""

    def __init__(
        self, names: Sequence[str], parts: Sequence[Placed], kind: Kind | None = None
    ) -> None:
        self._names, self.parts = tuple(names), tuple(parts)
        if kind is None:
            kind = "uniform" if all(part.suits_uniform() for _, part in parts) else "normal"
        self.reference = Reference(kind, len(names))
        self.coordinatewise = all(part.width == 1 for _, part in parts)
        self._labels = {at[j]: texts for at, part in parts for j, texts in part.labels.items()}
        self.has_weights = any(part.has_weights for _, part in parts)
        self.least_tail = max((part.least_tail for _, part in parts), default=0.0)
        self.mass = checked_volume(math.prod(part.mass for _, part in parts))

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def labels(self) -> Labels:
        return self._labels

    @property
    def doubts(self) -> list[str]:
        return [
            f"Input {self._names[columns[j]]!r} {text}"
            for columns, part in self.parts
            for j, text in enumerate(part.codes)
            if text
        ] + [part.doubt for _, part in self.parts if part.doubt]

    @property
    def discrete_parts(self) -> list[Placed]:
        return [placed for placed in self.parts if placed.part.is_discrete]

    @property
    def stepped_parts(self) -> list[Placed]:
        own = [each.among(columns) for columns, part in self.parts for each in part.marginals()]
        return [each for each in own if each.part.is_discrete and not each.part.is_fixed]

    def without(self, columns: Collection[int]) -> Independent:
        kept = sorted(set(range(self.dim)) - set(columns))
        places = dict(zip(kept, range(len(kept)), strict=True))
        parts = [placed.among(places) for placed in self.parts if placed.columns[0] in places]
        return Independent([self.names[j] for j in kept], parts, self.reference.kind)

    def to_user(self, points: Floats) -> Floats:
        kind, mapped = self.reference.kind, np.full(points.shape, np.nan)
        for columns, family in self._families:
            mapped[:, columns] = family.at_reference(kind, points[:, columns])
        is_open = np.isnan(mapped).any(axis=0)
        for placed in (each for each in self.parts if is_open[each.columns[0]]):
            rows, values = np.isnan(mapped[:, placed.columns[0]]), mapped[:, placed.at]
            values[rows] = placed.part.at_reference(kind, points[:, placed.at][rows])
            mapped[:, placed.at] = values
        if not np.isfinite(mapped).all():
            row, d = np.argwhere(~np.isfinite(mapped))[0]
            raise ValueError(
                f"The node {points[row, d]:g} puts input {self.names[d]!r} at infinity. "
                "Keep the generators' values below 37."
            )
        return mapped

    @cached_property
    def _families(self) -> list[tuple[list[int], _Family]]:
        groups: dict[Any, dict[int, Input]] = {}
        for columns, part in self.parts:
            family = None if part.is_discrete else part.family()
            if family is not None and isinstance(part, Input):
                name, arguments, named = family
                groups.setdefault((name, len(arguments), *sorted(named)), {})[columns[0]] = part
        shared = [members for members in groups.values() if len(members) > 1]
        return [(list(members), _Family(list(members.values()))) for members in shared]

    def to_reference(self, points: Floats) -> Floats:
        found = np.empty_like(points)
        for placed in self.parts:
            part, x = placed.part, points[:, placed.at]
            coordinates = part.to_reference(self.reference.kind, x)
            found[:, placed.at] = np.where(part.takes(x), coordinates, np.nan)
        return found

    def weighted(self, values: Array, points: Floats) -> Array:
        # One input at a time, so that a tiny value can meet several huge weights.
        for placed in self.parts:
            if placed.part.has_weights:
                weights = placed.part.weights(points[:, placed.at])
                with np.errstate(all="ignore"):
                    values = np.where(values == 0, values, values * weights[:, None])
        return values

    def _label(self, columns: Sequence[int]) -> str:
        return ", ".join(self.names[j] for j in columns)

    def describe(self) -> dict[str, Any]:
        labels = {self.names[j]: list(texts) for j, texts in self.labels.items()}
        return {
            "type": "independent",
            "dim": self.dim,
            "reference": self.reference.kind,
            "names": list(self.names),
            **({"labels": labels} if labels else {}),
            "quantiles": {self._label(columns): part.signature() for columns, part in self.parts},
        }

    def details(self) -> dict[str, str]:
        found = {self._label(columns): part.details() for columns, part in self.parts}
        return {label: text for label, text in found.items() if text}

    def __repr__(self) -> str:
        return ", ".join(
            f"{self._label(columns)} {'=' if part.is_fixed else '~'} {part}"
            for columns, part in self.parts
        )
