"""Learning a measure for the peaks of an integrand: |f| is taken for a likelihood.

Constants were set with `benchmarks/peaks.py tuning`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._numerics.types import Bools, Floats
from symdist._points.mixtures import Drawn, Mixture
from symdist._points.steps import Step
from symdist._points.stream import reference_points
from symdist._studies.audit import AUDIT
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.local.record import LEARNING
from symdist._studies.cubature.models.run_data import NEARBY, NET, RunData
from symdist._studies.inference.acquisition.climb import n_coefficients
from symdist._studies.inference.learner import FOR_RESULT, Learner, numerics
from symdist._studies.inference.models.estimate import Estimate
from symdist._studies.inference.models.likelihood import Likelihood
from symdist._studies.protocol import Limits

#: The learning takes this share of the horizon, up to so many points (cost),
_SHARE, _MOST_POINTS = 0.15, 4000
#: and needs this * the coefficients of a quadratic, and so many points.
_PER_COEFFICIENT, _FEWEST_POINTS = 8, 200
#: The median is a background to be subtracted if it is this * the median distance from it.
_LEVEL = 2.0
#: The net's share of heavy tails is one of these, and it is 1 + one of those / sqrt(dim) wider.
_HEAVY, _WIDER = (1 / 4, 1 / 2, 7 / 8), (0.1, 0.4, 0.8)
#: Its share of the inputs' own density.
_DEFENSIVE = 1 / 16
_STREAM = 2**33


def budget_for(proposal: Proposal, horizon: int) -> int:
    """0 if it cannot be afforded."""
    budget = int(min(_SHARE * horizon, _MOST_POINTS, proposal.left / 3))
    least = max(_PER_COEFFICIENT * n_coefficients(proposal.data.inputs.dim), _FEWEST_POINTS)
    return budget * (budget >= least)


def _least_variance(reference: Mixture, estimate: Estimate) -> Mixture:
    """With the width and the tails under which the learning's weights would have varied least."""
    from scipy.special import logsumexp

    draws, dim = slice(estimate.n_pool, None), reference.dim
    scores, masses = estimate.scores[draws], estimate.plain_terms[draws]
    logs = np.log(masses) + estimate.log_likelihoods[draws]
    choices = [
        replace(reference, factors=reference.factors * (1 + wider / dim**0.5), heavy=heavy).joined(
            Mixture.standard(dim), _DEFENSIVE
        )
        for wider in _WIDER
        for heavy in _HEAVY
    ]
    return min(choices, key=lambda mixture: logsumexp(logs - mixture.log_ratio(scores)))


class PeakLearner:
    """It follows from the run's record, and catches up with that when it is asked."""

    def __init__(self) -> None:
        self._learner: Learner | None = None
        self._n_told = self._spent = 0

    @staticmethod
    def _terms(data: RunData, columns: Bools, budget: int) -> dict[str, object]:
        """The first step records them, so that a later run learns the same."""
        values = data.sample.valid([NET, AUDIT])[1]
        median = np.median(values, axis=0)
        centre = median * (abs(median) > _LEVEL * np.median(abs(values - median), axis=0))
        units = np.where(columns, abs(values - centre).mean(axis=0), 0)
        n_kept = len(data.sample.kept)
        return {
            "budget": budget,
            "centre": centre.tolist(),
            "units": units.tolist(),
            "kept": n_kept,
        }

    @staticmethod
    def _logs(terms: dict[str, list[float]], values: Floats) -> Floats:
        """(n, 1): of the sum over the columns of |f - background| in each one's unit."""
        units = np.array(terms["units"])
        sizes = abs(values[:, : len(units)] - terms["centre"])[:, units > 0] / units[units > 0]
        return np.asarray(np.log(sizes.sum(axis=1, keepdims=True)))

    def _begun(self, data: RunData, terms: dict) -> Learner:  # type: ignore[type-arg]
        learner = Learner(data.plain_inputs, LEARNING, _STREAM)
        learner.begin(Likelihood(), 1, 0.0)
        for kept in data.sample.kept[: terms["kept"]]:
            if kept.purpose in (NET, AUDIT, NEARBY):
                learner.add_starts(kept.points, self._logs(terms, kept.values), True)
        return learner

    def _caught_up(self, data: RunData) -> Learner:
        lessons = data.local.lessons
        terms = lessons[0][0].detail["terms"]
        self._learner = self._learner or self._begun(data, terms)
        for step, values in lessons[self._n_told :]:
            points = reference_points(step.pieces, data.inputs.dim)
            self._learner.tell(step, points, self._logs(terms, values))
            self._n_told, self._spent = self._n_told + 1, self._spent + step.size
        return self._learner

    def advance(self, proposal: Proposal, columns: Bools, budget: int) -> bool:
        """One round, unless the learning has ended. The first round's `budget` holds."""
        data, lessons = proposal.data, proposal.data.local.lessons
        with numerics():
            if lessons:
                learner, terms = self._caught_up(data), lessons[0][0].detail["terms"]
            else:
                terms = self._terms(data, columns, budget)
                learner = self._begun(data, terms)
            belief, budget = learner.belief, terms["budget"]
            assert belief is not None
            if self._spent >= budget or not belief.runs.has_likelihood:
                return False
            own = learner.proposal(Limits(budget, self._spent), budget, proposal.limits.least, ())
            steps = own.searching(belief) or (own.draws(belief, 0) if learner.search.modes else [])
        if steps and not lessons:
            steps[0] = Step(LEARNING, steps[0].pieces, steps[0].detail | {"terms": terms})
        return bool(steps) and all([*map(proposal.add, steps)])

    def measure(self, data: RunData) -> Drawn | None:
        """The net's points, once it has ended."""
        if not data.local.lessons:
            return None
        with numerics():
            learner = self._caught_up(data)
        assert learner.belief is not None
        reference, estimate = learner.belief.reference, learner.belief.estimate
        if reference is None or estimate is None:
            return None
        with numerics():
            mixture = _least_variance(reference, estimate)
        return Drawn(data.inputs.kind, mixture, learner.seed(0, FOR_RESULT))
