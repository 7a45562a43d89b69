"""From whatever a user passes as a measure to a `Measure`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symdist._measures.affine import NormalMap
from symdist._measures.base import Measure
from symdist._measures.independent import Independent
from symdist._measures.standard import Named


def as_measure(measure: Any) -> Measure:
    if isinstance(measure, Measure):
        return measure
    if isinstance(measure, Named):
        return measure._measure
    if isinstance(measure, Mapping | list | tuple):
        return Independent(measure)
    if hasattr(measure, "ppf") or hasattr(measure, "icdf"):
        return Independent([measure])
    if type(measure).__name__ == "multivariate_normal_frozen":
        return NormalMap(mean=measure.mean, cov=measure.cov)
    raise TypeError(
        f"measure is {measure!r}. Use Normal, Uniform, Sphere, Ball, a list or dict of scipy.stats "
        "distributions, or Reweighted(target) for anything with a density."
    )
