"""The next round's points: chosen by integrated variance, or more of a scrambled Sobol net."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step
from symdist._studies.propagation.models.distribution import plateaus
from symdist._surrogates.acquisition import IntegratedVariance, pick
from symdist._surrogates.fitting import regress_under
from symdist._surrogates.inputs import Inputs
from symdist._surrogates.learner import GROWTH, Learner
from symdist._surrogates.surrogate import MOST_DENSE_POINTS, Surrogate
from symdist._surrogates.terms import term_values

#: The purposes of the steps: points of one net, and points that the surrogates asked for.
SAMPLE, CHOSEN = "sample of the inputs", "chosen for the surrogate"
_SAMPLE_NET, _FIRST_CANDIDATE_NET, _CANDIDATE_NETS = 100, 101, 25
# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: first round = clip(this · budget, *_FIRST_SIZES)
_FIRST_SHARE = 0.4
#: The bounds on the first round's points.
_FIRST_SIZES = (20, 60)
#: A last round smaller than this share of the one before is joined to it.
_LEAST_LAST = 0.4
#: candidates = max(this · picks, _FEWEST_CANDIDATES)
_CANDIDATES_PER_PICK = 3
#: The floor on the candidates, for small rounds.
_FEWEST_CANDIDATES = 1000
#: The factor on every second candidate's normal scores, squared for bounded inputs.
_WIDENING = 1.3
#: The bound on the candidates' normal scores. Many a model is undefined further out.
_REACH = 4.0
#: A surrogate is nearly exact if every held-out residual ≤ this · the standard deviation.
_NEARLY_EXACT = 1e-4
#: The numbers in the points and values of one round: a limit of memory.
_ROUND_NUMBERS = 2**23


def round_size(have: int, room: int, least: int, width: int) -> int:
    """With `have` points so far, and `room` left in the budget. `width` is a point's numbers."""
    size = round((GROWTH - 1) * have) if have < MOST_DENSE_POINTS else have
    if have < _FIRST_SIZES[0]:
        size = round(np.clip(_FIRST_SHARE * room, *_FIRST_SIZES))
    size = max(min(size, _ROUND_NUMBERS // width), least)
    return room if room < (1 + _LEAST_LAST) * size else size


def sample_step(inputs: Inputs, start: int, size: int) -> Step:
    net = Net.plain(inputs.kind, inputs.dim, inputs.seed_of(_SAMPLE_NET))
    return Step(SAMPLE, [Piece(0, net, start, start + size)])


def _candidates(inputs: Inputs, number: int, count: int) -> Floats:
    seed = inputs.seed_of(_FIRST_CANDIDATE_NET + number % _CANDIDATE_NETS)
    scores = Net.plain("normal", inputs.dim, seed).points(0, count)
    is_bounded = np.array([marginal.family != "normal" for marginal in inputs.marginals])
    scores[1::2] *= _WIDENING ** (1 + is_bounded)
    return inputs.from_scores(np.clip(scores, -_REACH, _REACH))


def _criterion(learner: Learner, surrogate: Surrogate, candidates: Floats) -> IntegratedVariance:
    prior, data = surrogate.prior, learner.standardised(surrogate.columns)
    seen = term_values(prior.terms, surrogate.variables.tables(learner.points))
    new = term_values(prior.terms, surrogate.variables.tables(candidates))
    fit = regress_under(prior, seen, data.values[:, :1], data.noise)[0]
    features, noise = prior.features(new, np.full(len(candidates), np.median(data.noise)))
    explained = features.T @ fit.q_terms
    roots = np.hstack([features.T - explained @ fit.q_terms.T, explained @ fit.q_noise.T])
    return IntegratedVariance(roots, np.sqrt(prior.variances), noise)


def _is_nearly_exact(learner: Learner, surrogate: Surrogate) -> bool:
    values, predictions, _ = (each[:, surrogate.columns] for each in learner.holdout)
    if not len(values):
        return False
    return bool((abs(values - predictions) <= _NEARLY_EXACT * values.std(axis=0)).all())


def _acquiring(learner: Learner, size: int) -> list[Surrogate]:
    """The surrogates whose integrated variance picks the points. With none, the net goes on.

    A nearly exact one would follow its rounding errors, while the net may still meet a rare event.
    If the output has atoms, the surrogate is least reliable and direct estimates are worth most.
    """
    if len(learner.points) + size > MOST_DENSE_POINTS:
        return []
    inexact = [each for each in learner.surrogates if not _is_nearly_exact(learner, each)]
    if learner.variables.measure.discrete_parts:
        return inexact or learner.surrogates
    if all(len(plateaus(learner.values[:, each.columns[0]])) for each in inexact):
        return []
    return inexact


def next_step(learner: Learner, number: int, size: int, n_sampled: int) -> Step:
    """Round `number`, after `n_sampled` points of the net."""
    inputs, acquiring = learner.variables.inputs, _acquiring(learner, size)
    if not acquiring:
        return sample_step(inputs, n_sampled, size)
    candidates = _candidates(inputs, number, max(_FEWEST_CANDIDATES, _CANDIDATES_PER_PICK * size))
    picks = pick([_criterion(learner, each, candidates) for each in acquiring], size)
    return Step(CHOSEN, [Piece(0, Listed(candidates[picks]), 0, size)])
