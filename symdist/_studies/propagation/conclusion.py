"""The result of `propagate`, with its warnings."""

from __future__ import annotations

import math

import numpy as np

from symdist._numerics.types import Bools
from symdist._results.figure import margin_of
from symdist._studies import doubts
from symdist._studies.propagation.findings import Findings, SpreadStage
from symdist._studies.propagation.propagation import Propagation
from symdist._studies.propagation.questions import Question
from symdist._studies.propagation.record import recorded_tables
from symdist._studies.protocol import (
    Conclusion,
    Run,
)
from symdist._studies.request import Request
from symdist._surrogates.gridded import coarser_grid
from symdist._surrogates.learner import FEWEST_POINTS, GROWTH, Learner
from symdist._values.layout import listing

_NO_SPREAD = (
    "The output did not vary over {count:,} points, so nothing bounds the errors. If it has a rare "
    "event, raise max_evaluations."
)
_TOO_FEW = "There are too few points to bound the errors. Raise max_evaluations."
_POOR_FIT = (
    "New points of {what} are predicted poorly, as with a heavy tail, a narrow peak, noise or too "
    "few points for so many inputs. The intervals allow for that only roughly. Raise "
    "max_evaluations, or propagate a smoother output, such as the logarithm."
)
_HEAVY_TAIL = (
    "In the tail of an input, {what} grows so fast that its standard deviation seems infinite, and "
    "its Sobol indices mean little. Use quantiles, bound that input, or propagate the logarithm."
)
_ON_A_GRID = (
    "The {count:,} points lie on a grid, which can hide how inputs act together, so the intervals "
    "are rough. To check them, let propagate add points: give a max_evaluations of {more:,}."
)
_LEFT_OUT = (
    "{count:,} points failed and were left out; see failures. The figures take the model to behave "
    "there as it does elsewhere."
)
_LACKING = (
    "{count:,} points of the store's rounds have no value, as they failed or their run was "
    "stopped. The figures take the model to behave there as it does elsewhere."
)
#: A fit is poor if its misses are this share of the values' spread, and it has an error at all.
_POOR = 0.7
#: A grid is worth a warning if it leaves the standard deviation in doubt by this share.
_ROUGH = 0.02
_CHECKING_POINTS = 20


def _named(run: Run, flags: Bools) -> str:
    """The outputs that have a flagged column."""
    names = [name for name, span in run.layout.spans.items() if flags[span].any()]
    return f"the output {listing(names)}" if names else "the output"


def _doubts(request: Request, run: Run, learner: Learner, last: SpreadStage) -> list[str]:
    found = []
    if not learner.surrogates:
        count = len(learner.points)
        doubt = _TOO_FEW if count < FEWEST_POINTS else _NO_SPREAD.format(count=count)
        return [] if learner.has_scale else [doubt]
    values, predictions, _ = learner.holdout
    misses = np.sqrt(np.mean((values - predictions) ** 2, axis=0)) if len(values) else np.inf
    is_poor = misses > _POOR * np.hypot(learner.values.std(axis=0), learner.precision.noise)
    is_heavy = np.isinf(last.std.error)
    for doubt, flags in ((_POOR_FIT, is_poor & ~is_heavy), (_HEAVY_TAIL, is_heavy)):
        if flags.any():
            found.append(doubt.format(what=_named(run, flags)))
    is_rough = np.any(margin_of(last.std) > _ROUGH * last.std.estimate)
    if is_rough and coarser_grid(learner.variables, learner.points) is not None:
        more = math.ceil(GROWTH * run.n_evaluations) + _CHECKING_POINTS
        found.append(_ON_A_GRID.format(count=len(learner.points), more=more))
    return found + doubts.missed_tolerance(request, [last.mean, last.std], run)


def conclusion_of(
    request: Request,
    run: Run,
    learner: Learner,
    stages: tuple[SpreadStage, ...],
    shape: tuple[int, ...],
    questions: tuple[Question, ...],
) -> Conclusion:
    found = _doubts(request, run, learner, stages[-1])
    if run.n_failed:
        found.append(_LEFT_OUT.format(count=run.n_failed))
    if run.n_lacking:
        found.append(_LACKING.format(count=run.n_lacking))
    findings = Findings(
        learner,
        stages,
        shape,
        run.layout,
        run.n_evaluations,
        run.status,
        run.failures,
        doubts.notes_of(request, run, run.n_failed, found),
        questions,
    )
    return Conclusion(Propagation(findings), found, lambda: recorded_tables(findings))
