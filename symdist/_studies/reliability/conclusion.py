"""The findings of a reliability study, with its warnings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._results.audit import Audit
from symdist._results.figure import Figure
from symdist._results.text import counted
from symdist._studies import doubts
from symdist._studies.protocol import Run
from symdist._studies.reliability.acquisition.proposal import share_beyond
from symdist._studies.reliability.criterion import Criterion
from symdist._studies.reliability.figures import DEGREES_OF_FREEDOM, Probability
from symdist._studies.reliability.findings import Findings
from symdist._studies.reliability.models.belief import Belief
from symdist._studies.reliability.models.checks import Check, beside_atoms, by_surrogate, reconciled
from symdist._studies.reliability.models.failure_domain import (
    FURTHEST,
    boundary_points,
    distinct,
    is_covered,
    weighted_quantile,
)
from symdist._studies.reliability.models.pool import Pool
from symdist._studies.request import Request
from symdist._surrogates.inputs import Inputs

_MOST_MODES = 8
#: The tail is tabulated at the probability times these factors.
_TAIL_FACTORS = np.geomspace(30, 1 / 100, 25)
#: A bound holds with this confidence.
_CONFIDENCE = 0.95
#: A probability is reported as rough once the standard error of its logarithm exceeds this.
_ROUGH = 0.35
#: Two runs are in line if the cosine between them exceeds this.
_IN_LINE = 0.9
#: A failure beyond this * the nearest mode says little of where its own design point lies.
_REMOTE = 3.0
#: A likelier failure has no modes apart from the bulk.
_RARE = 0.1
_NONE_FOUND = (
    "No failure was found{where}, so the probability is only bounded: below {bound:.2g}, if the "
    "failure domain holds a half-space of the inputs' normal scores. Check the limit and its "
    "units, or raise max_evaluations."
)
_UNCHECKED = (
    "The estimate{where} rests on the surrogate alone, since no new runs have tested it near the "
    "limit. Raise max_evaluations."
)
_TOO_ROUGH = (
    "The probability{where} is known only within a factor of {factor:.2g}, because the surrogate "
    "does not yet follow the limit. Raise max_evaluations."
)
_OPEN_LEAD = (
    "A run{where} failed far from every design point, so there may be a further mode of failure, "
    "which the probability leaves out. Raise max_evaluations; or, if the output is the worst of "
    "several, return them apart and give a dict of limits."
)
_BEYOND_POSTERIOR = (
    "The posterior in the inputs is known to be followed only down to tails of probability "
    "{least:g}. This result lies further out, so it may be off by more than its interval. More "
    "evaluations in the inference may reach further."
)
_CRASHES = (
    "{count} failed, and the surrogate stands in for the model there. If a crash means that the "
    'limit was passed, use on_failure="exceeds".'
)


class Outcome(NamedTuple):
    inputs: Inputs
    belief: Belief
    #: For each member: the estimate from its runs, and the radii of those in random directions.
    checks: Sequence[Check | None]
    radii: Sequence[Sequence[float]]


def _table(checks: Sequence[Check | None]) -> Floats:
    """(members, 3, 2): the values of `Check`, each with its error."""
    nothing = [[-np.inf, np.nan, np.nan], [0, np.nan, np.nan]]
    return np.swapaxes([nothing if c is None else [c.values, c.errors] for c in checks], 1, 2)


def figure_of(
    criterion: Criterion, checks: Sequence[Check | None], shape: tuple[int, ...] = (-1,)
) -> Figure:
    """The one that a tolerance applies to."""
    logs, quantiles, _ = (each.reshape(2, *shape) for each in _table(checks).transpose(1, 2, 0))
    if criterion.tail is None:
        return Probability.of(np.exp(logs[0]), logs[1], np.ones_like(logs[0]))
    return Figure(criterion.limits[0].sign * quantiles[0], quantiles[1], DEGREES_OF_FREEDOM)


def half_space_bound(dim: int, radii: Sequence[float]) -> float:
    """The likeliest half-space that points in random directions at these radii may all miss."""
    from scipy.special import ndtr

    indices = np.linspace(0, FURTHEST, 171)
    missed = (1 - share_beyond(dim, indices[:, None] / np.array(radii))).prod(axis=1)
    return float(ndtr(-indices[missed <= 1 - _CONFIDENCE].max(initial=-np.inf)))


def _design_points(belief: Belief, member: int, seed: int) -> tuple[Floats, Ints]:
    """(modes, dim) and (modes,), padded."""
    domain, starts = belief.domains[member], belief.starts(member, seed)
    found = []
    for k in range(len(domain.states) * (domain.mixture is not None)):
        points, crossings = boundary_points(domain, k, starts)
        found.append(points if len(points) else crossings)
    limits = np.repeat(np.arange(len(found)), [len(each) for each in found])
    points = np.vstack([starts[:0], *found])
    chosen = distinct(points, _MOST_MODES)
    padding = _MOST_MODES - len(chosen)
    points = np.pad(points[chosen], ((0, padding), (0, 0)), constant_values=np.nan)
    return points, np.pad(limits[chosen], (0, padding), constant_values=-1)


def _tails(belief: Belief, member: int, pool: Pool | None) -> Floats:
    limits = belief.criterion.limits
    tails = np.full((len(limits), len(_TAIL_FACTORS), 2), np.nan)
    for k, limit in enumerate(limits):
        if pool is None or belief.domains[member].states[k].is_binary:
            continue
        levels, weights = pool.levels(k), pool.sample.weights
        at_limit = pool.tail or weights @ (levels > limit.sign * limit.value)
        if at_limit:
            tails[k, :, 1] = chances = np.minimum(at_limit * _TAIL_FACTORS, max(at_limit, 0.5))
            tails[k, :, 0] = [limit.sign * weighted_quantile(levels, weights, p) for p in chances]
    return tails


def _has_open_lead(belief: Belief, member: int) -> bool:
    """Whether a run failed away from every mode, and no safe run shows that to be remote."""
    domain, is_own = belief.domains[member], belief.members == member
    if domain.mixture is None:
        return False
    fails = belief.fails(belief.levels)
    leads, safe = belief.scores[fails & is_own], belief.scores[~fails & is_own]
    is_near = np.linalg.norm(leads, axis=1) < _REMOTE * domain.nearest
    leads = leads[is_near & ~is_covered(domain.mixture, leads)]
    reaches = safe @ leads.T / np.linalg.norm(leads, axis=1)
    is_in_line = reaches > _IN_LINE * np.linalg.norm(safe, axis=1, keepdims=True)
    return not ((reaches > domain.nearest) & is_in_line).any(axis=0).all()


def _doubts(
    request: Request, run: Run, outcome: Outcome, table: Floats, bounds: Floats
) -> list[str]:
    def where(member: int) -> str:
        return "" if request.family is None else f" for {request.family.label(member)}"

    found, is_bounded, errors = [], np.isfinite(bounds), table[:, 0, 1]
    for member in np.flatnonzero(is_bounded)[:1].tolist():
        found.append(_NONE_FOUND.format(where=where(member), bound=bounds[member]))
    unchecked = [m for m, check in enumerate(outcome.checks) if check is None and not is_bounded[m]]
    found += [_UNCHECKED.format(where=where(member)) for member in unchecked[:1]]
    if errors.max() > _ROUGH and not unchecked:
        factor = np.exp(min(2 * errors.max(), 100))
        found.append(_TOO_ROUGH.format(where=where(int(errors.argmax())), factor=factor))
    rare = np.flatnonzero(table[:, 0, 0] < np.log(_RARE)).tolist()
    for member in [m for m in rare if _has_open_lead(outcome.belief, m)][:1]:
        found.append(_OPEN_LEAD.format(where=where(member)))
    least = request.measure.least_tail
    if least and (table[~is_bounded, 0, 0] < np.log(least)).any():
        found.append(_BEYOND_POSTERIOR.format(least=least))
    if run.n_failed and not outcome.belief.criterion.counts_crashes:
        found.append(_CRASHES.format(count=counted(run.n_failed, "run")))
    return found


def _audit(outcome: Outcome) -> Audit:
    checks = [check for check in outcome.checks if check is not None]
    n_points, n_wrong = sum(c.n_points for c in checks), sum(c.n_wrong for c in checks)
    assumed = ["no mode of failure lies away from those that the runs and the surrogate show"]
    unseen = max(half_space_bound(outcome.inputs.dim, radii) for radii in outcome.radii)
    return Audit(assumed, n_points, n_wrong, unseen_tail_probability=unseen)


def findings_of(
    request: Request, run: Run, outcome: Outcome, pool_size: int, seed: int
) -> tuple[Findings, Figure]:
    """With the figure that a tolerance applies to."""
    inputs, belief = outcome.inputs, outcome.belief
    criterion, measure = belief.criterion, request.measure
    checks, tails, bounds = [], [], np.full(len(outcome.checks), np.nan)
    for member, (domain, check) in enumerate(zip(belief.domains, outcome.checks, strict=True)):
        pool = Pool(domain, pool_size, seed, criterion.tail) if domain.mixture else None
        final = by_surrogate(pool) if pool else None
        checks.append(final if check is None else reconciled(check, final))
        if criterion.tail is not None:
            levels = belief.levels[belief.members == member, 0]
            checks[-1] = beside_atoms(checks[-1], levels, criterion.tail)
        tails.append(_tails(belief, member, pool))
        if checks[-1] is None:
            has_failed = belief.fails(belief.levels)[belief.members == member].any()
            bounds[member] = (
                1 if has_failed else half_space_bound(inputs.dim, outcome.radii[member])
            )
    table, figure = _table(checks), figure_of(criterion, checks)
    found = _doubts(request, run, outcome, table, bounds)
    found += doubts.missed_tolerance(request, [figure], run)
    modes = [_design_points(belief, member, seed) for member in range(len(checks))]
    scores, limits = (np.array(each) for each in zip(*modes, strict=True))
    count = int((limits >= 0).sum(axis=1).max())
    scores, limits = scores[:, :count], limits[:, :count]
    points = np.full_like(scores, np.nan)
    points[limits >= 0] = measure.to_user(inputs.from_scores(scores[limits >= 0]))
    signs, outputs = np.array([limit.sign for limit in criterion.limits]), run.layout.by_name
    names = [limit.output or next(iter(outputs), "") for limit in criterion.limits]
    return Findings(
        criterion=criterion,
        family=request.family,
        input_names=measure.names,
        input_labels=measure.labels,
        probability=np.column_stack([np.exp(table[:, 0, 0]), table[:, 0, 1]]),
        bound=bounds,
        quantile=table[:, 1:] * [signs[0], 1],
        design_points=points,
        design_scores=scores,
        design_limits=limits,
        tails=np.array(tails),
        points=measure.to_user(inputs.from_scores(belief.scores)),
        members=belief.members,
        values=belief.levels * signs,
        units=tuple(outputs[name].unit if name else "" for name in names),
        n_evaluations=run.n_evaluations,
        status=run.status,
        failures=run.failures,
        notes=doubts.notes_of(request, run, run.n_failed, found) | _audit(outcome).to_notes(),
    ), figure
