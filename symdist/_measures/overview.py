"""Each input's distribution in a few words and three quantiles, for a reader of the report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from symdist._measures.affine import BoxMap, NormalMap
from symdist._measures.base import Measure
from symdist._measures.copula import Copula
from symdist._measures.independent import Independent
from symdist._measures.part import Part
from symdist._measures.transported import Transported

LEVELS = np.array([0.05, 0.5, 0.95])
#: The normal scores of those levels.
_SCORES = np.array([-1.6448536269514722, 0.0, 1.6448536269514722])
#: Sobol points for the quantiles of a posterior, which they give to a few hundredths of its std.
_POINTS = 2**11
#: The correlations that are named for each input.
_MOST_PARTNERS = 3


class Entry(NamedTuple):
    name: str
    text: str
    #: At `LEVELS`; none for an input that is discrete or has no probability distribution.
    quantiles: Sequence[float] = ()


def _normal(mean: float, std: float) -> str:
    return f"normal, mean {mean:.10g}, standard deviation {std:.6g}"


def _uniform(low: float, high: float) -> str:
    return f"uniform from {low:.10g} to {high:.10g}"


def _text(part: Part) -> str:
    """SciPy's `uniform(2, 1)` runs from 2 to 3, which few readers would guess."""
    name, arguments, named = part.family() or ("", (), {})
    if name not in ("norm", "uniform"):
        return f"fixed at {part}" if part.is_fixed else str(part)
    given = {"loc": 0, "scale": 1} | dict(zip(("loc", "scale"), arguments, strict=False)) | named
    loc, scale = given["loc"], given["scale"]
    return _normal(loc, scale) if name == "norm" else _uniform(loc, loc + scale)


def _partners(names: Sequence[str], correlations: np.ndarray, own: int) -> str:
    others = [j for j in np.argsort(-abs(correlations), kind="stable") if j != own]
    texts = [f"{names[j]} ({correlations[j]:.3g})" for j in others if correlations[j]]
    more = " and others" if texts[_MOST_PARTNERS:] else ""
    return f"; correlated with {', '.join(texts[:_MOST_PARTNERS])}{more}" if texts else ""


def _of_posterior(names: Sequence[str], part: Transported) -> Iterator[Entry]:
    from scipy.special import ndtri
    from scipy.stats import qmc

    net = qmc.Sobol(part.width, scramble=False).random(_POINTS) + 0.5 / _POINTS
    quantiles = np.quantile(part.at_reference("normal", ndtri(net)), LEVELS, axis=0)
    for name, own in zip(names, quantiles.T.tolist(), strict=True):
        yield Entry(name, "posterior of an earlier inference", own)


def _of_part(names: Sequence[str], part: Part) -> Iterator[Entry]:
    if isinstance(part, Copula):
        for j, entry in enumerate(_entries(part.inputs, names)):
            yield entry._replace(text=entry.text + _partners(names, part.correlation[j], j))
    elif isinstance(part, Transported):
        yield from _of_posterior(names, part)
    elif part.width > 1 or part.is_discrete or part.has_weights or part.mass != 1:
        yield Entry(", ".join(names), _text(part))
    else:
        yield Entry(names[0], _text(part), part.at_reference("normal", _SCORES).tolist())


def _entries(measure: Measure, names: Sequence[str]) -> Iterator[Entry]:
    if isinstance(measure, Independent):
        for columns, part in measure.parts:
            yield from _of_part([names[j] for j in columns], part)
    elif isinstance(measure, NormalMap):
        stds = np.sqrt(measure.cov if measure.coordinatewise else np.diag(measure.cov))
        for j, (name, mean, std) in enumerate(zip(names, measure.mean, stds, strict=True)):
            text = _normal(mean, std)
            if std and not measure.coordinatewise:
                text += _partners(names, measure.cov[j] / std / np.where(stds, stds, 1), j)
            yield Entry(name, text, (mean + std * _SCORES).tolist())
    elif isinstance(measure, BoxMap):
        for name, low, high in zip(names, measure.lower, measure.upper, strict=True):
            if measure.is_normalized:
                yield Entry(name, _uniform(low, high), (low + (high - low) * LEVELS).tolist())
            else:
                yield Entry(name, f"integrated from {low:.10g} to {high:.10g}")
    else:
        yield Entry("all", repr(measure))


def overview(measure: Measure, most: int) -> list[Entry]:
    """Of the first inputs."""
    with np.errstate(all="ignore"):
        return list(islice(_entries(measure, measure.names), most))
