"""The next round's points: chosen by integrated variance or more of a Sobol net, and the audit's.

A round is one step, whose pieces tell the points' roles by their kind of set.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.nets import Net
from symdist._points.pieces import Piece, total_size
from symdist._points.sets import Listed
from symdist._points.steps import Step
from symdist._points.widened import Widened
from symdist._studies.audit import MOST_POINTS, SHARE, scales_of
from symdist._studies.propagation.acquisition.rare_values import with_rare_values
from symdist._studies.propagation.acquisition.tails import tail_points
from symdist._studies.propagation.models.crashes import Crashes
from symdist._studies.propagation.models.distribution import plateaus
from symdist._surrogates.acquisition import IntegratedVariance, pick
from symdist._surrogates.estimate import deviation
from symdist._surrogates.fitting import regress_under
from symdist._surrogates.inputs import Inputs
from symdist._surrogates.learner import AUDITED, GROWTH, OTHER, SAMPLED, WIDENED, Learner
from symdist._surrogates.surrogate import MOST_DENSE_POINTS, Surrogate
from symdist._surrogates.terms import term_values

#: The purposes of the steps: points of one net, and points that the surrogates asked for.
SAMPLE, CHOSEN = "sample of the inputs", "chosen for the surrogate"
_SAMPLE_NET, _FIRST_CANDIDATE_NET, _CANDIDATE_NETS = 100, 101, 25
#: Not the audit nets of `integrate`, whose points a shared store would otherwise give twice.
_AUDIT_NET = 96
#: Between the seeds of the rounds' points in the tails, and beyond those of any net.
_ROUND_STRIDE = 2**48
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
#: The points in the tails take at most this share of a round, and those at rare values twice that.
_SPECIAL_SHARE = 0.25
#: No candidate is picked that is likelier than this to fail, unless half of them are.
_MOST_CRASH_CHANCE = 0.3
#: The numbers in the points and values of one round: a limit of memory.
_ROUND_NUMBERS = 2**23


def round_size(have: int, room: int, least: int, width: int) -> int:
    """With `have` points so far, and `room` left in the budget. `width` is a point's numbers."""
    size = round((GROWTH - 1) * have) if have < MOST_DENSE_POINTS else have
    if have < _FIRST_SIZES[0]:
        size = round(np.clip(_FIRST_SHARE * room, *_FIRST_SIZES))
    size = max(min(size, _ROUND_NUMBERS // width), least)
    return room if room < (1 + _LEAST_LAST) * size else size


def _net(inputs: Inputs, start: int, size: int) -> Piece:
    return Piece(
        0, Net.plain(inputs.kind, inputs.dim, inputs.seed_of(_SAMPLE_NET)), start, start + size
    )


def _audit(inputs: Inputs, start: int, size: int) -> Piece:
    return Piece(
        0, Widened(inputs.kind, inputs.dim, inputs.seed_of(_AUDIT_NET)), start, start + size
    )


def listed(points: Floats) -> Piece:
    return Piece(0, Listed(points), 0, len(points))


def roles_of(pieces: Sequence[Piece]) -> Ints:
    """Of the points of its own rounds."""
    return np.concatenate(
        [
            np.where(scales_of(piece.start, piece.stop) > 1, WIDENED, AUDITED)
            if isinstance(piece.source, Widened)
            else np.full(piece.size, SAMPLED if isinstance(piece.source, Net) else OTHER)
            for piece in pieces
        ]
    )


class Progress(NamedTuple):
    """The rounds so far, their points, and how far they have gone in the net and in the audit."""

    n_rounds: int = 0
    n_points: int = 0
    n_sampled: int = 0
    n_audited: int = 0

    def after(self, pieces: Sequence[Piece]) -> Progress:
        ends = (
            max([end, *(piece.stop for piece in pieces if isinstance(piece.source, kind))])
            for kind, end in ((Net, self.n_sampled), (Widened, self.n_audited))
        )
        return Progress(self.n_rounds + 1, self.n_points + total_size(pieces), *ends)

    def audit_size(self, size: int) -> int:
        """The audit's part of the next round."""
        due = min(math.floor(SHARE * (self.n_points + size)), MOST_POINTS)
        return int(np.clip(due - self.n_audited, 0, size))


def sample_step(inputs: Inputs, progress: Progress, size: int) -> Step:
    """A round that needs no values."""
    audited = progress.audit_size(size)
    net = _net(inputs, progress.n_sampled, size - audited)
    pieces = net, _audit(inputs, progress.n_audited, audited)
    return Step(SAMPLE, [piece for piece in pieces if piece.size])


def _candidates(inputs: Inputs, number: int, count: int) -> Floats:
    seed = inputs.seed_of(_FIRST_CANDIDATE_NET + number % _CANDIDATE_NETS)
    scores = Net.plain("normal", inputs.dim, seed).points(0, count)
    is_bounded = np.array([marginal.family != "normal" for marginal in inputs.marginals])
    scores[1::2] *= _WIDENING ** (1 + is_bounded)
    return inputs.from_scores(np.clip(scores, -_REACH, _REACH))


def _criterion(
    learner: Learner, pending: Floats, surrogate: Surrogate, candidates: Floats
) -> IntegratedVariance:
    """The posterior covariance depends on no value, so the pending points count as seen."""
    prior, data = surrogate.prior, learner.data_of(surrogate)
    seen = term_values(
        prior.terms, surrogate.variables.tables(np.vstack([learner.points, pending]))
    )
    new = term_values(prior.terms, surrogate.variables.tables(candidates))
    noise = np.pad(data.noise, (0, len(pending)), mode="median")
    fit = regress_under(prior, seen, np.zeros((len(noise), 1)), noise)[0]
    features, noise = prior.features(new, np.full(len(candidates), np.median(data.noise)))
    explained = features.T @ fit.q_terms
    roots = np.hstack([features.T - explained @ fit.q_terms.T, explained @ fit.q_noise.T])
    return IntegratedVariance(roots, np.sqrt(prior.variances), noise)


def _is_nearly_exact(learner: Learner, surrogate: Surrogate) -> bool:
    values, predictions, _ = (each[:, surrogate.columns] for each in learner.holdout)
    if not len(values):
        return False
    return bool((abs(values - predictions) <= _NEARLY_EXACT * deviation(values)).all())


def _chosen(
    learner: Learner, pending: Floats, acquiring: list[Surrogate], number: int, size: int
) -> Floats:
    count = max(_FEWEST_CANDIDATES, _CANDIDATES_PER_PICK * size)
    candidates = _candidates(learner.variables.inputs, number, count)
    if len(learner.failed):
        # A failed point lowers no variance, so its place would be picked again and again.
        chances = Crashes(learner).chances(candidates)
        candidates = candidates[chances <= max(np.median(chances), _MOST_CRASH_CHANCE)]
    criteria = [_criterion(learner, pending, each, candidates) for each in acquiring]
    return candidates[pick(criteria, size)]


def next_step(
    learner: Learner, pending: Floats, progress: Progress, size: int, is_audit: bool
) -> Step:
    """The round is the audit's if that is asked for, or if every surrogate is nearly exact: it
    would then follow its rounding errors, while the audit may still meet a rare event.

    If the output has atoms, the surrogate is least reliable and direct estimates are worth most,
    so the net goes on. `progress` includes the `pending` points, whose values are yet to come.
    """
    inputs, number = learner.variables.inputs, progress.n_rounds
    inexact = [each for each in learner.surrogates if not _is_nearly_exact(learner, each)]
    most = math.floor(_SPECIAL_SHARE * size)
    seed = inputs.seed_of(_FIRST_CANDIDATE_NET + (number + 1) % _CANDIDATE_NETS)
    rare = with_rare_values(learner, pending, Net.plain(inputs.kind, inputs.dim, seed), 2 * most)
    own_seed = seed + number * _ROUND_STRIDE
    tails = Listed(tail_points(learner, inexact or learner.surrogates, own_seed)[:most])
    left = size - len(rare) - len(tails.rows)
    audited = min(progress.audit_size(size), left)
    if is_audit or (learner.surrogates and not inexact):
        audited = int(np.clip(MOST_POINTS - progress.n_audited, 0, left))
    left -= audited
    has_atoms = not learner.variables.measure.discrete_parts and all(
        len(plateaus(learner.values[:, each.columns[0]])) for each in inexact
    )
    is_dense = len(learner.points) + len(pending) + size <= MOST_DENSE_POINTS
    if has_atoms or not (left and inexact and is_dense):
        own = _net(inputs, progress.n_sampled, left)
    else:
        own = listed(_chosen(learner, pending, inexact, number, left))
    pieces = [own, listed(rare), _audit(inputs, progress.n_audited, audited), listed(tails.rows)]
    return Step(CHOSEN, [piece for piece in pieces if piece.size], {"tails": tails.name})
