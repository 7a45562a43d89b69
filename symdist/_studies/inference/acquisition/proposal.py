"""The next round: a sample of the priors, steps of the climbs, or draws from the reference.

The order is a sample, one climb, a few draws, the search for other modes, and the other draws. The
first draws teach the reference a ridge, which the search would otherwise take for many modes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from symdist._points.mixtures import FURTHEST, Drawn, Mixture
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step
from symdist._studies.inference.acquisition.climb import Climb, n_coefficients
from symdist._studies.inference.acquisition.search import Search, has_found_all
from symdist._studies.inference.models.belief import Belief
from symdist._studies.protocol import Limits
from symdist._surrogates.inputs import Inputs

#: A step's roles. Stores hold these words.
PRIORS, CLIMB, DRAWS = "priors", "climb", "draws"
#: Shares of the horizon: for the first sample, for the first draws, and for the search. The last
#: is doubled once there is a second mode.
_OF_PRIORS, _OF_FIRST_DRAWS, _OF_SEARCH = 0.06, 0.12, 0.25
#: That sample's least and greatest size. It is doubled up to the greatest while all of it is -inf.
_FEWEST_OF_PRIORS, _MOST_OF_PRIORS = 8, 2048
#: The search samples the priors up to so many points, and makes at most so many climbs (cost).
_MOST_SEARCHED, _MOST_CLIMBS = 2**13, 60
#: No climb goes on beyond this share of the budget.
_LAST_CLIMB = 0.7
#: A further climb is expected to cost this * the first.
_NEXT_CLIMB = 0.6
#: To fill a cluster, a round of climbs grows to at most this share of the budget.
_WIDEST_CLIMB = 1 / 30
#: A stencil has this share of a quadratic's coefficients, if the budget is that * them (cost).
_OF_COEFFICIENTS, _AMPLE = 0.1, 8
#: A round of draws has at least so many, and about this * the draws before it.
_FEWEST_DRAWS, _GROWTH = 16, 0.4
#: But at most this share of the budget, until the reference has settled.
_WHILE_UNSETTLED = 0.04
#: The shares of the draws that come from heavy tails, and from the priors.
_HEAVY, _DEFENSIVE = 0.25, 0.03
#: The draws are 1 + this / sqrt(dim) times as wide, since a surrogate errs most in the tails.
_WIDER = 0.5


@dataclass(frozen=True, eq=False)
class Proposal:
    inputs: Inputs
    search: Search
    limits: Limits
    #: The evaluations that the run plans for, and the fewest in a round.
    horizon: int
    least: int
    #: Of the steps; the round's number; and its seed for each use.
    purpose: str
    number: int
    seed: Callable[[int], int]

    def _drawn(self, role: str, mixture: Mixture, count: int) -> list[Step]:
        piece = Piece(0, Drawn(self.inputs.kind, mixture, self.seed(0)), 0, count)
        return [Step(self.purpose, [piece], {"round": self.number, "role": role})]

    def first_sample(self, has_start: bool) -> list[Step]:
        """None once there are enough runs, and one of them `has_start`: a likelihood above 0."""
        search, limits = self.search, self.limits
        wanted = round(np.clip(_OF_PRIORS * self.horizon, _FEWEST_OF_PRIORS, _MOST_OF_PRIORS))
        has_enough = search.n_of_priors or search.n_brought >= wanted
        if (has_start and has_enough) or search.n_of_priors >= _MOST_OF_PRIORS:
            return []
        count = min(
            max(wanted, self.least, search.n_of_priors), -(-limits.budget // 4), limits.left
        )
        return self._drawn(PRIORS, Mixture.standard(self.inputs.dim), count)

    def _further_sample(self) -> list[Step]:
        search = self.search
        allowed = (_OF_PRIORS + _OF_SEARCH) * self.horizon - search.later_costs - search.n_brought
        allowed = min(allowed, _MOST_SEARCHED) - search.n_of_priors
        count = int(min(allowed, max(search.n_of_priors, self.least), self.limits.left))
        if count < _FEWEST_OF_PRIORS:
            return []
        return self._drawn(PRIORS, Mixture.standard(self.inputs.dim), count)

    def has_first_draws(self, belief: Belief) -> bool:
        return belief.n_draws >= _OF_FIRST_DRAWS * self.horizon

    def _may_start(self, belief: Belief) -> bool:
        """Whether another climb is wanted, and can be paid for."""
        search, limits, allowance = self.search, self.limits, _OF_SEARCH * self.horizon
        if not search.climbs:
            return True
        n_modes = len(belief.regions) + len(search.new_modes) + search.n_minor_tops
        n_climbs = len(search.climbs)
        if not self.has_first_draws(belief) or n_climbs >= _MOST_CLIMBS:
            return False
        # Many runs that were brought hold an earlier search, and give good starts.
        if has_found_all(n_modes, n_climbs) or (
            search.n_brought > allowance and n_climbs > n_modes
        ):
            return False
        expected = _NEXT_CLIMB * next(iter(search.costs.values()))
        is_allowed = search.later_costs + expected / 2 < allowance * min(n_modes, 2)
        return is_allowed and limits.spent + expected < _LAST_CLIMB * limits.budget

    def _climbs(self, belief: Belief, climbs: dict[int, Climb], room: int) -> list[Step]:
        steps, left, size = [], self.limits.left, n_coefficients(self.inputs.dim)
        is_ample = (
            self.limits.budget > _AMPLE * size and not belief.runs.likelihood.is_least_squares
        )
        for key, climb in climbs.items():
            least = int(_OF_COEFFICIENTS * size) * (is_ample and climb.wants_stencil)
            count, limit = max(room // len(climbs), least), FURTHEST[self.inputs.kind]
            scores = climb.next_points(belief.runs, count, self.seed(1 + key))[:left]
            points = Listed(self.inputs.from_scores(np.clip(scores, -limit, limit)))
            detail = {"round": self.number, "role": CLIMB, "climb": key, "move": climb.move}
            if len(scores):
                piece = Piece(0, points, 0, len(scores))
                steps.append(Step(self.purpose, [piece], detail | {"from": climb.scores.tolist()}))
            left -= len(scores)
        return steps

    def searching(self, belief: Belief) -> list[Step]:
        """None if there is nothing more to look for, or no budget for it."""
        search, limits = self.search, self.limits
        if limits.spent >= _LAST_CLIMB * limits.budget and search.modes:
            return []
        room = int(min(self.least, _WIDEST_CLIMB * limits.budget))
        climbs = {key: search.climbs[key] for key in search.active}
        n_new = max(room // n_coefficients(self.inputs.dim), 1) - len(climbs)
        if n_new > 0 and self._may_start(belief):
            rows = search.starts(belief.runs, n_new).tolist()
            for key, row in enumerate(rows, len(search.climbs)):
                climbs[key] = Climb.starting_at(belief.runs, row)
            if not climbs:  # The modes explain every run, so look at more of the priors.
                return self._further_sample()
        return self._climbs(belief, climbs, room)

    def draws(self, belief: Belief, n_pending: int) -> list[Step]:
        limits, dim = self.limits, self.inputs.dim
        wanted = max(_GROWTH * (belief.n_draws + n_pending), 2 * dim)
        if not belief.is_settled:
            wanted = min(wanted, _WHILE_UNSETTLED * limits.budget)
        count = max(2 ** round(np.log2(wanted)), _FEWEST_DRAWS, self.least)
        count = limits.left if limits.left < 1.5 * count else count
        reference = belief.reference_with(self.search.new_modes)
        factors = reference.factors * (1 + _WIDER / dim**0.5)
        widened = replace(reference, factors=factors, heavy=_HEAVY)
        return self._drawn(DRAWS, widened.joined(Mixture.standard(dim), _DEFENSIVE), count)
