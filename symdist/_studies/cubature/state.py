"""The state of a run that chooses its own symmetry: its values, as the models take them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._errors import IntegrandError
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Array, Bools, Floats, frozen
from symdist._points.steps import Step
from symdist._results.figure import DEGREES_OF_FREEDOM, Figure
from symdist._run.session import Session
from symdist._solving.posterior import half_width
from symdist._studies.cubature.models.belief import Belief
from symdist._studies.cubature.summation import NoSummation
from symdist._studies.integral.result import Round
from symdist._studies.request import Request
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._surrogates.estimate import Estimate, Precision
from symdist._surrogates.inputs import Inputs

#: The numbers in the values that are held in case they turn complex.
_HELD_NUMBERS = 2**22


class AutomaticRun:
    """The belief's columns are those of `shape`, and then any density ratio."""

    belief: Belief
    shape: ValueShape
    #: Of single values.
    _precision: Precision

    def __init__(self, session: Session, request: Request, summation: NoSummation) -> None:
        self.session, self.request, self.summation = session, request, summation
        self.measure = self.request.integrand.measure
        with serial_blas():
            self.inputs = Inputs(summation.measure)
        self.history: list[Round] = []
        #: The rounds so far, or None once they are too many to hold.
        self._held: list[tuple[Sequence[Step], Floats]] | None = []

    def own(self, columns: Array) -> Array:
        """(..., columns) without the density ratio's."""
        return columns[..., : self.shape.width * (1 + self.shape.is_complex)]

    @property
    def spent(self) -> int:
        """The models' points so far."""
        return self.session.needed // self.summation.size

    @property
    def is_zero(self) -> bool:
        """Whether every value has been."""
        is_zero = self.belief.is_zero
        return bool(self.own(is_zero & ~self.summation.varies(len(is_zero))).all())

    @property
    def is_endless(self) -> Bools:
        """(columns,): whether the integral seems not to exist."""
        is_endless = self.belief.is_endless
        return is_endless | self.summation.is_endless(len(is_endless))

    @property
    def estimate(self) -> Estimate:
        estimate = self.summation.with_errors(self.belief.estimate, self._precision)
        if not self.is_zero:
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

    def take(self, steps: Sequence[Step], number: int | None) -> Floats:
        """Evaluate round `number` of the store's plan, or one that is not in it.

        The steps are the models'. The values that are returned are at the crossed ones.
        """
        values = self.session.values(self.summation.crossed(steps), was_chosen=True, number=number)
        if not self.session.evaluator.tally.count:
            raise self.session.evaluator.error()
        return self._absorb(steps, values)

    def take_known(self) -> None:
        assert self.request.known is not None
        step = self.summation.narrowed(self.request.known.step)
        self._absorb([step], self.session.known_values())

    def _absorb(self, steps: Sequence[Step], columns: Floats) -> Floats:
        """Take in columns as a `Tally` orders them, and return them as the belief does."""
        tally = self.session.evaluator.tally
        shape, extra = ValueShape.of(tally), int(self.measure.has_density)
        if extra:
            columns = np.column_stack([np.delete(columns, shape.width, 1), columns[:, shape.width]])
        noise = np.append(shape.stated_noise(self.request, tally), np.zeros(extra))
        self._precision = Precision(relative_rounding(self.request, tally), noise)
        sums = self.summation.summed(steps, columns)
        if not self.history and np.isnan(sums).all():
            raise self._no_sum()
        precision = self.summation.precision(self._precision)
        if not self.history or shape != self.shape:
            self._start(shape, precision)
        self.belief.absorb(steps, sums, precision)
        if self._held is not None:
            self._held.append((steps, sums))
            if self.session.needed * columns.shape[1] > _HELD_NUMBERS and len(self._held) > 1:
                self._held = None
        self.history.append(self._noted_round())
        return columns

    def _no_sum(self) -> IntegrandError:
        error = self.session.evaluator.error()
        cause = (
            "At every point so far, the integrand failed for some value of the discrete inputs, so "
            "dropping failures leaves no sum. Mend it for that value, or take the value out."
        )
        return IntegrandError(f"{cause} {error}", error.failures)

    def _start(self, shape: ValueShape, precision: Precision) -> None:
        """At first, and again if the values turn out to be complex."""
        if self._held is None:
            raise IntegrandError(
                f"The integrand returned real values for {self.session.needed:,} points, and then "
                "complex ones. Make it return complex values always, as by adding 0j."
            )
        self.shape, self.belief = shape, Belief(self.inputs, len(precision.noise))
        for steps, columns in self._held:
            self.belief.absorb(steps, self.widened(columns), precision)

    def widened(self, columns: Floats) -> Floats:
        """With zeros for the imaginary parts, if they are from before there were any."""
        width = self.shape.width
        lacking = len(self.belief.evidence.low) - columns.shape[1]
        return np.insert(columns, [width] * lacking, 0 * columns[:, :1], axis=1)

    def round_of(self, estimate: Estimate) -> Round:
        value, std = self.shown(estimate)
        margin = half_width(np.asarray(std), DEGREES_OF_FREEDOM)
        return Round(self.session.needed, frozen(value), frozen(margin))

    def _noted_round(self) -> Round:
        estimate = self.estimate
        self.session.note_estimate(Figure(*self.shown(estimate), DEGREES_OF_FREEDOM))
        return self.round_of(estimate)

    def condition(self) -> None:
        self.belief.condition_densely()
        self.history[-1] = self._noted_round()
