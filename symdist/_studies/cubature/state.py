"""The values of an automatic run, as the models take them, and the estimate that follows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symdist._errors import IntegrandError
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Array, Bools, Floats
from symdist._points.steps import Step
from symdist._results.figure import Figure
from symdist._studies.cubature.models.answer import Answer
from symdist._studies.cubature.models.belief import Belief
from symdist._studies.cubature.summation import NoSummation
from symdist._studies.integral.conclusion import round_of
from symdist._studies.integral.result import Round
from symdist._studies.protocol import FailedPointsError, Values
from symdist._studies.request import Request
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._surrogates.estimate import Estimate, Precision
from symdist._surrogates.inputs import Inputs

#: The numbers in the values that are held in case they turn complex.
_HELD_NUMBERS = 2**22
#: The fewest numbers in an output that count as a series or a field.
_SHORTEST_SERIES = 5
_NO_SUM = (
    "At every point so far, the integrand failed for some value of the discrete inputs, so "
    "dropping failures leaves no sum. Mend it for that value, or take the value out."
)


class CubatureState:
    """The belief's columns are those of `shape`, and then any density ratio."""

    belief: Belief
    shape: ValueShape
    #: Of single values.
    _precision: Precision
    #: The integral after the latest round.
    integral: Figure

    def __init__(self, request: Request, summation: NoSummation) -> None:
        self.request, self.summation, self.measure = request, summation, request.measure
        self.n_evaluations = 0
        with serial_blas():
            self.inputs = Inputs(summation.measure, request.seed)
        self.history: list[Round] = []
        #: The rounds so far, or None once they are too many to hold.
        self._held: list[tuple[Sequence[Step], Floats]] | None = []

    def own(self, columns: Array) -> Array:
        """(..., columns) without the density ratio's."""
        return columns[..., : self.shape.width * (1 + self.shape.is_complex)]

    def entries(self, columns: Bools) -> Bools:
        """(*shape): the numbers of a value whose real or imaginary part is among the columns."""
        return np.asarray(self.shape.sizes(self.own(columns)[None].astype(float))[0] > 0)

    @property
    def is_zero(self) -> bool:
        """Whether every value has been."""
        return bool(self.unreached.all())

    @property
    def unreached(self) -> Bools:
        """(*shape): the numbers of a value that have been zero at every point, and may not be.

        A series or a field is often zero by construction, as at its start or edge. That is taken to
        be so if some of it is not zero, and no output has a plateau.
        """
        is_zero, data = self.belief.is_zero, self.belief.data
        unreached = ~self.entries(~is_zero | self.summation.varies(len(is_zero))).ravel()
        if unreached.any() and not data.has_ties.any():
            for span in self._layout.spans.values() if self._layout else [slice(None)]:
                if len(unreached[span]) >= _SHORTEST_SERIES and not unreached[span].all():
                    unreached[span] = False
        return unreached.reshape(self.shape.shape)

    @property
    def diverges(self) -> Bools:
        """(columns,): whether the integral seems not to exist."""
        diverges = self.belief.diverges
        return diverges | self.summation.diverges(len(diverges))

    @property
    def estimate(self) -> Estimate:
        estimate = self.summation.with_errors(self.belief.estimate, self._precision)
        unreached = np.zeros(len(estimate.value), dtype=bool)
        self.own(unreached)[:] = self.shape.for_columns(self.unreached)
        if not unreached.any():
            return estimate
        # A peak may be hiding. One point's worth of the smallest other output stands for it.
        sizes = self.own(np.maximum(abs(self.belief.data.low), abs(self.belief.data.high)))
        hidden = sizes[sizes > 0].min(initial=np.inf) / self.n_evaluations
        return estimate.plus(unseen=np.where(unreached, hidden, estimate.budget.terms["unseen"]))

    def figure_of(self, estimate: Estimate) -> Figure:
        """In the shape of the integrand's value."""
        value, std = self.own(estimate.value)[None], self.own(estimate.budget.total)[None]
        mass = self.measure.mass
        return Figure(mass * self.shape.values(value)[0], mass * self.shape.sizes(std)[0])

    def absorb(self, steps: Sequence[Step], columns: Floats, values: Values) -> Floats:
        """Take in columns as a `Tally` orders them, and return them as the belief does.

        The steps are the models', and the columns are at the crossed ones.
        """
        tally, self.n_evaluations = values.tally, values.n_evaluations
        self._layout = tally.layout
        shape, extra = ValueShape.of(tally), int(self.measure.has_density)
        if extra:
            columns = np.column_stack([np.delete(columns, shape.width, 1), columns[:, shape.width]])
        noise = np.append(shape.stated_noise(self.request, tally), np.zeros(extra))
        self._precision = Precision(relative_rounding(self.request, tally), noise)
        sums = self.summation.summed(steps, columns)
        if not self.history and np.isnan(sums).all():
            raise FailedPointsError(_NO_SUM)
        precision = self.summation.precision(self._precision)
        if not self.history or shape != self.shape:
            self._start(shape, precision)
        self.belief.absorb(steps, sums, precision)
        if self._held is not None:
            self._held.append((steps, sums))
            if self.n_evaluations * columns.shape[1] > _HELD_NUMBERS and len(self._held) > 1:
                self._held = None
        self.history.append(self._latest_round())
        return columns

    def _start(self, shape: ValueShape, precision: Precision) -> None:
        """At first, and again if the values turn out to be complex."""
        if self._held is None:
            raise IntegrandError(
                f"The integrand returned real values for {self.n_evaluations:,} points, and then "
                "complex ones. Make it return complex values always, as by adding 0j."
            )
        self.shape, self.belief = shape, Belief(self.inputs, len(precision.noise))
        for steps, columns in self._held:
            self.belief.absorb(steps, self.widened(columns), precision)

    def widened(self, columns: Floats) -> Floats:
        """With zeros for the imaginary parts, if they are from before there were any."""
        width = self.shape.width
        lacking = len(self.belief.data.low) - columns.shape[1]
        return np.insert(columns, [width] * lacking, 0 * columns[:, :1], axis=1)

    def _latest_round(self) -> Round:
        self.integral = self.figure_of(self.estimate)
        return round_of(self.n_evaluations, self.integral)

    def answer(self) -> Answer:
        return replace(self.summation.whole(self.belief.answer()), estimate=self.estimate)

    def condition(self) -> None:
        self.belief.audit_finally()
        self.belief.condition_densely()
        self.history[-1] = self._latest_round()
