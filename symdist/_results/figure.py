"""The one type for a value with its interval."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from symdist._numerics.types import Array, Floats, frozen
from symdist._results.text import ROWS_SHOWN, as_text, printable, rest, with_error
from symdist._solving.posterior import half_width

#: Of the Student-t that an error is the scale of, unless a kernel's posterior gives its own. They
#: are those of eight replicates.
DEGREES_OF_FREEDOM = 7
#: The values that a figure can take: any, those of a standard deviation, and those of a share.
ANY, SIZE, SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Figure:
    """A number that has been estimated, or an array of them.

    Attributes
    ----------
    estimate : float or array
    error, std : the same
        Two names for how well that is known: the scale of a Student-t with `dof` degrees of
        freedom. It is not the spread of the output.
    dof : float
    unit : str
        As a job file gives it, or empty.
    """

    estimate: Any
    error: Any
    dof: float = DEGREES_OF_FREEDOM
    unit: str = ""
    _range: tuple[float, float] = ANY

    @property
    def std(self) -> Any:
        return self.error

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """(low, high): an interval that holds the true figure with probability `level`."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
        margin: Any = half_width(np.asarray(self.error), self.dof, level)
        if np.iscomplexobj(self.estimate):
            margin = np.stack([margin, margin], axis=-1).view(complex)[..., 0]
        low, high = self.estimate - margin, self.estimate + margin
        if self._range != ANY:
            low, high = np.clip(low, *self._range), np.clip(high, *self._range)
        return low[()], high[()]

    def __float__(self) -> float:
        return float(self.estimate)

    def _label(self, index: tuple[int, ...]) -> str:
        return ", ".join(map(str, index))

    def _text(self, value: complex, margin: float) -> str:
        return with_error(value, margin)

    def _texts(self, indices: list[tuple[int, ...]]) -> list[str]:
        estimate, margin = np.asarray(self.estimate), np.asarray(margin_of(self))
        return [self._text(estimate[index].item(), float(margin[index])) for index in indices]

    def __repr__(self) -> str:
        return as_text(rows_of(self), "95% interval")


@dataclass(frozen=True, eq=False, repr=False)
class Chance(Figure):
    """A probability, whose size matters even where its margin is larger."""

    _range: tuple[float, float] = SHARE

    def _text(self, value: complex, margin: float) -> str:
        is_swamped = 0 < value.real < margin
        return f"{value:.2g} ± {margin:.2g}" if is_swamped else with_error(value, margin)


def margin_of(figure: Figure) -> Any:
    """Half of the 95% interval."""
    return half_width(np.asarray(figure.error), figure.dof)


def mapped(figure: Figure, function: Callable[[Any], Any], **changes: Any) -> Figure:
    """With the estimate and the error both indexed or reshaped by `function`, and read-only."""
    estimate, error = frozen(function(figure.estimate)), frozen(function(figure.error))
    return replace(figure, estimate=estimate, error=error, **changes)


def stacked(*figures: Figure) -> Array:
    """(figures, 2, ...): each one's estimate and error."""
    return np.array([(figure.estimate, figure.error) for figure in figures])


def bounds_of(figure: Figure) -> Floats:
    """With a first axis for the estimate and the ends of its 95% interval."""
    return np.array([figure.estimate, *figure.interval()])


def texts_of(figure: Figure, most: int) -> list[tuple[tuple[int, ...], str]]:
    """The index and `value ± error` of its first numbers."""
    indices = list(islice(np.ndindex(np.shape(figure.estimate)), most))
    texts = (printable(f"{text} {figure.unit}".rstrip()) for text in figure._texts(indices))
    return list(zip(indices, texts, strict=True))


def rows_of(figure: Figure, most: int = 2 * ROWS_SHOWN) -> list[tuple[str, str]]:
    """A label and `value ± error` for its first numbers."""
    rows = [(figure._label(index), text) for index, text in texts_of(figure, most)]
    return rows + rest(np.size(figure.estimate) - len(rows))


def indexed(name: str, label: str) -> str:
    return f"{name}[{label}]" if label else name
