"""SciPy's distributions by their mean and standard deviation: the method of moments."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import numpy as np

from symdist._errors import require_known, unknown
from symdist._measures.quantiles import quietly

Parameters = dict[str, float]

#: The distribution's own mean and standard deviation must be within this share of the latter.
_MATCHED = 1e-6
#: Below this t, the series for log Γ(1 + 2t) - 2 log Γ(1 + t) is the more accurate.
_SMALL_POWER = 0.05
#: Its terms, which fall tenfold each.
_SERIES_TERMS = 20


def _weibull_shape(variation: float, sign: int) -> float:
    """c with Γ(1 + 2t) / Γ(1 + t)² = 1 + variation² at t = sign / c. Fréchet's has sign -1."""
    from scipy.optimize import brentq
    from scipy.special import gammaln, zeta

    k = np.arange(2.0, 2 + _SERIES_TERMS)

    def excess(size: float) -> float:
        t = sign * size
        if size < _SMALL_POWER:
            found = np.sum(zeta(k) * (2**k - 2) * (-t) ** k / k)
        else:
            found = gammaln(1 + 2 * t) - 2 * gammaln(1 + t)
        return float(found - math.log1p(variation**2))

    largest = 1 + variation if sign > 0 else math.nextafter(0.5, 0)
    return 1 / float(brentq(excess, 0, largest, xtol=1e-300, maxiter=500))


#: For families of positive values: the shape that gives a coefficient of variation v = std / mean.
_SHAPE_OF: dict[str, Callable[[float], float]] = {
    "lognorm": lambda v: math.sqrt(math.log1p(v * v)),
    "gamma": lambda v: 1 / v**2,
    "invgamma": lambda v: 2 + 1 / v**2,
    "invgauss": lambda v: v**2,
    "pareto": lambda v: 1 + math.sqrt(1 + 1 / v**2),
    "weibull_min": lambda v: _weibull_shape(v, 1),
    "invweibull": lambda v: _weibull_shape(v, -1),
}


def _shapes(family: Any) -> list[str]:
    return list((family.shapes or "").replace(",", " ").split())


def _require_shapes(family: Any, given: Parameters) -> None:
    if absent := [shape for shape in _shapes(family) if shape not in given]:
        instead = ', or use "norm" with lower and upper' * (family.name == "truncnorm")
        raise ValueError(f"it lacks {' and '.join(absent)}. Add what is lacking{instead}.")


def _beta(mean: float, std: float, lower: float, upper: float) -> Parameters:
    lower, upper = 0 if math.isinf(lower) else lower, 1 if math.isinf(upper) else upper
    if not lower < mean < upper:
        raise ValueError(
            f"its mean must lie between its ends, {lower:g} and {upper:g}. Set those with lower "
            "and upper."
        )
    largest = math.sqrt((mean - lower) * (upper - mean))
    if std >= largest:
        raise ValueError(
            f"with that mean, values from {lower:g} to {upper:g} have a std below {largest:.6g}. "
            "Lower std, or widen the bounds."
        )
    size, width = (largest / std) ** 2 - 1, upper - lower
    a, b = size * (mean - lower) / width, size * (upper - mean) / width
    return {"a": a, "b": b, "loc": lower, "scale": width}


def _scaled(family: Any, mean: float, std: float | None, given: Parameters) -> Parameters:
    """With its lower end at `loc`, 0 by default. A `std` gives its shape."""
    loc = given.get("loc", 0.0)
    if mean <= loc:
        raise ValueError(
            f"its values lie above {loc:g}, so its mean must too. Check the sign, or shift it "
            "with loc."
        )
    shapes = {key: value for key, value in given.items() if key != "loc"}
    if std is not None:
        shapes = {family.shapes: _SHAPE_OF[family.name](std / (mean - loc))}
    return given | shapes | {"scale": (mean - loc) / float(family.mean(**shapes))}


def _matched(family: Any, mean: float, std: float | None, given: Parameters) -> Parameters:
    """The parameters that give these moments, beside those that are `given`."""
    if "scale" in given:
        raise ValueError("the mean and std settle its scale. Leave out scale, or both of them.")
    if std is not None and family.name in _SHAPE_OF and family.shapes not in given:
        return _scaled(family, mean, std, given)
    if std is None and (family.a != 0 or family.b < math.inf or {*_shapes(family)} - {*given}):
        raise ValueError("it lacks std, the standard deviation. Add it.")
    shapes = {"c": 0.5} | given if family.name == "triang" else given
    _require_shapes(family, shapes)
    centre, variance = map(float, family.stats(**shapes | {"loc": 0}))
    if not math.isfinite(centre if std is None else variance):
        raise ValueError(
            "its shape is out of range, or leaves it without a finite mean and std. Change the "
            "shape, or give loc and scale instead."
        )
    if std is None:
        return _scaled(family, mean, None, given)
    if "loc" in given:
        raise ValueError("the mean and std settle its loc. Leave out loc.")
    scale = std / math.sqrt(variance)
    return shapes | {"loc": mean - scale * centre, "scale": scale}


def _require_match(frozen: Any, mean: float, std: float | None) -> None:
    """Only the mean is compared, since SciPy's variances cancel when they are small."""
    allowed = _MATCHED * (std or 0) + 1e-12 * (abs(mean) + abs(frozen.kwds.get("loc", 0)))
    if not abs(frozen.mean() - mean) <= allowed:
        raise ArithmeticError


def _frozen(family: Any, given: Parameters) -> Any:
    from symdist._measures.truncated import truncated

    mean, std = given.pop("mean", None), given.pop("std", None)
    lower, upper = given.pop("lower", -math.inf), given.pop("upper", math.inf)
    if not lower < upper:
        raise ValueError(
            "lower must be below upper. Swap them, or give a number for a fixed input."
        )
    if std is not None and not std > 0:
        raise ValueError("std must be above zero. For a fixed input, give just the number.")
    if mean is None:
        if std is not None:
            raise ValueError("it has a std but no mean. Add mean.")
        _require_shapes(family, given)
        is_on_unit_range = family.support(**given) == (0, 1) and not {"loc", "scale"} & {*given}
        if is_on_unit_range and math.isfinite(upper - lower):
            return family(**given, loc=lower, scale=upper - lower)
        frozen = family(**given)
    elif family.name == "beta" and std is not None and not given:
        return family(**_beta(mean, std, lower, upper))
    else:
        frozen = family(**_matched(family, mean, std, given))
        _require_match(frozen, mean, std)
    if np.isnan(frozen.support()).any():
        raise ValueError("its parameters are out of range. See those of scipy.stats.")
    return truncated(frozen, lower, upper)


def _number(key: str, value: Any) -> float:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or math.isnan(value) or (math.isinf(value) and key not in ("lower", "upper")):
        raise ValueError(f"{key} is {value!r:.60}, but must be one finite number.")
    return float(value)


def distribution(
    name: str,
    *,
    mean: float | None = None,
    std: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
    **parameters: float,
) -> Any:
    """A frozen `scipy.stats` distribution with this mean and standard deviation, then truncated.

    Parameters
    ----------
    name : str
        A continuous family of `scipy.stats`, such as "norm", "lognorm" or "weibull_min".
    mean, std : float
        Those of the values themselves, not of their logarithms, and before any truncation.
    lower, upper : float, optional
        Where it is cut off. For "beta" they are its two ends instead, 0 and 1 by default.
    **parameters
        Shapes that the moments do not settle, such as `df` of "t", or a `loc` at which a family
        of positive values begins. Without `mean` and `std`, all of SciPy's own parameters.
    """
    from scipy import stats

    if not isinstance(name, str):
        raise TypeError(f'name is {name!r:.100}. Give that of a SciPy family, such as "lognorm".')
    family = getattr(stats, name, None)
    if isinstance(family, stats.rv_discrete):
        raise ValueError(
            f"{name} is discrete, and mean, std, lower and upper are for continuous "
            f"distributions. Give the parameters of scipy.stats.{name}."
        )
    if not isinstance(family, stats.rv_continuous):
        families = [n for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous)]
        raise ValueError(unknown("scipy.stats distribution", name, families))
    named = {"mean": mean, "std": std, "lower": lower, "upper": upper}
    require_known(f"parameter of {name}:", parameters, [*named, *_shapes(family), "loc", "scale"])
    written = {"mean": mean, "std": std} | parameters | named
    given = {key: _number(key, value) for key, value in written.items() if value is not None}
    text = f"{name}({', '.join(f'{key}={value:.12g}' for key, value in given.items())})"
    try:
        with quietly():
            frozen = _frozen(family, given)
    except ValueError as error:
        raise ValueError(f"There is no {text}: {error}") from None
    except ArithmeticError:
        raise ValueError(
            f"There is no {text} in floating point: std and mean are too far apart in size. "
            "Check their units."
        ) from None
    frozen.as_written = text
    return frozen
