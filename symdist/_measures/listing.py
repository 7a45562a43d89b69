"""From a list or dict of inputs, as users write it, to their measure."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symdist._measures.affine import BoxMap, NormalMap
from symdist._measures.base import Measure, Named, measure_of, names_of
from symdist._measures.codes import codes_in
from symdist._measures.copula import correlated
from symdist._measures.distribution import Input, is_discrete
from symdist._measures.independent import Independent
from symdist._measures.lattice import Lattice
from symdist._measures.lebesgue import Lebesgue
from symdist._measures.part import Part, Placed
from symdist._measures.smoothed import Smoothed
from symdist._measures.tabulated import Categories, Tabulated
from symdist._numerics.types import Floats


def numbered(count: int) -> list[str]:
    return [f"x{i}" for i in range(count)]


def one_each(parts: Sequence[Part]) -> list[Placed]:
    return [Placed((j,), part) for j, part in enumerate(parts)]


def is_kernel_density(given: Any) -> bool:
    return any(base.__name__ == "gaussian_kde" for base in type(given).__mro__)


def _fixed(name: str, value: Any) -> Part:
    if not np.isfinite(float(value)):
        raise ValueError(f"Input {name!r} is {value!r}. A fixed input must be a finite number.")
    return Tabulated(np.array([[float(value)]]), np.ones(1))


def _normal_parts(name: str, mean: Floats, cov: Floats) -> Sequence[Placed]:
    """`cov` is a matrix, or its diagonal."""
    from scipy import stats

    scales = np.sqrt(cov if cov.ndim == 1 else np.diag(cov))
    pairs = zip(mean.tolist(), scales.tolist(), strict=True)
    parts = one_each([Input(name, stats.norm(m, s)) if s else _fixed(name, m) for m, s in pairs])
    if cov.ndim == 1:
        return parts
    units = np.where(scales > 0, scales, 1)
    correlation = np.where(np.eye(len(cov), dtype=bool), 1, cov / np.outer(units, units))
    return correlated(Independent(numbered(len(parts)), parts), correlation).parts


def _measure_parts(name: str, measure: Measure) -> Sequence[Placed]:
    from scipy import stats

    if isinstance(measure, Independent):
        return measure.parts
    if isinstance(measure, NormalMap):
        return _normal_parts(name, measure.mean, measure.cov)
    if not isinstance(measure, BoxMap):
        raise TypeError(
            f"Input {name!r} is {measure!r:.100}, which cannot stand beside other inputs. Pass it "
            "as the whole measure."
        )
    bounds = list(zip(measure.lower.tolist(), measure.upper.tolist(), strict=True))
    if measure.is_normalized:
        return one_each([Input(name, stats.uniform(low, high - low)) for low, high in bounds])
    return one_each([Lebesgue(low, high) for low, high in bounds])


def _part(name: str, given: Any) -> Part:
    if isinstance(given, np.ndarray | np.generic) and not given.ndim:
        given = given.item()
    if isinstance(given, numbers.Real):
        return _fixed(name, given)
    if is_kernel_density(given):
        smoothed = Smoothed(given)
        smoothed.codes = [*map(codes_in, np.asarray(given.dataset, dtype=float))]
        return smoothed
    if hasattr(getattr(given, "dist", given), "xk"):
        return Categories(name, given)
    if not (hasattr(given, "ppf") or hasattr(given, "icdf")):
        raise TypeError(
            f"Input {name!r} is {given!r:.100}, not a number or a scipy.stats distribution such as "
            "scipy.stats.norm(0, 1). For measured values use Empirical(data), for a range "
            "Uniform(lower, upper), and for categories Choice(labels)."
        )
    return Lattice(name, given) if is_discrete(given) else Input(name, given)


def _parts(name: str, given: Any) -> Sequence[Placed]:
    """Of one entry, with its columns numbered from 0."""
    if type(given).__name__ == "multivariate_normal_frozen":
        given = NormalMap(mean=given.mean, cov=given.cov)
    if isinstance(given, Named | Measure):
        return _measure_parts(name, measure_of(given))
    part = _part(name, given)
    return [Placed(tuple(range(part.width)), part)]


def _names(key: Any, given: Any, first: int, width: int) -> list[str]:
    """For an entry whose columns begin at `first`. In a list, its key is None."""
    own = names_of(given)
    if isinstance(key, tuple) and width > 1:
        if len(key) != width:
            raise ValueError(
                f"The key {key!r:.200} has {len(key)} names, but its entry has {width} inputs. "
                "Give one name for each."
            )
        names = [str(name) for name in key]
        if own is not None and sorted(own) == sorted(names) and list(own) != names:
            raise ValueError(
                f"The key {key!r:.200} has its entry's inputs {own!r:.200} in another order. List "
                "them in the same one."
            )
        return names
    if key is not None and width == 1:
        return [str(key)]
    if own is not None:
        return list(own)
    return [f"x{first + i}" if key is None else f"{key}_{i}" for i in range(width)]


def listed_inputs(inputs: Mapping[Any, Any] | Sequence[Any]) -> Independent:
    if not inputs:
        raise ValueError("measure is empty. List one distribution for each input.")
    entries = inputs.items() if isinstance(inputs, Mapping) else ((None, each) for each in inputs)
    names: list[str] = []
    parts: list[Placed] = []
    for key, given in entries:
        own, first = _parts(f"x{len(names)}" if key is None else str(key), given), len(names)
        width = sum(part.width for _, part in own)
        names += _names(key, given, first, width)
        parts += [placed.among(range(first, first + width)) for placed in own]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"{count} inputs are called {name!r}. Give each a name of its own.")
    if not isinstance(inputs, Mapping) and all(isinstance(g, numbers.Real) for g in inputs):
        raise TypeError(
            f"measure is {inputs!r:.100}, which lists no distribution. For a box, use "
            "Uniform(lower, upper); for measured values, Empirical(data)."
        )
    return Independent(names, parts)
