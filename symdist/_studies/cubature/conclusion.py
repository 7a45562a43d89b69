"""The `Result` of a run that chose its own symmetry, with its warnings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._designs.small_orbits import SmallOrbits, steps_of
from symdist._numerics.types import Floats, frozen
from symdist._results.figure import DEGREES_OF_FREEDOM
from symdist._studies import doubts
from symdist._studies.cubature.models.answer import Answer
from symdist._studies.cubature.models.evidence import Evidence
from symdist._studies.cubature.rounds import follow, search
from symdist._studies.cubature.state import AutomaticRun
from symdist._studies.cubature.summation import Summation
from symdist._studies.integral.result import Details, Result
from symdist._studies.integral.rule import Rule
from symdist._surrogates.error_budget import ErrorBudget
from symdist.kernels import Spectral

_HEAVY_TAIL = (
    "The integrand has a heavy tail in {inputs}, with no finite variance, and a part of the "
    "integral lies beyond all the points. The interval allows for that by extrapolation. Truncate "
    "that input, or raise max_evaluations."
)
_FEW_POINTS = (
    "A few points carry the integral, as at a narrow peak, a rare event or a singularity, so the "
    "interval cannot be relied on. Raise max_evaluations, or move the measure there with "
    "Reweighted or narrower bounds."
)
_UNCOVERED = (
    "The known points leave out a part of the range of {inputs}, so the estimate rests on "
    "extrapolation. Allow some new evaluations with max_evaluations."
)
#: The bounds of the summary kernel's parameters.
_LEAST_PARAMETER, _MOST_DECAY = 1e-6, 0.9
#: Its decay and smoothness where a net has done best.
_ROUGH_SPECTRUM = (1.0, 2.0)


def _summary_kernel(evidence: Evidence, answer: Answer) -> Spectral:
    """The fully symmetric kernel with a typical input's share of the variance and of the bend."""
    column, dim = int(evidence.varies.argmax()), evidence.inputs.dim
    spread, axes = evidence.spread[column], evidence.axes
    interaction = (spread / np.hypot(spread, answer.estimate.value[column])) ** 2 / dim
    if answer.symmetry == "digital shifts" or axes is None or not axes.spread[column]:
        return Spectral(max(float(interaction), _LEAST_PARAMETER), *_ROUGH_SPECTRUM)
    straight = np.sum((axes.slopes[:, column] / axes.spread[column]) ** 2)
    decay = float(np.clip(1 - straight, _LEAST_PARAMETER, _MOST_DECAY))
    return Spectral(max(float(interaction), _LEAST_PARAMETER) / decay, decay, 0.0)


def _with_given_weights(answer: Answer, rule: Rule, means: Floats) -> Answer:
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


def _tail_doubts(run: AutomaticRun) -> list[str]:
    belief, names = run.belief, run.inputs.measure.names
    heavy = ", ".join(names[j] for j in belief.heavy_inputs)
    if run.own(belief.is_endless | belief.has_heavy_tails).any() and run.measure.has_density:
        return [doubts.NARROW_REFERENCE]
    if run.own(belief.is_endless).any():
        return [doubts.NO_INTEGRAL.format(inputs=heavy)]
    if isinstance(run.summation, Summation) and run.own(run.is_endless).any():
        return [doubts.NO_INTEGRAL.format(inputs=f"{', '.join(run.summation.names):.200}")]
    if run.own(belief.has_heavy_tails).any():
        return [_HEAVY_TAIL.format(inputs=heavy)]
    return [_FEW_POINTS] if run.own(belief.rests_on_few).any() else []


def _rule(run: AutomaticRun, answer: Answer) -> Rule:
    mass, evidence = run.measure.mass, run.belief.evidence
    budget = ErrorBudget(
        {name: run.own(term) for name, term in answer.estimate.budget.terms.items()}
    )
    column = int(evidence.varies.argmax())
    diagnostics = {
        "method": answer.method,
        "symmetry": answer.symmetry,
        "error_budget": {name: term for name, term in budget.largest(mass).items() if term},
        "degrees_of_freedom": DEGREES_OF_FREEDOM,
        "weight_norm": float(abs(answer.weights).sum()),
        "precision_bits": 53,
        "variance_is_rounding_floor": False,
        "nugget": 0.0,
    }
    relative = min(float(answer.estimate.budget.total[column]) / evidence.spread[column], 1.0)
    return Rule(
        SmallOrbits(answer.steps, answer.sizes, run.measure.dim),
        frozen(mass * answer.weights / answer.sizes),
        float((mass * relative) ** 2),
        _summary_kernel(evidence, answer),
        0,
        diagnostics,
    )


def _answer(run: AutomaticRun) -> tuple[Answer, str]:
    """With the status."""
    design, rule = run.request.design, run.request.rule
    if design is None:
        status = search(run)
        return replace(run.summation.whole(run.belief.answer()), estimate=run.estimate), status
    means = follow(run, design)
    del run.history[:-1]
    answer = run.summation.whole(run.belief.answer())
    answer = replace(answer, estimate=run.estimate, steps=list(steps_of(design)))
    return answer if rule is None else _with_given_weights(answer, rule, means), "fixed_design"


def searched_result(run: AutomaticRun) -> Result:
    request, session = run.request, run.session
    answer, status = _answer(run)
    found = _tail_doubts(run)
    if run.belief.uncovered_inputs:
        names = (run.inputs.measure.names[j] for j in run.belief.uncovered_inputs)
        found.append(_UNCOVERED.format(inputs=f"{', '.join(names):.200}"))
    if run.measure.has_density:
        mass = float(answer.estimate.value[-1])
        poor = doubts.lost_mass(run.measure, mass)
        if poor is not None:
            found.insert(0, poor)
            lost = abs(mass - 1) * abs(answer.estimate.value)
            answer = replace(answer, estimate=answer.estimate.plus(lost_mass=lost))
    last, met = run.round_of(answer.estimate), run.meets(answer.estimate)
    if run.is_zero:
        found = [doubts.ALL_ZERO]
    elif request.strict and not met.all():
        margin = float(np.max(np.where(met, 0, last.half_width)))
        found.append(doubts.missed_tolerance(request, margin, session.needed, status))
    dropped = run.belief.evidence.sample.n_spoilt
    if dropped:
        found.append(doubts.dropped_orbits(request, dropped))
    means = frozen(run.shape.values(run.own(answer.means)))
    return Result(
        last.estimate,
        frozen(run.shown(answer.estimate)[1]),
        DEGREES_OF_FREEDOM,
        None,
        session.needed,
        status,
        _rule(run, answer),
        (*run.history[:-1], last),
        doubts.failures_of(session),
        Details(means, run.measure.names, None, doubts.notes_of(session, dropped, found)),
    )
