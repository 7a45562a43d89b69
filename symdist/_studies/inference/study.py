"""The study of a posterior: sample the priors, climb to the modes, and draw from a reference."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._errors import IntegrandError
from symdist._numerics.machine import serial_blas
from symdist._points.pieces import Piece, total_size
from symdist._points.steps import PLAN, Step, pieces_in
from symdist._studies.inference.acquisition.proposal import CLIMB, DRAWS
from symdist._studies.inference.conclusion import findings_of
from symdist._studies.inference.data import Data
from symdist._studies.inference.learner import FOR_POOL, FOR_RESULT, Learner, numerics
from symdist._studies.inference.models.belief import Belief
from symdist._studies.inference.models.likelihood import likelihood_of
from symdist._studies.inference.posterior import Posterior
from symdist._studies.inference.record import tables_of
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
from symdist._surrogates.inputs import Inputs
from symdist._values.declared import layout_of
from symdist._values.layout import Layout

#: A run with a tolerance plans for this * (dim + 1) evaluations: of a likelihood, and of a model.
_HORIZON, _HORIZON_WITH_DATA = 300, 40
#: About what the pool and the surrogates take at their largest.
_BYTES = 400_000_000


class InferenceStudy(Study):
    group = "posterior"
    pays_for_inherited = False

    def __init__(self, request: Request, data: Data | None = None) -> None:
        super().__init__(request)
        self._data, digest = data, "0" if data is None else data.digest
        self.plan, purpose = f"inference_{digest}_{PLAN}", f"inference {digest}"
        self.own_purposes = frozenset({purpose})
        with serial_blas():
            self._inputs = Inputs(request.measure, request.seed)
        self._learner = Learner(self._inputs, purpose, int(digest, 16))
        self._search, self._n_evaluations = self._learner.search, 0
        self._shape: tuple[int, ...] = ()

    @property
    def _belief(self) -> Belief | None:
        return self._learner.belief

    def _horizon(self, budget: int) -> int:
        per_input = _HORIZON if self._data is None else _HORIZON_WITH_DATA
        return min(per_input * (self._inputs.dim + 1), budget) if self.request.tolerance else budget

    def _is_converged(self) -> bool:
        tolerance, found = self.request.tolerance, self.quantities()
        if not tolerance or found is None or self._belief is None or len(self._belief.rounds) < 2:
            return False
        is_met = all(tolerance.is_met(figure).all() for figure in found.figures)
        return is_met and not self._search.new_modes

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        return self.ask(limits, ())

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        """Draws overlap, since each round has a reference of its own. A climb needs its values."""
        if limits.left <= 0:
            return Stop("converged" if self._is_converged() else "max_evaluations")
        if any(step.detail["role"] != DRAWS for step in pending):
            return ()
        horizon, belief = self._horizon(limits.budget), self._belief
        proposal = self._learner.proposal(limits, horizon, self.request.min_round_size, pending)
        has_start = belief is not None and belief.runs.has_likelihood
        steps = [] if pending else proposal.first_sample(has_start)
        if steps or belief is None or not has_start:
            return steps or Stop("max_evaluations")
        with numerics():
            steps = proposal.searching(belief)
            if steps or not self._search.modes:
                return () if pending else steps or Stop("max_evaluations")
            if self._is_converged() and proposal.has_first_draws(belief):
                return Stop("converged")
            return proposal.draws(belief, total_size(pieces_in(pending)))

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        """So may a climb's point, and a draw where the posterior is not thought to be."""
        role = steps[0].detail["role"]
        if role != DRAWS or self._belief is None:
            return role == CLIMB or super().may_fail(steps, failed)
        scores = self._inputs.scores(self.request.points(failed))
        return not self._belief.is_in_bulk(scores, self._search.new_modes).any()

    def _begin(self, values: Values) -> None:
        tally = values.tally
        if tally.is_complex:
            raise IntegrandError(
                "The function returns complex values, which have no likelihood. Return real ones, "
                "such as the real and imaginary parts as separate outputs."
            )
        if self._belief is None:
            assert tally.shape is not None
            self._shape, width = tally.shape, int(np.prod(tally.shape))
            layout = layout_of(self.request.declared, tally)
            if self._data is None and width > 1:
                raise IntegrandError(
                    f"The log-likelihood returns {width:,} numbers for each point, but must return "
                    "one. Add up its terms; or, for a model and measurements, use calibrate."
                )
            measured = None if self._data is None else self._data.measurements(layout, tally.shape)
            self._learner.begin(likelihood_of(measured), width, self.request.tolerance.atol)

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        self._begin(values)
        self._n_evaluations = values.n_evaluations
        with numerics():
            for step in steps:
                outputs = np.asarray(values.take(step.pieces), dtype=float).reshape(step.size, -1)
                self._learner.tell(step, self.request.points(step.pieces), outputs)

    def quantities(self) -> Quantities | None:
        """The log evidence, and the mean scores in their posterior standard deviations."""
        estimate = self._belief and self._belief.estimate
        if not estimate:
            return None
        return Quantities(self._n_evaluations, estimate.figures, "log evidence")

    def check_names(self, layout: Layout) -> None:
        if self._data is not None:
            self._data.require_outputs(layout.by_name)

    def finish(self, reason: str) -> str:
        belief = self._belief
        if belief is None:
            raise ValueError(
                "max_evaluations is 0, but there are no values to go on. Pass a store that holds "
                "some, or known=(points, values)."
            )
        if not belief.runs.has_likelihood:
            raise IntegrandError(
                f"The log-likelihood is -inf, or failed, at all {len(belief.runs):,} points that "
                "were drawn from the priors, so there is nowhere to start. Narrow the priors to "
                "where it is finite, raise max_evaluations, or bring one such point in as known. "
                "If it takes the logarithm of a product, add the logarithms instead."
            )
        if belief.estimate is None:
            with numerics():
                self._search.climb_without_runs(belief.runs)
                belief.add_modes(self._search.take_modes())
                belief.update_without_draws(self._learner.seed(0, FOR_POOL))
        return reason

    def result(self, run: Run) -> Conclusion:
        assert self._belief is not None
        seed = self._learner.seed(0, FOR_RESULT)
        with numerics():
            findings, figures = findings_of(
                self.request, run, self._inputs, self._belief, self._search, self._shape, seed
            )
        warnings = findings.notes["warnings"].splitlines()
        return Conclusion(Posterior(findings), warnings, lambda: tables_of(findings), figures)

    def outline(self) -> Outline:
        rows = [("method", "inference: climbs to the modes, then draws from a learned reference")]
        return Outline(rows, super().outline().n_points, None, _BYTES)
