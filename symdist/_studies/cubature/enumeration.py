"""A run whose inputs are all discrete: a sum over their joint values, the likeliest first."""

from __future__ import annotations

import math

import numpy as np

from symdist._designs.design import Design
from symdist._designs.small_orbits import SmallOrbits, steps_of
from symdist._measures.base import Measure
from symdist._measures.strata import Strata
from symdist._numerics.types import Floats, frozen
from symdist._points.pieces import Piece, cut
from symdist._points.sets import Listed
from symdist._points.steps import Step, pieces_in
from symdist._points.stream import reference_points
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure
from symdist._run.session import Session
from symdist._solving.posterior import half_width
from symdist._studies import doubts
from symdist._studies.cubature.acquisition.summed_inputs import (
    NEGLIGIBLE,
    POINTS_IN_SET,
    strata_alone,
)
from symdist._studies.cubature.models.sums import Sums, left_out
from symdist._studies.integral.result import Details, Result, Round
from symdist._studies.integral.rule import Rule
from symdist._studies.request import Request
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._surrogates.error_budget import ErrorBudget
from symdist._surrogates.estimate import norm

#: The purpose of its steps. Stores hold this word.
SUMMED = "summed"
#: So many values are taken at once, however unlikely some of them are.
_FEW_VALUES = 256
#: Of more, a run that is to stop at a tolerance first leaves out this probability.
_FIRST_REST = 1e-4
_GROWTH = 1.5
#: Equal values are taken for a constant once they leave out no more probability than this.
_REST_OF_A_CONSTANT = 1e-14


def first_count(request: Request, strata: Strata) -> int:
    """The points of the first round."""
    count = strata.count_for(NEGLIGIBLE)
    if strata.is_bounded and len(strata) <= _FEW_VALUES:
        count = len(strata)
    elif request.strict and count > _FEW_VALUES:
        count = max(strata.count_for(_FIRST_REST), _FEW_VALUES)
    return min(count, request.budget)


def _pieces(strata: Strata) -> list[Piece]:
    points = strata.coordinates[:, np.argsort(strata.columns)]
    sets = np.split(points, range(POINTS_IN_SET, len(points), POINTS_IN_SET))
    return [Piece(0, Listed(rows), 0, len(rows)) for rows in sets]


def is_enumeration(design: Design) -> bool:
    return steps_of(design)[0].purpose == SUMMED


def strata_of(measure: Measure, design: Design) -> Strata | None:
    """Those that an earlier enumeration went through, if they are this measure's."""
    strata = strata_alone(measure, design.n_points, is_given=True)
    if strata is None or len(strata) < design.n_points:
        return None
    ours = reference_points(cut(_pieces(strata), 0, design.n_points), measure.dim)
    theirs = reference_points(pieces_in(steps_of(design)), measure.dim)
    return strata if np.allclose(ours, theirs, rtol=0, atol=1e-9) else None


class _Sum:
    """Of the (n, columns) `values` at the first strata."""

    def __init__(self, session: Session, strata: Strata, values: Floats) -> None:
        request, tally, self._request = session.request, session.evaluator.tally, session.request
        self.shape, strata = ValueShape.of(tally), strata.first(len(values))
        sums, masses = Sums.of(strata.masses, values[:, None]), strata.masses[:, None]
        sizes, failed = sums.sizes[:, 0], float(sums.failed[0])
        self.weights = np.where(np.isnan(values[:, 0]), 0, strata.masses)
        self.weights /= self.weights.sum()
        unseen, self.is_endless = left_out(strata, sizes, failed)
        # Equal values give no scale for those beyond them, and zeros may lie before a rare event.
        is_open = strata.rest + failed > 0 and not sizes.any()
        self.is_zero = is_open and not sums.means.any()
        if self.is_zero or (is_open and strata.rest + failed > _REST_OF_A_CONSTANT):
            unseen = unseen + np.inf
        with np.errstate(under="ignore"):
            rounding = relative_rounding(request, tally) * (masses * np.nan_to_num(abs(values)))
            rounding = (rounding + strata.accuracy * masses * sizes).sum(axis=0)
            noise = self.shape.stated_noise(request, tally) * norm(masses)
        self.budget = ErrorBudget({"unseen": unseen, "rounding": np.hypot(rounding, noise)})
        self.value = self.shape.values(sums.means)[0]
        self.std = self.shape.sizes(self.budget.total[None])[0]
        self.margin = half_width(np.asarray(self.std), DEGREES_OF_FREEDOM)
        self.met = self.margin <= np.maximum(request.atol, request.rtol * abs(self.value))
        # More strata cannot make up for those that failed.
        floor = self.budget.terms["rounding"] + 2 * failed * sizes.max(axis=0)
        self.is_at_floor = bool((unseen <= floor).all())

    @property
    def is_done(self) -> bool:
        return self.is_at_floor or (self._request.strict and bool(self.met.all()))

    @property
    def status(self) -> str:
        if self._request.design is not None:
            return "fixed_design"
        if self.is_endless.any():
            return "no_integral"
        if self._request.has_tolerance and self.met.all():
            return "converged"
        return "precision" if self.is_at_floor else "max_evaluations"


def _rule(steps: list[Step], found: _Sum, measure: Measure, is_whole: bool) -> Rule:
    count = len(found.weights)
    which = f"all {count:,}" if is_whole else f"the {count:,} likeliest"
    diagnostics = {
        "method": f"A sum over {which} values of the inputs.",
        "symmetry": "none",
        "error_budget": {name: term for name, term in found.budget.largest(1.0).items() if term},
        "degrees_of_freedom": DEGREES_OF_FREEDOM,
        "weight_norm": 1.0,
        "precision_bits": 53,
        "variance_is_rounding_floor": False,
        "nugget": 0.0,
    }
    design = SmallOrbits(steps, np.ones(count, dtype=np.int64), measure.dim)
    return Rule(design, frozen(found.weights), 0.0, None, 0, diagnostics)


def _doubts(session: Session, found: _Sum, dropped: int) -> list[str]:
    request, texts = session.request, []
    if found.is_zero:
        texts.append(doubts.ALL_ZERO)
    elif found.is_endless.any():
        names = ", ".join(request.integrand.measure.names)
        texts.append(doubts.NO_INTEGRAL.format(inputs=f"{names:.200}"))
    elif request.strict and not found.met.all():
        margin = float(np.max(np.where(found.met, 0, found.margin)))
        texts.append(doubts.missed_tolerance(request, margin, session.needed, found.status))
    if dropped:
        texts.append(doubts.dropped_orbits(request, dropped))
    return texts


def enumerated_result(session: Session, strata: Strata) -> Result:
    request, measure, pieces = session.request, session.request.integrand.measure, _pieces(strata)
    most = min(len(strata), request.budget - session.needed)
    count = first_count(request, strata)
    if request.design is not None:
        count = most = request.design.n_points
    steps, history, values = [], [], np.zeros((0, 0))
    while True:
        steps.append(Step(SUMMED, cut(pieces, len(values), count)))
        new = session.values(steps[-1:], was_chosen=True)
        if not session.evaluator.tally.count:
            raise session.evaluator.error()
        # Imaginary parts may come late.
        values = np.vstack([np.pad(values, [(0, 0), (0, new.shape[1] - values.shape[1])]), new])
        found = _Sum(session, strata, values)
        history.append(Round(session.needed, frozen(found.value), frozen(found.margin)))
        session.note_estimate(Figure(found.value, found.std, DEGREES_OF_FREEDOM))
        has_failed = np.isnan(new[:, 0]).all()
        if found.is_done or has_failed or count == most:
            break
        count = min(most, max(math.ceil(_GROWTH * count), count + request.min_round_size))
    dropped = int(np.isnan(values[:, 0]).sum())
    notes = doubts.notes_of(session, dropped, _doubts(session, found, dropped))
    return Result(
        history[-1].estimate,
        frozen(found.std),
        DEGREES_OF_FREEDOM,
        None,
        session.needed,
        found.status,
        _rule(steps, found, measure, not strata.first(count).rest),
        tuple(history),
        doubts.failures_of(session),
        Details(frozen(found.shape.values(values)), measure.names, None, notes),
    )
