"""Which numbers count as a value of the integrand, and which as its failure."""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._numerics.types import Array, Bools


def is_sound(numbers: Any, allows_minus_inf: bool) -> Bools:
    """For each number. A log-likelihood of -inf is a value: that of a likelihood of zero."""
    sound = np.isfinite(numbers)
    return np.asarray(sound | np.equal(numbers, -np.inf) if allows_minus_inf else sound)


def sound_rows(values: Array, allows_minus_inf: bool) -> Bools:
    """(n,) from (n, ...) values."""
    return np.asarray(is_sound(values, allows_minus_inf).all(axis=tuple(range(1, values.ndim))))
