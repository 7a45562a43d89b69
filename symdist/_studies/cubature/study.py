"""The study that chooses its own symmetry and points, and the one that repeats its design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symdist._designs.design import Design
from symdist._designs.small_orbits import GIVEN, steps_of
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Bools, Floats
from symdist._points.mixtures import Drawn
from symdist._points.panels import Boxes
from symdist._points.pieces import Piece, total_size
from symdist._points.steps import PLAN, Step, pieces_in
from symdist._results.figure import Figure, margin_of
from symdist._studies.cubature.acquisition import proposal
from symdist._studies.cubature.acquisition.auditing import size_before_stopping
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.acquisition.strategy import (
    Strategy,
    opening_steps,
    steps_before_values,
)
from symdist._studies.cubature.conclusion import result_of, with_given_weights
from symdist._studies.cubature.local.partition import weights_of
from symdist._studies.cubature.local.peaks import PeakLearner
from symdist._studies.cubature.models.dense_estimate import MOST_KNOWN, MOST_POINTS
from symdist._studies.cubature.models.run_data import AXES, PROBES, RunData
from symdist._studies.cubature.models.sample import KNOWN, orbit_sizes
from symdist._studies.cubature.state import CubatureState
from symdist._studies.cubature.summation import NoSummation
from symdist._studies.protocol import (
    Conclusion,
    Limits,
    Outline,
    Quantities,
    Run,
    Stop,
    Study,
    Values,
)
from symdist._studies.request import Request

#: A run with a tolerance plans for this many times its points so far,
_LOOK_AHEAD = 8
#: and at first for max(_FIRST_HORIZON, _FIRST_HORIZON_PER_INPUT dim) points.
_FIRST_HORIZON = 400
_FIRST_HORIZON_PER_INPUT = 26
#: The numbers in the values of one round.
_ROUND_NUMBERS = 2**23
#: A net's model works with so many more numbers for each point.
_NUMBERS_BESIDE = 7
_FEWEST_IN_ROUND = 64
#: Before the end, the dense process is tried while the user's values are this share of all.
_KNOWN_SHARE = 0.25
#: About what a run keeps for each point, if a grid gets them all.
BYTES_PER_POINT = 200
#: What the dense process takes for each pair of its points (measured).
_BYTES_PER_PAIR = 48
#: A node with a smaller weight may fail; and a draw whose weight is below its root.
_SLIGHT = 1e-10
METHOD = "method", "automatic: the values choose the symmetry and the points"


class _Cubature(Study):
    def __init__(self, request: Request, summation: NoSummation) -> None:
        super().__init__(request)
        self._summation, self._state = summation, CubatureState(request, summation)

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        probes = {piece.key for piece in pieces_in(s for s in steps if s.purpose in PROBES)}
        for step in (step for step in steps if step.purpose == AXES):
            # A pole or 0 / 0 at the very centre has no measure, and only rules out that grid.
            if any(piece.key == step.pieces[0].key for piece in failed):
                probes |= {piece.key for piece in step.pieces}
        others = [piece for piece in failed if piece.key not in probes]
        return super().may_fail(steps, [piece for piece in others if not self._is_slight(piece)])

    def _is_slight(self, piece: Piece) -> bool:
        """Whether these points have next to no weight. So near a pole, a formula may overflow."""
        source, inputs = piece.source, self._state.inputs
        if isinstance(source, Boxes):
            return bool(weights_of(source).ravel()[piece.start : piece.stop].max() < _SLIGHT)
        if isinstance(source, Drawn):
            scores = inputs.scores(source.points(piece.start, piece.stop))
            return bool(np.exp(-source.mixture.log_ratio(scores)).max() < _SLIGHT**0.5)
        return False

    def quantities(self) -> Quantities | None:
        state = self._state
        return Quantities(state.n_evaluations, (state.integral,)) if state.history else None


class AdaptiveCubature(_Cubature):
    plan = PLAN

    def __init__(
        self, request: Request, summation: NoSummation, fallback: Study | None = None
    ) -> None:
        """The `fallback` takes over unless this one meets the tolerance."""
        super().__init__(request, summation)
        self._fallback, self._n_known, self._learner = fallback, 0, PeakLearner()

    def _round_limits(self, limits: Limits, width: int) -> proposal.Limits:
        """In the models' points, each of which takes as many evaluations as there are strata."""
        request, size = self.request, self._summation.size
        budget, spent = limits.budget // size, limits.spent // size
        horizon, least = budget, -(-request.min_round_size // size)
        if request.tolerance:
            first = max(_FIRST_HORIZON, _FIRST_HORIZON_PER_INPUT * self._summation.measure.dim)
            horizon = min(horizon, max(first, _LOOK_AHEAD * max(spent, least)))
        most = max(_ROUND_NUMBERS // (width * size + _NUMBERS_BESIDE), _FEWEST_IN_ROUND, least)
        return proposal.Limits(spent, budget - spent, horizon, least, most, limits.lag // size)

    def _verdict(self) -> tuple[str | None, Bools]:
        """The status if there is no reason to go on, and the columns that want more points."""
        state, request, belief = self._state, self.request, self._state.belief
        met = state.shape.for_columns(request.tolerance.is_met(state.integral))
        # Noise that the user states is independent, and so averages out; rounding does not.
        at_floor = state.own(belief.is_at_floor) & (request.noise is None)
        wanted = np.zeros(len(belief.is_zero), dtype=bool)
        wanted[: len(met)] = ~(met | at_floor) | state.own(belief.rests_on_few)
        wanted &= ~state.diverges
        # Points for an output that no net has reached would be taken from the others in vain.
        is_reached = belief.data.is_reached
        if (wanted & is_reached).any():
            wanted &= is_reached
        if wanted.any() or not (belief.data.varies.any() or request.tolerance):
            return None, wanted
        if state.own(state.diverges).any():
            return "no_integral", wanted
        return "converged" if met.all() else "precision", wanted

    def _excess(self, limits: Limits) -> float:
        """The greatest half-width over its tolerance, unless the budget is the nearer limit."""
        tolerance, state = self.request.tolerance, self._state
        if not tolerance or limits.budget < _LOOK_AHEAD * limits.spent:
            return 0.0
        allowed = np.maximum(tolerance.allowed(state.integral), 1e-300)
        return float(np.max(state.history[-1].half_width / allowed, initial=0))

    def _goals(self, columns: int) -> Floats:
        """The standard errors that would meet the tolerance."""
        state, goals = self._state, np.zeros(columns)
        allowed = state.shape.for_columns(self.request.tolerance.allowed(state.integral))
        goals[: len(allowed)] = allowed / state.measure.mass / margin_of(Figure(0.0, 1.0))
        return goals

    def _ease(self) -> float:
        """The least ratio of a tolerance to the spread of the values."""
        state = self._state
        allowed = state.shape.for_columns(self.request.tolerance.allowed(state.integral))
        return float(np.min(allowed / state.measure.mass / state.own(state.belief.data.spread)))

    def _opening(self, limits: Limits) -> list[Step]:
        return opening_steps(RunData(self._state.inputs, 1), self._round_limits(limits, 1))

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        return self.ask(limits, ())

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        state, running = self._state, self._summation.uncrossed(pending)
        if not state.history:
            if not pending:
                return self._summation.crossed(self._opening(limits))
            first = Proposal(RunData(state.inputs, 1), self._round_limits(limits, 1), running)
            return self._summation.crossed(steps_before_values(first))
        belief, tolerance = state.belief, self.request.tolerance
        assert belief.assessment is not None
        status, wanted = self._verdict()
        new = Proposal(belief.data, self._round_limits(limits, state.shape.width), running)
        with serial_blas(), np.errstate(under="ignore", over="ignore"):
            excess = self._excess(limits)
            strategy = Strategy(
                new,
                belief.assessment,
                wanted,
                excess,
                belief.contradictions,
                self._goals(len(wanted)),
                self._learner,
            )
            if status is None:
                steps = strategy.next_round(bool(tolerance))
            else:
                ease = self._ease() if status == "converged" else np.inf
                steps = strategy.before_stopping(size_before_stopping(new, tolerance, ease))
        return self._summation.crossed(steps) or Stop(status or "max_evaluations", not status)

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        return self._summation.crossed(self._summation.uncrossed(super().usable(stored, limits)))

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        columns = values.columns(self.request.measure, steps)
        if steps[0].purpose == KNOWN:
            self._n_known = len(columns)
            self._state.absorb([self._summation.narrowed(steps[0])], columns, values)
        else:
            self._state.absorb(self._summation.uncrossed(steps), columns, values)
        if self.request.tolerance and self._n_known > _KNOWN_SHARE * values.n_evaluations > 0:
            self._state.condition()

    def finish(self, reason: str) -> str | Study:
        if reason == "max_evaluations":
            self._state.condition()
            reason = "converged" if self._verdict()[0] == "converged" else reason
        return reason if reason == "converged" or self._fallback is None else self._fallback

    def result(self, run: Run) -> Conclusion:
        return result_of(self._state, self._state.answer(), run)

    def outline(self) -> Outline:
        pieces, size = (
            pieces_in(self._opening(Limits(self.request.budget, 0))),
            self._summation.size,
        )
        orbits = sum(len(orbit_sizes(piece)) for piece in pieces)
        budget, known = min(self.request.budget, 10**100), self.request.known
        n_known = 0 if known is None else len(known.values)
        dense = min(budget + n_known, MOST_KNOWN) if n_known or budget <= MOST_POINTS else 0
        memory = BYTES_PER_POINT * (budget + n_known) + _BYTES_PER_PAIR * dense**2
        return Outline([METHOD], size * total_size(pieces), size * orbits, memory)


class RepeatedCubature(_Cubature):
    """On the design that an earlier run chose, for this or another integrand."""

    def __init__(self, request: Request, summation: NoSummation, design: Design) -> None:
        super().__init__(request, summation)
        self._steps, self._sizes = list(steps_of(design)), np.array(design.sizes)
        #: For each step so far: the (orbits, columns) means.
        self._means: list[Floats] = []

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        if len(self._means) == len(self._steps):
            return Stop("fixed_design")
        step = self._steps[len(self._means)]
        step = Step(KNOWN, step.pieces) if step.purpose == GIVEN else step
        return self._summation.crossed(self._summation.uncrossed([step]))

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        columns = values.columns(self.request.measure, steps)
        columns = self._state.absorb(self._summation.uncrossed(steps), columns, values)
        sizes = self._sizes[sum(map(len, self._means)) :]
        sizes = sizes[np.cumsum(sizes) <= len(columns)]
        self._means.append(np.add.reduceat(columns, np.cumsum(sizes) - sizes) / sizes[:, None])

    def finish(self, reason: str) -> str:
        self._state.condition()
        del self._state.history[:-1]
        return reason

    def result(self, run: Run) -> Conclusion:
        state, rule = self._state, self.request.rule
        answer = replace(state.answer(), steps=self._steps)
        if rule is not None:
            answer = with_given_weights(answer, rule, np.vstack([*map(state.widened, self._means)]))
        return result_of(state, answer, run)

    def outline(self) -> Outline:
        count = int(self._sizes.sum())
        return Outline([METHOD], count, len(self._sizes), BYTES_PER_POINT * count)
