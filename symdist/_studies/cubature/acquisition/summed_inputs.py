"""Which discrete inputs to sum out exactly (Rao-Blackwellisation), and where to truncate.

A stratum is one joint value of them. Constants are heuristics, unless marked.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from symdist._measures.base import Measure
from symdist._measures.part import Placed
from symdist._measures.strata import Strata, Support

NEGLIGIBLE = 1e-18  #: A total probability that is lost in rounding (double precision).
_LEFT_OF_A_POINT = 0.1  #: The truncated probability is at most this / the budget.
_FEWEST_POINTS = 4  #: Each stratum needs this many points,
_POINTS_PER_INPUT = 6  #: and this many more for each input that is not summed.
_ROOTS = 2.0  #: strata <= this * sqrt(budget) / other inputs. Beyond that a net does better.
_FEW_STRATA = 8  #: So many strata are exempt from that bound.
_MOST_STRATA = 4096  #: The most strata in any run.
_MOST_FOR_TOLERANCE = 256  #: The same, for a run that is to stop at a tolerance.
_UNEVEN = 1 / 32  #: An input with a value less likely than this is summed even if others are not,
_POINTS_FOR_A_NET = 32  #: provided that each stratum keeps this many points.
_MOST_COORDINATES = 2**22  #: Bounds strata * dim, if all inputs are discrete (cost).
POINTS_IN_SET = 1024  #: Those strata come in sets of this size, whatever the budget.


def _whole(parts: Sequence[Placed], kind: str) -> Strata | None:
    support = Support(parts, kind)
    return support.likeliest(support.size) if parts else None


def fixed_inputs(measure: Measure) -> Strata | None:
    """The one stratum of the constant inputs, or None if there are none or no others."""
    fixed = [placed for placed in measure.discrete_parts if placed.part.is_fixed]
    return _whole(fixed, measure.reference.kind) if measure.n_varying else None


def _all_discrete_inputs(measure: Measure, budget: int, has_tolerance: bool) -> Strata | None:
    support = Support(measure.discrete_parts, measure.reference.kind)
    others = measure.dim - len(support.columns)
    if not others:
        return None
    most = min(
        budget // (_FEWEST_POINTS + _POINTS_PER_INPUT * others),
        max(int(_ROOTS * math.isqrt(min(budget, _MOST_STRATA**4)) / others), _FEW_STRATA),
        _MOST_FOR_TOLERANCE if has_tolerance else _MOST_STRATA,
    )
    rest = max(_LEFT_OF_A_POINT / min(budget, 1 / NEGLIGIBLE), NEGLIGIBLE)
    strata = support.likeliest(most, rest) if most else None
    if strata is None or (support.is_bounded and support.size <= most):
        return strata
    return strata.first(strata.count_for(NEGLIGIBLE))


def _uneven_inputs(measure: Measure, budget: int) -> Strata | None:
    """With the fixed ones. Unless all can be summed, the net needs every point to meet the rest."""
    kind, chosen = measure.reference.kind, []
    for placed in measure.discrete_parts:
        masses = placed.part.atoms(kind).masses
        if placed.part.is_fixed or (len(masses) <= _FEW_STRATA and masses.min() < _UNEVEN):
            chosen.append(placed)
    support = Support(chosen, kind)
    fits = support.size <= min(_FEW_STRATA, budget // _POINTS_FOR_A_NET)
    if fits and support.is_bounded and len(support.columns) < measure.dim:
        return _whole(chosen, kind)
    return fixed_inputs(measure)


def strata_beside_others(measure: Measure, budget: int, has_tolerance: bool) -> Strata | None:
    """The values that each point of the other inputs is combined with."""
    if not measure.discrete_parts:
        return None
    return _all_discrete_inputs(measure, budget, has_tolerance) or _uneven_inputs(measure, budget)


def strata_alone(measure: Measure, budget: int, is_given: bool = False) -> Strata | None:
    """All the values that the budget allows, and the rest of their last set, if every input is
    discrete and they hold nearly all the probability, or their number `is_given`."""
    parts = measure.discrete_parts
    if sum(part.width for _, part in parts) < measure.dim or not budget:
        return None
    count = min(budget, max(_MOST_COORDINATES // measure.dim, 1))
    rest = math.inf if is_given else _LEFT_OF_A_POINT / count
    strata = Support(parts, measure.reference.kind).likeliest(count + -count % POINTS_IN_SET, rest)
    return strata if strata is not None and strata.first(count).rest <= rest else None
