"""The arrays of a propagation, read one column of the output at a time.

Wherever a first axis has length 3, it holds the estimate and the ends of its 95% interval.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Array, Floats, Ints
from symdist._results.tables import Tables


class Share(NamedTuple):
    """Of the output's variance, for one input or block. (3,) each."""

    name: str
    total: Floats
    alone: Floats


class Effect(NamedTuple):
    """The mean output, (3, n), with one input held at each of n places."""

    name: str
    places: Floats
    means: Floats


@dataclass(frozen=True, eq=False)
class Spread:
    tables: Tables

    def __getitem__(self, name: str) -> Array:
        return self.tables.arrays[name][1]

    def __contains__(self, name: str) -> bool:
        return name in self.tables.arrays

    @cached_property
    def columns(self) -> list[SpreadColumn]:
        return [SpreadColumn(self, number) for number in range(len(self["column"]))]

    @property
    def detailed(self) -> list[SpreadColumn]:
        """Those with quantiles, a histogram, main effects and a check."""
        return [self.columns[number] for number in self["detailed"].tolist()]

    @cached_property
    def outputs(self) -> dict[str, list[SpreadColumn]]:
        """The columns of each output, which is called "output" if it has no name."""
        found: dict[str, list[SpreadColumn]] = {}
        for name, column in zip(self["column_output"].tolist(), self.columns, strict=True):
            found.setdefault(name or "output", []).append(column)
        return found

    @property
    def varying_blocks(self) -> Ints:
        return np.unique(self["input_block"][self["input_varies"] > 0])

    @property
    def fixed_inputs(self) -> list[str]:
        return list(self["input"][self["input_varies"] == 0].tolist())

    @property
    def has_dependent_inputs(self) -> bool:
        return len(self.varying_blocks) < int(self["input_varies"].sum())


@dataclass(frozen=True, eq=False)
class SpreadColumn:
    """One number of the output."""

    spread: Spread
    number: int

    def _own(self, name: str) -> Floats:
        return self.spread[name][..., self.number]

    def _detail(self, name: str) -> Floats:
        return self.spread[name][..., self.spread["detailed"].tolist().index(self.number)]

    @property
    def label(self) -> str:
        return str(self.spread["column"][self.number])

    @property
    def unit(self) -> str:
        return str(self.spread["column_unit"][self.number])

    @property
    def mean(self) -> Floats:
        return self._own("mean")

    @property
    def std(self) -> Floats:
        return self._own("std")

    @property
    def varies(self) -> bool:
        return bool(self.std[0] > 0)

    @property
    def history(self) -> tuple[Floats, Floats]:
        """(3, stages) each, of the mean and the standard deviation."""
        return self._own("history_mean"), self._own("history_std")

    @cached_property
    def shares(self) -> list[Share]:
        """Of the inputs that vary, the largest first. None if they are all one block."""
        if "block" not in self.spread:
            return []
        names, blocks = self.spread["block"], self.spread.varying_blocks.tolist()
        total, alone = self._own("total_order"), self._own("first_order")
        found = [Share(str(names[row]), total[:, row], alone[:, row]) for row in blocks]
        return sorted(found, key=lambda share: -share.total[0])

    @property
    def quantiles(self) -> Floats:
        """(3, 3), at 5%, 50% and 95% along the second axis."""
        return self._detail("quantile")

    @property
    def histogram(self) -> tuple[Floats, Floats]:
        """The bins' probabilities, and their edges."""
        return self._detail("bin_probability"), self._detail("bin_edge")

    @property
    def effects(self) -> list[Effect]:
        """In the order of the `shares`."""
        if "effect" not in self.spread:
            return []
        names, places = self.spread["effect_input"].tolist(), self.spread["effect_at"]
        found = map(Effect, names, places, np.swapaxes(self._detail("effect"), 0, 1))
        ranks = {share.name: rank for rank, share in enumerate(self.shares)}
        return sorted(found, key=lambda effect: ranks.get(effect.name, 0))

    @property
    def check(self) -> tuple[Floats, Floats, Floats]:
        """Values, their predictions by fits without them, and those predictions' margins."""
        values, predictions = self._detail("check_value"), self._detail("check_prediction")
        return values, predictions, self._detail("check_half_width")
