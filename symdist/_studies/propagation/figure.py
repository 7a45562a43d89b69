"""What a `Propagation` answers with: a figure and its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._results.estimates import ROWS_SHOWN, as_text, printable, with_error
from symdist._solving.posterior import half_width
from symdist._surrogates.figures import DEGREES_OF_FREEDOM

ANY, SIZE, SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Figure:
    """A number that describes the output, or an array of them.

    Attributes
    ----------
    estimate : float or array
    error : the same
        How well that is known: the scale of a Student-t with 7 degrees of freedom.
    """

    estimate: Any
    error: Any
    _range: tuple[float, float] = ANY

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(low, high): an interval that holds the true figure with probability `level`."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        margin = half_width(np.asarray(self.error), DEGREES_OF_FREEDOM, level)
        low, high = (np.clip(self.estimate + side * margin, *self._range) for side in (-1, 1))
        return low[()], high[()]

    def __float__(self) -> float:
        return float(self.estimate)

    def _label(self, index: tuple[int, ...]) -> str:
        return ", ".join(map(str, index))

    def __repr__(self) -> str:
        return as_text(rows_of(self), "95% interval")


@dataclass(frozen=True, eq=False, repr=False)
class Indices(Figure):
    """Shares of the output's variance. The first axis runs over `inputs`, which also index it."""

    inputs: tuple[str, ...] = ()

    def __getitem__(self, name: str | int) -> Figure:
        if isinstance(name, str) and name not in self.inputs:
            raise KeyError(unknown("input or block", name, self.inputs))
        row = self.inputs.index(name) if isinstance(name, str) else name
        return Figure(self.estimate[row], self.error[row], SHARE)

    def keys(self) -> tuple[str, ...]:
        return self.inputs

    def _label(self, index: tuple[int, ...]) -> str:
        return ", ".join([printable(self.inputs[index[0]]), *map(str, index[1:])])


def rows_of(figure: Figure) -> list[tuple[str, str]]:
    """A label and `value ± error` for its first numbers."""
    values = np.asarray(figure.estimate)
    margins = np.asarray(half_width(np.asarray(figure.error), DEGREES_OF_FREEDOM))
    shown = [
        index for index, _ in zip(np.ndindex(values.shape), range(2 * ROWS_SHOWN), strict=False)
    ]
    rows = [(figure._label(i), with_error(float(values[i]), float(margins[i]))) for i in shown]
    return rows + [("…", f"{values.size - len(rows):,} more")] * (values.size > len(rows))
