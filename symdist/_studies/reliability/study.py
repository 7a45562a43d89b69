"""The study of a small failure probability, or of a far quantile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symdist._errors import IntegrandError
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats
from symdist._points.nets import hashed_words, unit_points
from symdist._points.pieces import Piece, total_size
from symdist._points.sets import Listed
from symdist._points.steps import PLAN, Step, pieces_in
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
from symdist._studies.reliability.acquisition import proposal
from symdist._studies.reliability.conclusion import Outcome, figure_of, findings_of
from symdist._studies.reliability.criterion import Criterion
from symdist._studies.reliability.models.belief import Belief, places_of
from symdist._studies.reliability.models.checks import Check, check_of, combined, forecast_of
from symdist._studies.reliability.models.pool import Pool
from symdist._studies.reliability.record import tables_of
from symdist._studies.reliability.reliability import Reliability
from symdist._studies.request import Request
from symdist._surrogates.inputs import Inputs
from symdist._values.declared import layout_of
from symdist._values.layout import Layout

#: A pool's points: early in a run, and in the rounds that the estimate may rest on.
_SMALL_POOL, _LARGE_POOL = 2**12, 2**15
#: Those are the rounds that end after this share of the budget.
_LATE = 0.6
#: A pool has at least this * the points that are drawn from it.
_POOL_PER_DRAW = 8
#: A tolerance ends a run only with so many points, and with so many drawn ones behind its estimate.
_FEWEST_TO_STOP, _FEWEST_CHECKED = 100, 20
#: The uses of a round's seeds. Each member has two of the others.
_FOR_FIT, _FOR_RESULT, _OTHER_USES = range(3)
#: About what the pool and the surrogates take at their largest.
_BYTES = 400_000_000


class ReliabilityStudy(Study):
    """A step's `detail` has its member and, if it was drawn from a pool, the `forecast_of` it."""

    group = "reliability"
    pays_for_inherited = False

    def __init__(self, request: Request, criterion: Criterion) -> None:
        super().__init__(request)
        self._criterion, self._purpose = criterion, f"reliability {criterion.digest}"
        self.plan = f"reliability_{criterion.digest}_{PLAN}"
        self.own_purposes = frozenset({self._purpose})
        with serial_blas():
            self._inputs = Inputs(request.measure, request.seed)
        self._belief = Belief(criterion, self._inputs.dim, places_of(request.family))
        self._checks: list[list[Check]] = [[] for _ in self._belief.places]
        #: For each member, the radii of its points in random directions.
        self._radii: list[list[float]] = [[] for _ in self._belief.places]
        self._n_rounds = self._n_evaluations = 0

    def _seed(self, number: int, use: int) -> int:
        """Another criterion has other points, so that a shared store holds none twice."""
        own = int(self._criterion.digest, 16) * 2**20 + number
        return int(
            hashed_words(self._inputs.seed_of(0) + (own << 24), use + 1)[use] >> np.uint64(4)
        )

    def _step(self, member: int, number: int, scores: Floats, **detail: Any) -> Step:
        piece = Piece(member, Listed(self._inputs.from_scores(scores)), 0, len(scores))
        return Step(self._purpose, [piece], {"member": member, "round": number, **detail})

    def _pool_size(self, is_late: bool) -> int:
        whole = _LARGE_POOL if is_late else _SMALL_POOL
        return max(round(whole / np.sqrt(len(self._checks))), _SMALL_POOL // 2)

    def _steps_for(self, member: int, number: int, count: int, is_late: bool) -> list[Step]:
        domains, dim = self._belief.domains, self._inputs.dim
        seeds = [self._seed(number, _OTHER_USES + 2 * member + use) for use in (0, 1)]
        if not (number and domains) or domains[member].mixture is None:
            scores = proposal.blind_points(dim, count, not (number and domains), seeds[0])
            return [self._step(member, number, scores, is_blind=True)]
        domain, steps = domains[member], []
        # Rounded at random, so that members with few points search too.
        searching = int(proposal.SEARCHING * count + unit_points(1, seeds[0], 0, 1)[0, 0])
        if searching:
            scores = proposal.search_points(domain, dim, searching, seeds[0])
            steps.append(self._step(member, number, scores))
        if count > searching:
            size = max(self._pool_size(is_late), _POOL_PER_DRAW * count)
            pool = Pool(domain, size, seeds[1], self._criterion.tail)
            drawn, inclusion = proposal.draw(pool, count - searching, seeds[1])
            forecast = forecast_of(pool, drawn, inclusion)
            steps.append(self._step(member, number, pool.sample.scores[drawn], forecast=forecast))
        return steps

    def _is_converged(self) -> bool:
        checks, tolerance = [*map(combined, self._checks)], self.request.tolerance
        if not tolerance or len(self._belief.scores) < _FEWEST_TO_STOP:
            return False
        found = [check for check in checks if check is not None]
        if len(found) < len(checks) or sum(check.n_points for check in found) < _FEWEST_CHECKED:
            return False
        return bool(tolerance.is_met(figure_of(self._criterion, checks)).all())

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        return self.ask(limits, ())

    def ask(self, limits: Limits, pending: Sequence[Step]) -> Sequence[Step] | Stop:
        """Each round has a pool of its own, so pending ones change only the size of the next."""
        if self._is_converged():
            return Stop("converged")
        if limits.left <= 0:
            return Stop("max_evaluations")
        request, belief, members = self.request, self._belief, len(self._checks)
        if pending and not belief.domains:
            return ()
        number = max([self._n_rounds, *(step.detail["round"] + 1 for step in pending)])
        have = len(belief.scores) + total_size(pieces_in(pending))
        dim = self._inputs.dim + belief.places.shape[1]
        size = proposal.round_size(have, limits.left, limits.budget, dim, request.min_round_size)
        is_late = limits.spent + size >= _LATE * limits.budget
        is_late |= bool(request.tolerance) and have + size >= _LATE * _FEWEST_TO_STOP
        counts = np.bincount((have + np.arange(size)) % members, minlength=members).tolist()
        with serial_blas(), np.errstate(under="ignore"):
            return [
                step
                for member, count in enumerate(counts)
                if count
                for step in self._steps_for(member, number, count, is_late)
            ]

    def usable(self, stored: Sequence[Step], limits: Limits) -> Sequence[Step]:
        """A store's pieces do not say which member they are of."""
        return [
            replace(step, pieces=[step.pieces[0]._replace(output=step.detail["member"])])
            for step in super().usable(stored, limits)
        ]

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        """So may any that lies further out than the estimate needs."""
        if self._criterion.counts_crashes:
            return True
        drawn = {piece.key for piece in pieces_in(s for s in steps if "forecast" in s.detail)}
        needed = [piece for piece in failed if piece.key in drawn]
        if steps[0].detail.get("round") == 0:
            scores = self._inputs.scores(self.request.points(failed))
            return bool((np.linalg.norm(scores, axis=1) > np.sqrt(self._inputs.dim) + 1).all())
        return not needed

    def _levels(self, steps: Sequence[Step], values: Values) -> Floats:
        """(n, limits): for each limit, the greatest of its output's numbers times its sign."""
        if values.tally.is_complex:
            raise IntegrandError(
                "The function returns complex values, which no limit applies to. Return their "
                "moduli, or their real parts."
            )
        rows = values.columns(self.request.measure, steps)
        spans = self._criterion.spans(layout_of(self.request.declared, values.tally))
        signs = (limit.sign for limit in self._criterion.limits)
        return np.column_stack(
            [(s * rows[:, at]).max(axis=1) for s, at in zip(signs, spans, strict=True)]
        )

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        pieces, belief = pieces_in(steps), self._belief
        scores = self._inputs.scores(self.request.points(pieces))
        levels, sizes = self._levels(steps, values), [step.size for step in steps]
        members = np.repeat([piece.output for piece in pieces], [piece.size for piece in pieces])
        edges = np.cumsum(sizes)[:-1]
        for step, own, part in zip(
            steps, np.split(scores, edges), np.split(levels, edges), strict=True
        ):
            if step.purpose == self._purpose:
                self._n_rounds = step.detail["round"] + 1
                self._note(step, own, part, len(belief.scores) + len(scores))
        is_drawn = np.repeat(["forecast" in step.detail for step in steps], sizes)
        with serial_blas(), np.errstate(under="ignore"):
            belief.add(scores, members, levels, is_drawn, self._seed(self._n_rounds, _FOR_FIT))
        self._n_evaluations = values.n_evaluations

    def _note(self, step: Step, scores: Floats, levels: Floats, position: int) -> None:
        member, forecast = step.detail["member"], step.detail.get("forecast")
        is_valid = np.logical_or(np.isfinite(levels).all(axis=1), self._criterion.counts_crashes)
        if step.detail.get("is_blind"):
            self._radii[member] += np.linalg.norm(scores[is_valid], axis=1).tolist()
        if forecast is not None and len(levels) == len(forecast["weights"]):
            check = check_of(forecast, self._belief.fails(levels), levels[:, 0], is_valid)
            self._checks[member] += [check._replace(position=position)] if check else []

    def quantities(self) -> Quantities | None:
        checks = [*map(combined, self._checks)]
        if any(check is None for check in checks):
            return None
        shape = () if self.request.family is None else self.request.family.shape
        name = "probability" if self._criterion.level is None else "limit"
        return Quantities(self._n_evaluations, (figure_of(self._criterion, checks, shape),), name)

    def check_names(self, layout: Layout) -> None:
        self._criterion.spans(layout)

    def finish(self, reason: str) -> str:
        if not self._belief.domains:
            raise ValueError(
                "max_evaluations is 0, but there are no values to go on. Pass a store that holds "
                "some, or known=(points, values)."
            )
        return reason

    def result(self, run: Run) -> Conclusion:
        checks, size = [*map(combined, self._checks)], self._pool_size(not all(self._checks))
        outcome = Outcome(self._inputs, self._belief, checks, self._radii)
        with serial_blas(), np.errstate(under="ignore"):
            findings, figure = findings_of(
                self.request, run, outcome, size, self._seed(0, _FOR_RESULT)
            )
        warnings = findings.notes["warnings"].splitlines()
        return Conclusion(Reliability(findings), warnings, lambda: tables_of(findings), (figure,))

    def outline(self) -> Outline:
        level, limits = self._criterion.level, self._criterion.limits
        asked = f"the {level} quantile" if level else " or ".join(each.text for each in limits)
        rows = [("method", "reliability: a surrogate, corrected by runs near the limit")]
        return Outline([*rows, ("asked for", asked)], super().outline().n_points, None, _BYTES)
