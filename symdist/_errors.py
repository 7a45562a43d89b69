"""The exceptions and the warning that users catch, and checks on plain arguments."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


class AccuracyWarning(UserWarning):
    """The result is less accurate than was asked for, or than it looks."""


class StoreError(ValueError):
    """A store cannot be used for this run. Nothing in it has been lost."""


@dataclass(frozen=True, order=True)
class Failure:
    """A point, in the user's coordinates, at which the integrand gave no value."""

    point: tuple[float, ...]
    error: str


class IntegrandError(ValueError):
    """The integrand failed. `failures` lists the points in order, up to a thousand."""

    def __init__(self, message: str, failures: Sequence[Failure] = ()) -> None:
        super().__init__(message)
        self.failures = tuple(failures)


def whole(name: str, value: Any, least: int = 1) -> int:
    """`value` as an int; floats such as 1e6 pass when they are whole."""
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and value >= least and value != math.inf and value == int(value)):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """`value` as a finite float above zero."""
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (number and math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        bound = "zero or more" if or_zero else "above zero"
        raise ValueError(f"{name} must be a finite number, {bound}, not {value!r}.")
    return float(value)


def finite_array(name: str, value: Any) -> NDArray[np.float64]:
    """A read-only copy of `value`, which must hold finite real numbers."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
        if np.ma.isMaskedArray(value):
            array[np.ma.getmaskarray(value)] = np.nan
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be real numbers in a regular array, not {value!r}."
        ) from None
    if not np.isfinite(array).all():
        bad = array[~np.isfinite(array)].flat[0]
        raise ValueError(f"{name} must be finite, but holds {bad}.")
    array.flags.writeable = False
    return array


def unknown(what: str, word: Any, known: Iterable[str]) -> str:
    """The message for a misspelt name."""
    choices = sorted(known)
    close = difflib.get_close_matches(str(word), choices, n=1)
    guess = f" Did you mean {close[0]!r}?" if close else ""
    listing = f" Choose from: {', '.join(choices)}." if len(choices) <= 30 else ""
    return f"Unknown {what} {word!r}.{guess}{listing}"


def require_known(what: str, words: Iterable[str], known: Collection[str]) -> None:
    if stray := set(words) - set(known):
        raise ValueError(unknown(what, min(stray), known))


def count_text(n: int) -> str:
    """A count with separators, or its power of ten when it is too long to read."""
    return f"{n:,}" if n < 10**30 else f"about 10^{math.log10(n):.0f}"
