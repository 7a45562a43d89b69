"""The rounds of a run that chooses its own symmetry and points."""

from __future__ import annotations

import itertools

import numpy as np

from symdist._designs.design import Design
from symdist._designs.small_orbits import GIVEN, steps_of
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Bools, Floats
from symdist._points.pieces import total_size
from symdist._points.steps import Step, pieces_in
from symdist._studies.cubature.acquisition.proposal import Limits
from symdist._studies.cubature.acquisition.strategy import Strategy, opening_steps
from symdist._studies.cubature.models.evidence import Evidence
from symdist._studies.cubature.models.sample import KNOWN, orbit_sizes
from symdist._studies.cubature.state import AutomaticRun
from symdist._studies.cubature.summation import NoSummation
from symdist._studies.request import Request
from symdist._surrogates.inputs import Inputs

#: A run with a tolerance plans for this many times its points so far, and at first for so many
#: points, or so many for each input.
_LOOK_AHEAD, _FIRST_HORIZON, _FIRST_HORIZON_PER_INPUT = 8, 400, 26
#: The numbers in the values of one round.
_ROUND_NUMBERS = 2**23
#: A net's model works with so many more numbers for each point.
_NUMBERS_BESIDE = 7
_FEWEST_IN_ROUND = 64
#: Before the end, the dense process is tried while the user's values are this share of all.
_KNOWN_SHARE = 0.25


def _limits(request: Request, summation: NoSummation, spent: int, width: int) -> Limits:
    """In the models' points, each of which takes as many evaluations as there are strata."""
    budget, least = request.budget // summation.size, -(-request.min_round_size // summation.size)
    horizon = budget
    if request.has_tolerance:
        first = max(_FIRST_HORIZON, _FIRST_HORIZON_PER_INPUT * summation.measure.dim)
        horizon = min(horizon, max(first, _LOOK_AHEAD * max(spent, least)))
    numbers = width * summation.size + _NUMBERS_BESIDE
    most = max(_ROUND_NUMBERS // numbers, _FEWEST_IN_ROUND, least)
    return Limits(spent, budget - spent, horizon, least, most)


def opening_size(request: Request, summation: NoSummation) -> tuple[int, int]:
    """The orbits and the points of the first round."""
    evidence = Evidence(Inputs(summation.measure), 1)
    pieces = pieces_in(opening_steps(evidence, _limits(request, summation, 0, 1)))
    orbits = sum(len(orbit_sizes(piece)) for piece in pieces)
    return summation.size * orbits, summation.size * total_size(pieces)


def _verdict(run: AutomaticRun) -> tuple[str | None, Bools]:
    """The status if there is no reason to go on, and the columns that want more points."""
    belief, request = run.belief, run.request
    met = run.shape.for_columns(run.meets(run.estimate))
    # Noise that the user states is independent, and so averages out; rounding does not.
    at_floor = run.own(belief.is_at_floor) & (request.noise is None)
    wanted = np.zeros(len(belief.is_zero), dtype=bool)
    wanted[: len(met)] = ~(met | at_floor) | run.own(belief.rests_on_few)
    wanted &= ~run.is_endless
    if wanted.any() or not (belief.evidence.varies.any() or request.has_tolerance):
        return None, wanted
    if run.own(run.is_endless).any():
        return "no_integral", wanted
    return "converged" if met.all() else "precision", wanted


def _excess(run: AutomaticRun) -> float:
    """The greatest half-width over its tolerance, unless the budget is the nearer limit."""
    request, last = run.request, run.history[-1]
    if not request.has_tolerance or request.budget < _LOOK_AHEAD * run.session.needed:
        return 0.0
    tolerance = np.maximum(request.atol, request.rtol * abs(last.estimate))
    return float(np.max(last.half_width / np.maximum(tolerance, 1e-300), initial=0))


def _next_steps(run: AutomaticRun) -> tuple[list[Step], str]:
    """The next round, and the status if there is none."""
    if not run.history:
        limits = _limits(run.request, run.summation, 0, 1)
        return opening_steps(Evidence(run.inputs, 1), limits), "max_evaluations"
    evidence, assessment = run.belief.evidence, run.belief.assessment
    if assessment is None:  # The known values are all that there is to be.
        return [], "max_evaluations"
    limits = _limits(run.request, run.summation, run.spent, run.shape.width)
    status, wanted = _verdict(run)
    with serial_blas(), np.errstate(under="ignore", over="ignore"):
        strategy = Strategy(evidence, assessment, limits, wanted, _excess(run))
        steps = (
            strategy.before_stopping(not run.request.strict) if status else strategy.next_round()
        )
    return steps, status or "max_evaluations"


def search(run: AutomaticRun) -> str:
    """Run to the end, and return the status."""
    request, plan, known = run.request, run.session.plan, run.request.known
    if not request.budget:
        run.take_known()
    for number in itertools.count():
        steps, status = _next_steps(run)
        # Following the store's plan reuses all its values, whatever machine or budget made it.
        planned = None if plan is None else plan.planned(number)
        pieces = pieces_in(planned or [])
        fits = total_size(pieces) <= request.budget - run.session.needed
        is_over = not steps and status != "max_evaluations"
        if is_over and not (fits and run.session.is_paid_for(pieces)):
            return status
        followed = run.summation.uncrossed(planned or []) if fits else []
        if followed:
            steps = followed
        elif planned is not None:
            plan = None
        if not steps:
            break
        run.take(steps, None if plan is None else number)
        if known is not None and number == 0:
            run.take_known()
        count = 0 if known is None else len(known.values)
        if request.has_tolerance and count > _KNOWN_SHARE * run.session.needed:
            run.condition()
    run.condition()
    return "converged" if _verdict(run)[0] == "converged" else "max_evaluations"


def follow(run: AutomaticRun, design: Design) -> Floats:
    """Evaluate a design that an earlier search made, and return its (orbits, columns) means."""
    sizes, means = np.array(design.sizes), []
    firsts, offset = np.cumsum(sizes) - sizes, 0
    for step in steps_of(design):
        known = Step(KNOWN, step.pieces) if step.purpose == GIVEN else step
        columns = run.take(run.summation.uncrossed([known]), None)
        low, high = np.searchsorted(firsts, [offset, offset + step.size])
        means.append(np.add.reduceat(columns, firsts[low:high] - offset) / sizes[low:high, None])
        offset += step.size
    run.condition()
    return np.vstack([run.widened(part) for part in means])
