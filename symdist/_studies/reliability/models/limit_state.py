"""A surrogate for each limit, of the margin by which the output passes it.

Constants are heuristics, tried on the tuning problems in `benchmarks/rare`, unless marked.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._points.nets import hashed_words
from symdist._surrogates.estimate import norm
from symdist._surrogates.kriging import Kriging, Sample, fit_kriging

#: A surrogate takes max(this, that * dim) of the points at most (cost).
_MOST_POINTS, _MOST_PER_INPUT = 500, 4
#: Of a larger sample it takes this share from the latest points, and the rest at random.
_LATEST_SHARE = 0.6
#: With more points than max(this, that * dim), the choice of a logarithm stands (cost).
_SETTLED, _SETTLED_PER_INPUT = 100, 3
#: Points beyond the radius sqrt(dim + this^2) may be fitted loosely.
_NEAR = 6.0
#: A margin's noise is at most this * itself, so that its sign is not in doubt.
_LOOSEST = 0.2
#: Bounds on the factor that calibrates the standard deviation.
_CALIBRATION_BOUNDS = (0.7, 30.0)
#: The upper quartile of |N(0, 1)| (theory).
_QUARTILE = 1.15


class Boundary(NamedTuple):
    level: float
    #: Whether only the side of it matters. That of a quantile is only a guess.
    is_fixed: bool


@dataclass(frozen=True, eq=False)
class LimitState:
    """Its levels are values times the limit's sign, so that a higher one is nearer to failure.

    The process models (h(level) - offset) / unit, where h is the identity or a signed logarithm. An
    output of two values at most is modelled as ±1, and has no levels.
    """

    process: Kriging
    #: The sign of all the levels if h is a logarithm, and otherwise 0.
    log_sign: int
    offset: float
    unit: float
    is_binary: bool
    #: Multiplies the process's standard deviation, as its errors at new runs suggest.
    calibration: float = 1.0

    def scaled(self, levels: Floats | float) -> Floats:
        return (_warped(np.asarray(levels), self.log_sign) - self.offset) / self.unit

    def levels(self, scaled: Floats) -> Floats:
        warped, sign = scaled * self.unit + self.offset, self.log_sign
        return np.asarray(sign * np.exp(np.minimum(sign * warped, 700))) if sign else warped

    def threshold(self, level: float) -> float:
        """In the process's units."""
        return 0.0 if self.is_binary else float(self.scaled(level))

    def calibration_by(self, points: Floats, levels: Floats) -> float:
        """From runs that it has not seen."""
        if self.is_binary or not len(levels) or (self.log_sign * levels < 0).any():
            return self.calibration
        means, deviations = self.process.predict(points)
        ratio = np.quantile(abs(self.scaled(levels) - means) / deviations, 0.75) / _QUARTILE
        return float(np.clip(np.sqrt(ratio * self.calibration), *_CALIBRATION_BOUNDS))


def _warped(levels: Floats, log_sign: int) -> Floats:
    return log_sign * np.log(np.maximum(log_sign * levels, 1e-300)) if log_sign else levels


def _thinned(count: int, dim: int) -> Bools:
    most = max(_MOST_POINTS, _MOST_PER_INPUT * dim)
    latest = int(_LATEST_SHARE * most)
    kept = np.arange(count) >= count - latest
    earlier = np.argsort(hashed_words(6, max(count - latest, 0)))
    kept[earlier[: most - latest]] = True
    return kept


def _fitted(
    points: Floats, levels: Floats, limit: Boundary, log_sign: int, earlier: LimitState | None
) -> tuple[float, LimitState]:
    """With minus its log likelihood for each point, in the levels' own units."""
    is_binary = limit.is_fixed and len(np.unique(levels)) <= 2
    warped, offset = _warped(levels, log_sign), float(_warped(np.array(limit.level), log_sign))
    margins = np.where(levels > limit.level, 1.0, -1.0) if is_binary else warped - offset
    if limit.is_fixed and (margins == 0).sum() > 1:  # A plateau at the limit itself is safe.
        margins = np.where(margins == 0, -np.median(abs(margins[margins != 0])), margins)
    unit = float(norm(margins) / np.sqrt(len(margins))) or 1.0
    values = margins / unit
    excess = np.maximum((points**2).sum(axis=1) / (points.shape[1] + _NEAR**2) - 1, 0)
    # Values far from the limit matter little, and may be fitted loosely too.
    shapes = np.column_stack([np.ones(len(values)), (_LOOSEST * values) ** 2, excess**2])
    sample = Sample(points, values, shapes)
    process = fit_kriging(sample, earlier.process if earlier else None)
    cost = process.cost + np.log(unit) + (np.mean(log_sign * warped) if log_sign else 0)
    return cost, LimitState(process, log_sign, offset, unit, is_binary)


def fit_limit_states(
    points: Floats, levels: Floats, limit: Boundary, earlier: list[LimitState], calibration: float
) -> list[LimitState]:
    """Of the output and, if it has one sign, of its logarithm: the likelier first.

    `earlier` is the list of the round before, and NaN marks a run with no value.
    """
    points, levels = points[np.isfinite(levels)], levels[np.isfinite(levels)]
    kept = _thinned(*points.shape)
    points, levels, sign = points[kept], levels[kept], int(np.sign(limit.level))
    signs = [0, sign] if (sign * levels > 0).all() and len(np.unique(levels)) > 2 else [0]
    is_settled = len(levels) > max(_SETTLED, _SETTLED_PER_INPUT * points.shape[1])
    if earlier and is_settled and earlier[0].log_sign in signs:
        signs = [earlier[0].log_sign]
    starts = {state.log_sign: state for state in earlier}
    fits = [_fitted(points, levels, limit, each, starts.get(each)) for each in signs]
    fits.sort(key=lambda fit: fit[0])
    return [replace(state, calibration=calibration) for _, state in fits]
