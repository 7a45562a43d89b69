"""Independent inputs with `scipy.stats` distributions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.distribution import Input, tail_probabilities
from symdist._measures.quantiles import FAR_TAIL, bears_out, quietly
from symdist._measures.reference import Reference
from symdist._numerics.types import Bools, Floats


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
                is_sound = bears_out(self._applied(beyond, found, far), tails[far], is_upper)
                found[far] = np.where(is_sound, found[far], np.nan)
        return np.where((self._lows < found) & (found < self._highs), found, np.nan)


class Independent(Measure):
    """Quantile maps from the uniform reference if all inputs are nearly flat, else the normal."""

    def __init__(self, inputs: Mapping[Any, Any] | Sequence[Any]) -> None:
        if not inputs:
            raise ValueError("measure is empty. List one distribution for each input.")
        named = (
            inputs if isinstance(inputs, Mapping) else {f"x{i}": d for i, d in enumerate(inputs)}
        )
        self.inputs = [Input(str(name), distribution) for name, distribution in named.items()]
        flat = all(each.suits_uniform() for each in self.inputs)
        self.reference = Reference("uniform" if flat else "normal", len(self.inputs))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.inputs)

    def to_user(self, points: Floats) -> Floats:
        kind, mapped = self.reference.kind, np.full(points.shape, np.nan)
        for columns, family in self._families:
            mapped[:, columns] = family.at_reference(kind, points[:, columns])
        for j in np.flatnonzero(np.isnan(mapped).any(axis=0)):
            rows = np.isnan(mapped[:, j])
            mapped[rows, j] = self.inputs[j].at_reference(kind, points[rows, j])
        if not np.isfinite(mapped).all():
            row, d = np.argwhere(~np.isfinite(mapped))[0]
            raise ValueError(
                f"The node {points[row, d]:g} puts input {self.names[d]!r} at infinity. "
                "Keep the generators' values below 37."
            )
        return mapped

    @cached_property
    def _families(self) -> list[tuple[list[int], _Family]]:
        groups: dict[Any, list[int]] = {}
        for j, each in enumerate(self.inputs):
            family = each.family() if each.continuous else None
            if family is not None:
                name, arguments, named = family
                groups.setdefault((name, len(arguments), *sorted(named)), []).append(j)
        shared = [columns for columns in groups.values() if len(columns) > 1]
        return [(columns, _Family([self.inputs[j] for j in columns])) for columns in shared]

    def to_reference(self, points: Floats) -> Floats:
        columns = []
        for each, x in zip(self.inputs, points.T, strict=True):
            inside = (each.low <= x) & (x <= each.high)
            columns.append(np.where(inside, each.to_reference(self.reference.kind, x), np.nan))
        return np.stack(columns, axis=1)

    def describe(self) -> dict[str, Any]:
        # Quantiles identify a distribution however its parameters were spelt.
        inputs = {each.name: ", ".join(f"{x:.12g}" for x in each.quantiles) for each in self.inputs}
        return {
            "type": "independent",
            "dim": self.dim,
            "reference": self.reference.kind,
            "names": list(self.names),
            "quantiles": inputs,
        }

    def __repr__(self) -> str:
        return ", ".join(f"{each.name} ~ {each}" for each in self.inputs)
