"""The measurements that a model is calibrated against."""

from __future__ import annotations

from dataclasses import dataclass

from symdist._measures.base import Measure
from symdist._numerics.types import Floats


@dataclass(frozen=True, eq=False)
class Measurements:
    """In the order of the flat row that a point's outputs travel as."""

    #: (m,), with NaN where nothing was measured.
    values: Floats
    #: (m,): the standard deviations of their normal errors; or, with `std_prior`, all 1.
    stds: Floats
    #: If the standard deviation is unknown, its prior, of one positive input.
    std_prior: Measure | None = None
