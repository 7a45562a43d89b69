"""The `Result` of a run under a kernel, with its warnings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._designs.runs import Runs
from symdist._numerics.types import frozen
from symdist._studies import doubts
from symdist._studies.integral.conclusion import conclusion_of, round_of
from symdist._studies.integral.rule import Rule, rule_from
from symdist._studies.protocol import Conclusion, Run
from symdist._studies.request import Request
from symdist._studies.symmetric.models import error_terms
from symdist._studies.symmetric.models.account import audit_of_fit, diagnostics_of
from symdist._studies.symmetric.stage import Stage

#: Heavy tails are warned of once they may hold this share of the integral.
_TAIL_ERROR = 1e-3
_TIES = (
    "The integrand jumps where inputs tie with each other or with their centres, as x[0] < x[1] "
    "does, and a symmetric design has most of its points there. The estimate is biased, and the "
    "interval has been widened. Give a tie the mean of the values on its two sides; or, if the "
    "values are noisy, state that with noise."
)


def _doubts(request: Request, stage: Stage, run: Run, dropped: int) -> tuple[list[str], float]:
    """What the user should be warned of, and a relative error to add to the error bar."""
    found, slack = [], 0.0
    measure, observed, posterior = request.measure, stage.observed, stage.fit.posterior
    if observed.all_zero:
        found.append(doubts.ALL_ZERO)
    else:
        found += doubts.missed_tolerance(request, [stage.mean(request)], run)
    if measure.stepped_parts:
        names = ", ".join(measure.names[columns[0]] for columns, _ in measure.stepped_parts)
        found.append(doubts.NOT_SUMMED.format(inputs=f"({names:.200})"))
    if error_terms.ties_matter(stage.fit):
        found.append(_TIES)
    if dropped:
        found.append(doubts.dropped_orbits(request, dropped))
    if observed.ratios is not None:
        masses = posterior.solution.weights.T @ observed.ratios
        mass = float(masses[abs(masses - 1).argmax()])
        poor = doubts.lost_mass(measure, mass)
        tolerable = np.maximum(posterior.std / 2, _TAIL_ERROR * abs(posterior.estimate))
        integrals = np.append(abs(posterior.estimate).min(axis=0), mass)
        ranges = np.append(observed.data.spread, np.ptp(observed.ratios))
        if poor is not None and not doubts.is_aimed(measure, integrals, ranges):
            found.append(poor)
            slack = abs(mass - 1)
        elif (observed.heavy_tails > tolerable).any():
            found.append(doubts.NARROW_REFERENCE)
    return found, slack


def rule_on_runs(rule: Rule, runs: Runs) -> Rule:
    """A rule for the orbits of `runs`, as users see it: with a weight for each run."""
    return replace(rule, design=runs.design, weights=frozen(rule.weights[runs.owner]), _solved=None)


def result_of(
    request: Request,
    stages: list[Stage],
    run: Run,
    dropped: int,
    others: list[str],
    checks: list[str],
) -> Conclusion:
    """`others` are further warnings, and `checks` go into the audit."""
    stage = stages[-1]
    measure, observed = request.measure, stage.observed
    mass, separable = measure.mass, request.outputs is not None
    found, slack = _doubts(request, stage, run, dropped)
    fit = error_terms.with_lost_mass(stage.fit, slack)
    posterior = fit.posterior

    std = observed.shape.sizes(posterior.std)
    covariance = None
    if separable:
        variance = posterior.solution.variance
        correlation = variance / np.sqrt(np.diag(variance)) / np.sqrt(np.diag(variance))[:, None]
        with np.errstate(invalid="ignore"):
            scaled = (correlation * (mass * std.T[..., None]) * (mass * std.T[..., None, :])).T
        covariance = frozen((scaled + scaled.swapaxes(0, 1)) / 2)
    history = [round_of(each.n_evaluations, each.mean(request)) for each in stages]
    rule = rule_from(fit.problem, posterior.solution, mass, separable, diagnostics_of(fit, mass))
    means = observed.data.means
    if observed.runs is not None:  # Users see a weight and a mean for each run.
        rule, means = rule_on_runs(rule, observed.runs[0]), observed.runs[1]
    integral, means = replace(stage, fit=fit).mean(request), observed.shape.values(means)
    audit = audit_of_fit(fit, checks)
    return conclusion_of(
        request, run, integral, history, rule, means, found + others, audit, dropped, covariance
    )
