"""From whatever a user passes as a measure to a `Measure`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from symdist._measures.affine import NormalMap
from symdist._measures.base import Measure, Named, measure_of
from symdist._measures.listing import is_kernel_density, listed_inputs


def as_measure(measure: Any) -> Measure:
    if isinstance(measure, Measure | Named):
        return measure_of(measure)
    if isinstance(measure, Mapping | list | tuple):
        return listed_inputs(measure)
    if hasattr(measure, "ppf") or hasattr(measure, "icdf") or is_kernel_density(measure):
        return listed_inputs([measure])
    if type(measure).__name__ == "multivariate_normal_frozen":
        return NormalMap(mean=measure.mean, cov=measure.cov)
    raise TypeError(
        f"measure is {measure!r:.200}. Use Normal, Uniform, Sphere, Ball, Empirical, Correlated, a "
        "list or dict of scipy.stats distributions, or Reweighted(target) for anything with a "
        "density."
    )
