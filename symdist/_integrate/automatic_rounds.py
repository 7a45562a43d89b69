"""The rounds of a run that chooses its own symmetry and points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from symdist._batches.tally import real_columns
from symdist._designs.small_orbits import GIVEN, steps_of
from symdist._errors import IntegrandError
from symdist._integrate.request import Request
from symdist._integrate.result import Round
from symdist._integrate.rule import frozen
from symdist._integrate.session import Session
from symdist._integrate.value_shape import ValueShape, relative_rounding
from symdist._modelling.automatic.belief import Belief
from symdist._modelling.automatic.estimate import DEGREES_OF_FREEDOM, Estimate, Precision
from symdist._modelling.automatic.evidence import Evidence
from symdist._modelling.automatic.inputs import Inputs
from symdist._modelling.automatic.sample import KNOWN, orbit_sizes
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Array, Bools, Floats
from symdist._points.pieces import total_size
from symdist._points.steps import Step, pieces_in
from symdist._searching.automatic.round import Limits
from symdist._searching.automatic.strategy import Strategy, first_round
from symdist._solving.posterior import half_width

#: A run with a tolerance plans for this many times its points so far, and at first for so many
#: points, or so many for each input.
_LOOK_AHEAD, _FIRST_HORIZON, _FIRST_HORIZON_PER_INPUT = 8, 400, 26
#: The numbers in the values of one round, and in those that are held in case they turn complex.
_ROUND_NUMBERS, _HELD_NUMBERS = 2**23, 2**22
#: A net's model works with so many more numbers for each point.
_NUMBERS_BESIDE = 7
_FEWEST_IN_ROUND = 64
#: Before the end, the dense process is tried while the user's values are this share of all.
_KNOWN_SHARE = 0.25


def _limits(request: Request, spent: int, width: int) -> Limits:
    horizon, least = request.budget, request.min_round_size
    if request.rtol or request.atol:
        first = max(_FIRST_HORIZON, _FIRST_HORIZON_PER_INPUT * request.integrand.measure.dim)
        horizon = min(horizon, max(first, _LOOK_AHEAD * max(spent, least)))
    most = max(_ROUND_NUMBERS // (width + _NUMBERS_BESIDE), _FEWEST_IN_ROUND, least)
    return Limits(spent, request.budget - spent, horizon, least, most)


def opening_size(request: Request) -> tuple[int, int]:
    """The orbits and the points of the first round."""
    evidence = Evidence(Inputs(request.integrand.measure), 1)
    pieces = pieces_in(first_round(evidence, _limits(request, 0, 1)))
    return sum(len(orbit_sizes(piece)) for piece in pieces), total_size(pieces)


class AutomaticRun:
    """The belief's columns are those of `shape`, and then any density ratio."""

    belief: Belief
    shape: ValueShape

    def __init__(self, session: Session) -> None:
        self.session, self.request = session, session.request
        self.measure = self.request.integrand.measure
        with serial_blas():
            self._inputs = Inputs(self.measure)
        self.history: list[Round] = []
        self.given_steps: list[Step] = []
        self._given_means: list[Floats] = []
        #: The rounds so far, or None once they are too many to hold.
        self._held: list[tuple[Sequence[Step], Floats]] | None = []

    def own(self, columns: Array) -> Array:
        """(..., columns) without the density ratio's."""
        return columns[..., : self.shape.width * (1 + self.shape.is_complex)]

    @property
    def estimate(self) -> Estimate:
        estimate = self.belief.estimate
        if not self.own(self.belief.is_zero).all():
            return estimate
        # There is nothing to scale an error by, and a peak may be hiding.
        return estimate.plus(unseen=np.full(len(estimate.value), np.inf))

    def shown(self, estimate: Estimate) -> tuple[Floats, Floats]:
        """The integral and its standard deviation, in the shape of the integrand's value."""
        value, std = self.own(estimate.value)[None], self.own(estimate.budget.total)[None]
        mass = self.measure.mass
        return mass * self.shape.values(value)[0], mass * self.shape.sizes(std)[0]

    def meets(self, estimate: Estimate) -> Bools:
        """In the shape of the integrand's value."""
        value, std = self.shown(estimate)
        tolerance = np.maximum(self.request.atol, self.request.rtol * abs(value))
        return np.asarray(half_width(np.asarray(std), DEGREES_OF_FREEDOM) <= tolerance)

    def _take(self, steps: Sequence[Step], number: int | None) -> Floats:
        columns = self.session.values(steps, was_chosen=True, number=number)
        if not self.session.evaluator.tally.count:
            raise self.session.evaluator.error()
        return self._absorb(steps, columns)

    def _take_known(self) -> None:
        known, tally = self.request.known, self.session.evaluator.tally
        assert known is not None
        if tally.shape is None:
            tally.shape = known.values.shape[1:]
        flat = known.values.reshape(len(known.values), -1)
        if flat.shape[1] != math.prod(tally.shape):
            raise ValueError(
                f"The known values have shape {known.values.shape[1:]} for each point, but the "
                f"integrand's have {tally.shape}. Give them as the integrand returns them."
            )
        tally.is_complex |= np.iscomplexobj(flat)
        flat = flat.astype(complex if tally.is_complex else float)
        self._absorb([known.step], real_columns(self.measure, known.step.pieces, flat))

    def _absorb(self, steps: Sequence[Step], columns: Floats) -> Floats:
        """Take in columns as a `Tally` orders them, and return them as the belief does."""
        tally = self.session.evaluator.tally
        assert tally.shape is not None
        shape, extra = ValueShape(tally.shape, tally.is_complex), int(self.measure.has_density)
        if extra:
            columns = np.column_stack([np.delete(columns, shape.width, 1), columns[:, shape.width]])
        noise = np.append(shape.stated_noise(self.request), np.zeros(extra))
        precision = Precision(relative_rounding(self.request, tally), noise)
        if not self.history or shape != self.shape:
            self._start(shape, precision)
        self.belief.absorb(steps, columns, precision)
        if self._held is not None:
            self._held.append((steps, columns))
            if self.session.needed * columns.shape[1] > _HELD_NUMBERS and len(self._held) > 1:
                self._held = None
        self.history.append(self.round_of(self.estimate))
        return columns

    def _start(self, shape: ValueShape, precision: Precision) -> None:
        """At first, and again if the values turn out to be complex."""
        if self._held is None:
            raise IntegrandError(
                f"The integrand returned real values for {self.session.needed:,} points, and then "
                "complex ones. Make it return complex values always, as by adding 0j."
            )
        self.shape, self.belief = shape, Belief(self._inputs, len(precision.noise))
        for steps, columns in self._held:
            self.belief.absorb(steps, self._widened(columns), precision)

    def _widened(self, columns: Floats) -> Floats:
        """With zeros for the imaginary parts, if they are from before there were any."""
        width = self.shape.width
        lacking = len(self.belief.evidence.low) - columns.shape[1]
        return np.insert(columns, [width] * lacking, 0 * columns[:, :1], axis=1)

    def round_of(self, estimate: Estimate) -> Round:
        value, std = self.shown(estimate)
        margin = half_width(np.asarray(std), DEGREES_OF_FREEDOM)
        return Round(self.session.needed, frozen(value), frozen(margin))

    def _condition(self) -> None:
        self.belief.condition_densely()
        self.history[-1] = self.round_of(self.estimate)

    def _verdict(self) -> tuple[str | None, Bools]:
        """The status if there is no reason to go on, and the columns that want more points."""
        belief = self.belief
        met = self.shape.for_columns(self.meets(self.estimate))
        # Noise that the user states is independent, and so averages out; rounding does not.
        at_floor = self.own(belief.is_at_floor) & (self.request.noise is None)
        wanted = np.zeros(len(belief.is_zero), dtype=bool)
        wanted[: len(met)] = ~(met | at_floor) | self.own(belief.rests_on_few)
        wanted &= ~belief.is_endless
        if wanted.any() or not (belief.evidence.varies.any() or self._has_tolerance):
            return None, wanted
        if self.own(belief.is_endless).any():
            return "no_integral", wanted
        return "converged" if met.all() else "precision", wanted

    def _excess(self) -> float:
        """The greatest half-width over its tolerance, if the budget is no nearer a limit."""
        request, last = self.request, self.history[-1]
        if not self._has_tolerance or request.budget < _LOOK_AHEAD * self.session.needed:
            return 0.0
        tolerance = np.maximum(request.atol, request.rtol * abs(last.estimate))
        return float(np.max(last.half_width / np.maximum(tolerance, 1e-300), initial=0))

    @property
    def _has_tolerance(self) -> bool:
        return bool(self.request.rtol or self.request.atol)

    def _next_steps(self) -> tuple[list[Step], str]:
        """The next round or, if there is none, the status."""
        width = self.shape.width if self.history else 1
        limits = _limits(self.request, self.session.needed, width)
        if not self.history or self.belief.assessment is None:
            evidence = self.belief.evidence if self.history else Evidence(self._inputs, 1)
            return first_round(evidence, limits), "max_evaluations"
        status, wanted = self._verdict()
        with serial_blas(), np.errstate(under="ignore", over="ignore"):
            strategy = Strategy(
                self.belief.evidence, self.belief.assessment, limits, wanted, self._excess()
            )
            steps = strategy.before_stopping() if status else strategy.next_round()
        return steps, status or "max_evaluations"

    def _has_much_known(self) -> bool:
        known = self.request.known
        return known is not None and len(known.values) > _KNOWN_SHARE * self.session.needed

    def search(self) -> str:
        """Run to the end, and return the status."""
        request, plan = self.request, self.session.checkpoint
        if not request.budget:
            self._take_known()
        for number in itertools.count():
            steps, status = self._next_steps()
            if not steps and status != "max_evaluations":
                break
            # Following the store's plan reuses all its values, whatever machine or budget made it.
            planned = None if plan is None else plan.planned(number)
            if (
                planned
                and sum(step.size for step in planned) <= request.budget - self.session.needed
            ):
                steps = planned
            elif planned is not None:
                plan = None
            if not steps:
                break
            self._take(steps, None if plan is None else number)
            if number == 0 and request.known is not None:
                self._take_known()
            if self._has_much_known() and self._has_tolerance:
                self._condition()
        if status != "max_evaluations":
            return status
        self._condition()
        return "converged" if self._verdict()[0] == "converged" else status

    def follow(self) -> str:
        """Evaluate the given design, which an earlier search made, and judge it afresh."""
        assert self.request.design is not None
        self.given_steps = list(steps_of(self.request.design))
        sizes = np.array(self.request.design.sizes)
        firsts, offset = np.cumsum(sizes) - sizes, 0
        for step in self.given_steps:
            columns = self._take(
                [Step(KNOWN, step.pieces) if step.purpose == GIVEN else step], None
            )
            low, high = np.searchsorted(firsts, [offset, offset + step.size])
            sums = np.add.reduceat(columns, firsts[low:high] - offset)
            self._given_means.append(sums / sizes[low:high, None])
            offset += step.size
        self._condition()
        del self.history[:-1]
        return "fixed_design"

    def given_means(self) -> Floats:
        """(orbits, columns): on the orbits of the given design."""
        return np.vstack([self._widened(means) for means in self._given_means])
