"""A series with steps of the simulator's choosing, brought to the times of the user's."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from symdist._numerics.types import Floats

#: Steps that are added up fall short of the last time by rounding: this share of the span.
_SLACK = 1e-6


def checked_times(at: Any) -> tuple[str, Floats]:
    """The name and the times in the option `at`."""
    if isinstance(at, Mapping) and len(at) == 1:
        ((name, given),) = at.items()
        times = np.array(given if np.ndim(np.array(given, dtype=object)) < 2 else "", dtype=object)
        is_real = all(isinstance(t, int | float | np.number) for t in times.flat)
        if isinstance(name, str) and is_real and times.size and all(map(np.isfinite, times.flat)):
            return name, times.astype(float)
    raise ValueError(
        f"at must give one column's name and the finite numbers to read it at, such as time = "
        f"[0, 0.5, 1], not {at!r:.80}."
    )


def interpolated(named: dict[str, Any], axis: str, times: Floats) -> dict[str, Any]:
    """The other series at these `times` of the one called `axis`. Single numbers pass through."""
    steps = np.atleast_1d(named[axis])
    direction = -1 if steps.ndim == 1 and steps[-1] < steps[0] else 1
    steps = steps[::direction]
    if steps.ndim > 1 or (np.diff(steps) < 0).any():
        raise ValueError(f"{axis!r} does not run one way. A pattern can pick out one series")
    slack = _SLACK * (steps[-1] - steps[0])
    if (outside := times[(times < steps[0] - slack) | (times > steps[-1] + slack)]).size:
        raise ValueError(
            f"{axis!r} runs from {steps[0]:.9g} to {steps[-1]:.9g}, and at asks for "
            f"{outside[0]:.9g}. Did the run stop early?"
        )
    result = {}
    for name, value in named.items():
        if name == axis:
            continue
        if not np.ndim(value):
            result[name] = value
        elif len(value) == len(steps):
            rows = np.asarray(value)[::direction]
            result[name] = np.apply_along_axis(lambda y: np.interp(times, steps, y), 0, rows)
        else:
            raise ValueError(
                f"{name!r} has {len(value):,} values and {axis!r} has {len(steps):,}. Select only "
                f"what runs along {axis!r}"
            )
    if not result:
        raise ValueError(f"it holds {axis!r}, and nothing that runs along it")
    return result
