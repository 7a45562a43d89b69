"""A run of `propagate` from start to finish, with its warnings."""

from __future__ import annotations

import math
import warnings

import numpy as np

from symdist._errors import AccuracyWarning, Failure
from symdist._numerics.types import Bools
from symdist._run.session import Session
from symdist._storage.tables import PROPAGATION
from symdist._studies import doubts
from symdist._studies.propagation.findings import Findings
from symdist._studies.propagation.propagation import Propagation
from symdist._studies.propagation.questions import Question, require_outputs
from symdist._studies.propagation.record import recorded_tables
from symdist._studies.propagation.rounds import SpreadRun
from symdist._surrogates.gridded import coarser_grid
from symdist._surrogates.learner import FEWEST_POINTS, GROWTH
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


def _named(run: SpreadRun, flags: Bools) -> str:
    """The outputs that have a flagged column."""
    names = [name for name, span in run.session.layout.spans.items() if flags[span].any()]
    return f"the output {listing(names)}" if names else "the output"


def _doubts(run: SpreadRun, status: str) -> list[str]:
    learner, request, found = run.learner, run.request, []
    if not learner.surrogates:
        count = len(learner.points)
        doubt = _TOO_FEW if count < FEWEST_POINTS else _NO_SPREAD.format(count=count)
        return [] if learner.has_scale else [doubt]
    values, predictions, _ = learner.check
    misses = np.sqrt(np.mean((values - predictions) ** 2, axis=0)) if len(values) else np.inf
    is_poor = misses > _POOR * np.hypot(learner.values.std(axis=0), learner.precision.noise)
    is_heavy = np.isinf(run.stages[-1].std.error)
    for doubt, flags in ((_POOR_FIT, is_poor & ~is_heavy), (_HEAVY_TAIL, is_heavy)):
        if flags.any():
            found.append(doubt.format(what=_named(run, flags)))
    std = run.stages[-1].std
    is_rough = np.any(std.margin > _ROUGH * std.value)
    if is_rough and coarser_grid(learner.variables, learner.points) is not None:
        more = math.ceil(GROWTH * run.session.needed) + _CHECKING_POINTS
        found.append(_ON_A_GRID.format(count=len(learner.points), more=more))
    if request.strict and not run.meets_tolerance():
        margin = max(float(figure.margin.max()) for figure in run.stages[-1][1:])
        found.append(doubts.missed_tolerance(request, margin, run.session.needed, status))
    return found


def _status(run: SpreadRun, has_budget: bool) -> str:
    session, request, inherited = run.session, run.request, []
    if request.design is not None:
        return run.follow_design()
    if session.checkpoint is not None:
        from symdist._run.inherited import inherited_pieces

        inherited = inherited_pieces(session.checkpoint.location)
    status = run.search(inherited, not request.budget or (bool(inherited) and not has_budget))
    if not run.stages:
        raise ValueError(
            "max_evaluations is 0, but there are no values to go on. Pass a store that holds some, "
            "or known=(points, values)."
        )
    return status


def _failures(session: Session) -> tuple[int, tuple[Failure, ...]]:
    """Their number and the listed ones, with those that the inherited values lack."""
    count, listed = session.evaluator.n_failed, doubts.failures_of(session)
    if session.checkpoint is None or session.request.design is not None:
        return count, listed
    from symdist._run.inherited import inherited_failures

    n_earlier, earlier = inherited_failures(session.checkpoint.location)
    return n_earlier + count, earlier + listed


def run_propagation(session: Session, questions: tuple[Question, ...] = ()) -> Propagation:
    session.check_names = lambda layout: require_outputs(questions, layout.by_name)
    run = SpreadRun(session)
    status = _status(run, session.request.has_limit)
    session.label_values()
    found, (n_failed, failures) = _doubts(run, status), _failures(session)
    if n_failed:
        found.append(_LEFT_OUT.format(count=n_failed))
    if run.n_lacking:
        found.append(_LACKING.format(count=run.n_lacking))
    findings = Findings(
        run.learner,
        tuple(run.stages),
        run.shape,
        session.layout,
        session.needed,
        status,
        failures,
        doubts.notes_of(session, n_failed, found) | {"failed_points": n_failed},
        questions,
    )
    if session.checkpoint is not None:
        session.checkpoint.finish(recorded_tables(findings), PROPAGATION)
    for doubt in found:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return Propagation(findings)
