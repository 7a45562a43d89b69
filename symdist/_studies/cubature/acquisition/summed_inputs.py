"""Which discrete inputs to sum over, and over how many of their joint values."""

from __future__ import annotations

import math
from collections.abc import Sequence

from symdist._measures.base import Measure
from symdist._measures.part import Placed
from symdist._measures.strata import Strata, Support

#: Values with no more probability than this, together, are lost in rounding.
NEGLIGIBLE = 1e-18
#: A sum may leave out this share of the probability of one point of a net with the same budget.
_LEFT_OF_A_POINT = 0.1
#: The other inputs need so many points, and so many more for each of them.
_FEWEST_POINTS, _POINTS_PER_INPUT = 4, 6
#: The strata may be this many times the root of the budget, over the number of other inputs, or
#: else this few. With more, a net over all inputs does better.
_ROOTS, _FEW_STRATA = 2.0, 8
#: The most strata: in any run, and in one that is to stop at a tolerance.
_MOST_STRATA, _MOST_FOR_TOLERANCE = 4096, 256
#: A net does badly on an input with a value less likely than this. Beside others that are not
#: summed, it is summed if that leaves the net so many points.
_UNEVEN, _POINTS_FOR_A_NET = 1 / 32, 32
#: The coordinates of the values that are listed for a run with no other inputs.
_MOST_COORDINATES = 2**22
#: That list is cut into sets of so many points, which do not depend on the budget.
POINTS_IN_SET = 1024


def _whole(parts: Sequence[Placed], kind: str) -> Strata | None:
    support = Support(parts, kind)
    return support.likeliest(support.size) if parts else None


def fixed_inputs(measure: Measure) -> Strata | None:
    """Unless there are no others."""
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
