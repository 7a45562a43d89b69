"""What a propagation assumes, how that was checked, and what it warns of."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from symdist._numerics.types import Bools
from symdist._results.audit import Audit
from symdist._results.figure import margin_of
from symdist._results.text import listed
from symdist._studies import doubts
from symdist._studies.audit import audit_of
from symdist._studies.propagation.findings import SpreadStage
from symdist._studies.propagation.models.coverage import gaps_of
from symdist._studies.propagation.models.crashes import Crashes
from symdist._studies.propagation.models.outliers import outliers
from symdist._studies.propagation.models.residuals import SURPRISING, excesses
from symdist._studies.propagation.models.table import whole_table
from symdist._studies.protocol import Run
from symdist._studies.request import Request
from symdist._surrogates.estimate import deviation, norm
from symdist._surrogates.gridded import coarser_grid
from symdist._surrogates.learner import AUDITED, FEWEST_POINTS, GROWTH, SAMPLED, WIDENED, Learner
from symdist._values.family import Family
from symdist._values.layout import listing

_NO_SPREAD = (
    "The output did not vary over {count:,} points, so nothing bounds the errors. If it has a rare "
    "event, raise max_evaluations."
)
_STILL_MEMBERS = (
    "With {members}, {what} did not vary over {count:,} points, as it did for other members. It "
    "is taken for a constant there, with no error. If it has a rare event, raise max_evaluations."
)
_TOO_FEW = "There are too few points to bound the errors. Raise max_evaluations."
_POOR_FIT = (
    "New points of {what} are predicted poorly, as with a jump, a narrow peak, noise, a random "
    "seed among the inputs or too few points. The intervals allow for that only roughly, and the "
    "part that is not predicted may be due to any input. Raise max_evaluations, fix any seed, "
    "state the noise, or pass stochastic=True."
)
_RANDOM = (
    "Two runs at all but the same point gave different values of {what}, so the model seems "
    "random. Its scatter is then put down to the inputs. Pass stochastic=True, or fix its seed."
)
_SURPRISE = (
    "Some points of {what} lie far from what the others predicted, as where a second mechanism or "
    "a cap takes over. Too few points lie there, so the standard deviation and the far quantiles "
    "are rough. Raise max_evaluations, or return each mechanism as an output of its own."
)
_HEAVY_TAIL = (
    "In the tail of an input, {what} grows so fast that its standard deviation seems infinite, and "
    "its Sobol indices mean little. Use quantiles, bound that input, or propagate the logarithm."
)
_ON_A_GRID = (
    "The {count:,} points lie on a grid, which can hide how inputs act together, so the intervals "
    "are rough. To check them, let propagate add points: give a max_evaluations of {more:,}."
)
_UNCOVERED = (
    "The points leave out a part of the range of {inputs}, with a probability of {share}, so the "
    "figures rest on extrapolation. Add runs there, give the function and a larger "
    "max_evaluations, or narrow the inputs to what was run."
)
_OUTLIER = (
    "In {where}, {what} is {value:.6g}, but the other points predict {expected:.4g}. That one "
    "value sways every figure. Check it, and correct it or leave it out."
)
_LEFT_OUT = (
    "{count:,} points failed and were left out; see failures.{where} All figures are for the "
    "inputs' whole range, and take the model to behave there as it does elsewhere. If a failure "
    "has a meaning, such as collapse, return a value for it."
)
_LACKING = (
    "{count:,} points of the store's rounds have no value, as they failed or their run was "
    "stopped. The figures take the model to behave there as it does elsewhere."
)
#: A fit is poor if both its error and its latest misses are this share of the spread, or if
#: the margin of the standard deviation is.
_POOR = 0.5
#: A contradiction counts in the audit's record if it is this share of the standard deviation.
_NOTICEABLE = 1e-6
#: A grid is worth a warning if it leaves the standard deviation in doubt by this share.
_ROUGH = 0.02
_CHECKING_POINTS = 20


def audit_of_run(learner: Learner, last: SpreadStage) -> Audit:
    if whole_table(learner):
        return Audit([], 0, 0, 0.0, 0.0)
    assumed = ["between and beyond the points, the output is as smooth as at them"]
    if any(each.transform for each in learner.surrogates):
        assumed.append("an output keeps its sign, and has a smoother logarithm")
    if len(learner.failed):
        assumed.append("where the model fails, it would have behaved as it does elsewhere")
    roles = learner.roles[len(learner.points) - len(learner.holdouts.values) :]
    is_random = np.isin(roles, (SAMPLED, AUDITED, WIDENED))
    missed = excesses(learner, learner.holdouts)[is_random] > _NOTICEABLE * last.std.estimate
    n_plain = int(np.sum(roles == SAMPLED))
    audit = audit_of(assumed, int(is_random.sum()) - n_plain, 0, n_plain)
    return replace(audit, n_contradictions=int(missed.any(axis=1).sum()))


def _named(run: Run, flags: Bools) -> str:
    """The outputs that have a flagged column."""
    spans, width = run.layout.spans, run.layout.width
    names = [name for name in spans if flags.reshape(-1, width)[:, spans[name]].any()]
    return f"the output {listing(names)}" if names else "the output"


def of_randomness(run: Run, is_random: Bools) -> list[str]:
    return [_RANDOM.format(what=_named(run, is_random))] if is_random.any() else []


def _of_the_fit(run: Run, learner: Learner, last: SpreadStage) -> Iterator[str]:
    holdout, spread = learner.holdout, np.hypot(deviation(learner.values), learner.precision.noise)
    values, predictions, _ = holdout
    misses = norm(values - predictions) / np.sqrt(len(values)) if len(values) else np.inf
    is_heavy = np.isinf(last.std.error)
    # The fit that missed may have been a far worse one than the last.
    typical = norm(learner.typical_errors_at(learner.values)) / np.sqrt(len(learner.values))
    misses = np.minimum(misses, learner.inflation * typical)
    misses = np.maximum(misses, margin_of(last.std))
    is_poor = (misses > np.hypot(_POOR * last.std.estimate, learner.precision.noise)) & ~is_heavy
    is_surprised = (excesses(learner, holdout) > SURPRISING * spread).any(axis=0)
    for doubt, flags in (
        (_POOR_FIT, is_poor & ~is_surprised),
        (_SURPRISE, is_surprised & ~is_heavy),
        (_HEAVY_TAIL, is_heavy),
    ):
        if flags.any():
            yield doubt.format(what=_named(run, flags))


def _of_the_points(run: Run, learner: Learner, last: SpreadStage) -> Iterator[str]:
    if gaps := gaps_of(learner):
        names = learner.variables.measure.names
        inputs = listed([" against ".join(names[j] for j in gap.inputs) for gap in gaps])
        share = 1 - math.prod(1 - gap.probability for gap in gaps)
        yield _UNCOVERED.format(inputs=f"{inputs:.200}", share=f"{share:.2g}")
    is_rough = np.any(margin_of(last.std) > _ROUGH * last.std.estimate)
    if is_rough and coarser_grid(learner.variables, learner.points) is not None:
        more = math.ceil(GROWTH * run.n_evaluations) + _CHECKING_POINTS
        yield _ON_A_GRID.format(count=len(learner.points), more=more)


def _of_members(run: Run, learner: Learner, family: Family) -> Iterator[str]:
    varies = (np.ptp(learner.values, axis=0) > 0).reshape(family.size, -1)
    is_still = ~varies & varies.any(axis=0)
    if is_still.any():
        first, *others = np.flatnonzero(is_still.any(axis=1)).tolist()
        members = family.label(first) + (f" and {len(others):,} more" if others else "")
        what = _named(run, is_still.ravel())
        yield _STILL_MEMBERS.format(members=members, what=what, count=len(learner.points))


def _of_failures(run: Run, learner: Learner) -> Iterator[str]:
    if run.n_failed:
        where = ""
        if len(learner.failed):
            probability, places = Crashes(learner).described()
            where = f" The probability of a failure is roughly {100 * probability:.2g}%"
            where += f", mostly where {listed(places):.200}." if places else "."
        yield _LEFT_OUT.format(count=run.n_failed, where=where)
    if run.n_lacking:
        yield _LACKING.format(count=run.n_lacking)


def doubts_of(
    request: Request, run: Run, learner: Learner, last: SpreadStage, known: Mapping[int, int]
) -> list[str]:
    """`known` gives, for each of the learner's rows that the user gave, its known point."""
    found, count = [], len(learner.points)
    if whole_table(learner):
        found += doubts.missed_tolerance(request, [last.mean, last.std], run)
    elif learner.surrogates:
        for row, column, expected in outliers(learner, known) if known else ():
            assert request.known is not None
            what = _named(run, np.arange(learner.values.shape[1]) == column)
            numbers = {"value": learner.values[row, column], "expected": expected}
            found.append(
                _OUTLIER.format(where=request.known.where(known[row]), what=what, **numbers)
            )
        if not (found or gaps_of(learner)):
            found += _of_the_fit(run, learner, last)
        found += _of_the_points(run, learner, last)
        found += _of_members(run, learner, request.family) if request.family else ()
        found += doubts.missed_tolerance(request, [last.mean, last.std], run)
    elif not learner.has_scale:
        found.append(_TOO_FEW if count < FEWEST_POINTS else _NO_SPREAD.format(count=count))
    return [*found, *_of_failures(run, learner)]
