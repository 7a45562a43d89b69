"""The `Result` of a run that chose its own symmetry, with its warnings."""

from __future__ import annotations

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from symdist._designs.small_orbits import SmallOrbits
from symdist._numerics.types import Bools, Floats, frozen
from symdist._results.audit import Audit
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure, margin_of
from symdist._studies import doubts
from symdist._studies.audit import AUDIT, audit_of
from symdist._studies.cubature.models.answer import Answer, structure_words
from symdist._studies.cubature.models.run_data import NET, RunData
from symdist._studies.cubature.state import CubatureState
from symdist._studies.cubature.summation import Summation
from symdist._studies.integral.conclusion import conclusion_of, round_of
from symdist._studies.integral.rule import Rule
from symdist._studies.protocol import Conclusion, Run
from symdist._surrogates.estimate import ErrorBudget
from symdist._values.layout import Layout, listing
from symdist.kernels import Spectral

_HEAVY_TAIL = (
    "The integrand has a heavy tail in {inputs}, with no finite variance, and a part of the "
    "integral lies beyond all the points. The interval allows for that by extrapolation. Truncate "
    "that input, or raise max_evaluations."
)
_POLE = (
    "The integral seems not to exist: the integrand has a pole that grows as fast as 1 / distance. "
    "Leave out its surroundings; for a principal value, fold the two sides onto each other."
)
_FEW_POINTS = (
    "A few points carry the integral, as at a narrow peak, a rare event or a singularity, so the "
    "interval cannot be relied on. Raise max_evaluations, or move the measure there with "
    "Reweighted or narrower bounds."
)
_CONTRADICTED = (
    "The integrand breaks its pattern in a small region, as at a peak, a cap or a second "
    "mechanism, which too few points have touched to measure it. One lies at {place}. Raise "
    "max_evaluations, or integrate that region apart."
)
_UNREACHED = (
    "The outputs {outputs} were zero at every point, so their intervals are a guess. If they are "
    "rare events, integrate them apart with Reweighted. If they are always zero, leave them out."
)
_UNCOVERED = (
    "The known points leave out a part of the range of {inputs}, so the estimate rests on "
    "extrapolation. Allow some new evaluations with max_evaluations."
)
_LEAST_PARAMETER = 1e-6  #: Bounds the summary kernel's parameters from below,
_MOST_DECAY = 0.9  #: and its decay from above.
#: Its decay and smoothness where a net has done best.
_ROUGH_SPECTRUM = (1.0, 2.0)


def _summary_kernel(data: RunData, answer: Answer) -> Spectral:
    """The fully symmetric kernel with a typical input's share of the variance and of the bend."""
    column, dim = int(data.varies.argmax()), data.inputs.dim
    spread, axes = data.spread[column], data.axes
    interaction = (spread / np.hypot(spread, answer.estimate.value[column])) ** 2 / dim
    if answer.symmetry == "digital shifts" or axes is None or not axes.spread[column]:
        return Spectral(max(float(interaction), _LEAST_PARAMETER), *_ROUGH_SPECTRUM)
    straight = np.sum((axes.slopes[:, column] / axes.spread[column]) ** 2)
    decay = float(np.clip(1 - straight, _LEAST_PARAMETER, _MOST_DECAY))
    return Spectral(max(float(interaction), _LEAST_PARAMETER) / decay, decay, 0.0)


def with_given_weights(answer: Answer, rule: Rule, means: Floats) -> Answer:
    """A rule keeps its weights. Their distance from the fresh estimate adds to the error."""
    sizes = np.array(rule.design.sizes)
    shares = rule.weights * sizes / np.sum(rule.weights * sizes)
    sound = np.isfinite(means.sum(axis=1))
    if not sound[shares != 0].all():
        return answer
    value = np.sum(shares[sound, None] * means[sound], axis=0)
    estimate = answer.estimate.plus(other_weights=abs(value - answer.estimate.value))
    method = f"The given rule's weights. Their error is judged against this: {answer.method}"
    estimate = replace(estimate, value=value)
    return replace(
        answer, estimate=estimate, sizes=sizes, means=means, weights=shares, method=method
    )


def _tail_doubts(state: CubatureState) -> list[str]:
    belief, names = state.belief, state.inputs.measure.names
    heavy = ", ".join(names[j] for j in belief.heavy_inputs)
    if state.own(belief.diverges | belief.has_heavy_tails).any() and state.measure.has_density:
        return [doubts.NARROW_REFERENCE]
    if belief.data.local.diverges:
        return [_POLE]
    if state.own(belief.diverges).any():
        return [doubts.NO_INTEGRAL.format(inputs=heavy)]
    if isinstance(state.summation, Summation) and state.own(state.diverges).any():
        return [doubts.NO_INTEGRAL.format(inputs=f"{', '.join(state.summation.names):.200}")]
    if state.own(belief.has_heavy_tails).any():
        return [_HEAVY_TAIL.format(inputs=heavy)]
    return []


def _region_doubts(state: CubatureState, layout: Layout) -> list[str]:
    """Of regions that few points have met, or none."""
    belief, unreached = state.belief, state.unreached
    found = [_UNREACHED.format(outputs=_labels(unreached, layout))] if unreached.any() else []
    if (chosen := state.entries(belief.rests_on_few)).any():
        text = _FEW_POINTS
    elif (chosen := state.entries(belief.is_contradicted)).any():
        assert belief.contradictions.worst is not None
        measure = state.inputs.measure
        point = measure.to_user(belief.contradictions.worst[None])[0]
        place = ", ".join(f"{name} = {x:.4g}" for name, x in zip(measure.names, point, strict=True))
        text = _CONTRADICTED.format(place=f"{place:.200}")
    else:
        return found
    if chosen.size > 1:
        text += f" This concerns the outputs {_labels(chosen, layout)}."
    return [*found, text]


def _labels(chosen: Bools, layout: Layout) -> str:
    """Of some numbers of a value."""
    if not layout:
        return listing([str(index) for index in np.argwhere(chosen).tolist()])
    shown = layout.arranged(chosen.ravel(), layout.in_order)
    return listing([column.label for column in compress(layout.columns, shown)])


def diagnostics_of(
    method: str, symmetry: str, budget: ErrorBudget, mass: float, weights: Floats
) -> dict[str, Any]:
    return {
        "method": method,
        "symmetry": symmetry,
        "error_budget": {name: term for name, term in budget.largest(mass).items() if term},
        "degrees_of_freedom": DEGREES_OF_FREEDOM,
        "weight_norm": float(abs(weights).sum()),
        "precision_bits": 53,
        "variance_is_rounding_floor": False,
        "nugget": 0.0,
    }


def _rule(state: CubatureState, answer: Answer) -> Rule:
    mass, data = state.measure.mass, state.belief.data
    budget = ErrorBudget(
        {name: state.own(term) for name, term in answer.estimate.budget.terms.items()}
    )
    column = int(data.varies.argmax())
    diagnostics = diagnostics_of(answer.method, answer.symmetry, budget, mass, answer.weights)
    relative = min(float(answer.estimate.budget.total[column]) / data.spread[column], 1.0)
    return Rule(
        SmallOrbits(answer.steps, answer.sizes, state.measure.dim),
        frozen(mass * answer.weights / answer.sizes),
        float((mass * relative) ** 2),
        _summary_kernel(data, answer),
        0,
        diagnostics,
    )


def _audit(state: CubatureState) -> Audit:
    belief, data = state.belief, state.belief.data
    found, assessment = belief.contradictions, belief.assessment
    assumed = ["the points are a fair sample of the values"]
    n_plain = data.sample.count(NET)
    if assessment is not None and (assessment.grid_share > 0.5)[data.varies].any():
        assumed = ["the integrand is smooth between the grid's points", *structure_words(data)]
        n_plain = found.n_plain
    count = found.count
    if assessment is not None and (assessment.winners[data.varies] >= 0).any():
        winners = np.unique(assessment.winners[data.varies])
        assumed = assumed * bool(winners[0] < 0) + [
            assessment.rivals[k].assumed for k in winners[winners >= 0]
        ]
        count = count * bool(winners[0] < 0) + (
            data.local.boxes.n_contradictions if data.local.boxes else 0
        )
    return audit_of(assumed, data.sample.count(AUDIT), count, n_plain)


def result_of(state: CubatureState, answer: Answer, run: Run) -> Conclusion:
    request = state.request
    found = _tail_doubts(state) or _region_doubts(state, run.layout)
    if state.belief.uncovered_inputs:
        names = (state.inputs.measure.names[j] for j in state.belief.uncovered_inputs)
        found.append(_UNCOVERED.format(inputs=f"{', '.join(names):.200}"))
    if state.measure.has_density:
        mass = float(answer.estimate.value[-1])
        # A miss within the mass's own interval shows no fault in the errors.
        margin = float(margin_of(Figure(answer.estimate.value, answer.estimate.budget.total))[-1])
        poor = doubts.lost_mass(state.measure, mass, margin)
        ranges = state.belief.data.high - state.belief.data.low
        if poor is not None and not doubts.is_aimed(state.measure, answer.estimate.value, ranges):
            found.insert(0, poor)
            lost = abs(mass - 1) * (abs(mass - 1) > margin) * abs(answer.estimate.value)
            answer = replace(answer, estimate=answer.estimate.plus(lost_mass=lost))
    integral = state.figure_of(answer.estimate)
    last = round_of(run.n_evaluations, integral)
    found += doubts.missed_tolerance(request, [integral], run)
    if state.is_zero:
        found = [doubts.ALL_ZERO]
    dropped = state.belief.data.sample.n_spoilt
    if dropped:
        found.append(doubts.dropped_orbits(request, dropped))
    means = state.shape.values(state.own(answer.means))
    history, rule = (*state.history[:-1], last), _rule(state, answer)
    return conclusion_of(
        request, run, integral, history, rule, means, found, _audit(state), dropped
    )
