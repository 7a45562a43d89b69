"""Choosing the terms and their prior variances, by the posterior probability of the effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symdist._numerics.types import Array, Floats, Ints
from symdist._surrogates import term_prior
from symdist._surrogates.regression import Regression, regress
from symdist._surrogates.term_prior import effects_of
from symdist._surrogates.terms import Tables, candidates, term_keys, term_values

_TERMS_PER_POINT, _FEWEST_TERMS, _MOST_TERMS = 6, 800, 2000
#: The terms are chosen so many times in a fit, with so many steps after each.
_CHOICES, _STEPS = 3, 4
#: The prior standard deviation of the constant, for values with a standard deviation of 1.
_CONSTANT = 10.0
#: The most that one step changes a log variance by.
_LONGEST_STEP = 4.0
_LOG_RANGE = (-80.0, 5.0)
#: The terms that are left out vary over the points as this share of the least likely do.
_LAST_SHARE = 0.25
#: The noise is at least this share of a point's prior variance.
_LEAST_NOISE = 1e-29
_FIRST_REMAINDER = 1e-3


@dataclass(frozen=True, eq=False)
class Prior:
    """For values with a standard deviation of about 1. The first term is the constant."""

    terms: Ints
    variances: Floats
    #: The effects by their numbers, and those of single terms by their keys.
    effects: dict[int, float]
    own_effects: dict[int, float]
    #: The variance that the effects give to the candidates that were left out.
    left_out: float
    #: The fitted variance of what else the terms lack: shaped like the last terms, and even.
    remainders: Floats

    @classmethod
    def first(cls, highest: Ints) -> Prior:
        constant: Array = np.zeros((1, len(highest)), dtype=np.int8)
        prior = cls(constant, np.array([_CONSTANT**2]), {}, {}, 0.0, np.full(2, _FIRST_REMAINDER))
        for _ in range(_CHOICES):
            prior = _with_likeliest_terms(prior, highest, _FEWEST_TERMS)
        return prior

    @property
    def remainder(self) -> float:
        return float(self.left_out + self.remainders.sum())

    @property
    def last_terms(self) -> Ints:
        order = np.argsort(self.variances, kind="stable")
        return order[: int(np.ceil(_LAST_SHARE * len(order)))]

    def remainder_at(self, values: Floats) -> tuple[Floats, Floats]:
        """(points,) its variance, from the terms' `values`, and (2, points) its fitted parts."""
        last = self.last_terms
        shape = self.variances[last] @ values[last] ** 2 / self.variances[last].sum()
        parts = self.remainders[:, None] * [shape, np.ones(len(shape))]
        return self.left_out * shape + parts.sum(axis=0), parts

    def features(self, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """The terms' `values` times their deviations, and all else as `noise` at each point."""
        features = np.sqrt(self.variances)[:, None] * values
        least = _LEAST_NOISE * np.einsum("tp,tp->p", features, features)
        return features, self.remainder_at(values)[0] + noise + least


def _looked_up(known: dict[int, float], keys: Ints) -> Floats:
    return np.array([known.get(key, 0.0) for key in keys.tolist()])


def _with_likeliest_terms(prior: Prior, highest: Ints, count: int) -> Prior:
    terms = candidates(prior.terms, prior.variances, highest)[1:]
    centre, matrix, names = effects_of(terms)
    own = term_prior.OF_TERM * _looked_up(prior.own_effects, term_keys(terms))
    variances = np.exp(
        np.clip(centre + matrix @ _looked_up(prior.effects, names) + own, *_LOG_RANGE)
    )
    order = np.argsort(-variances, kind="stable")
    return replace(
        prior,
        terms=np.vstack([prior.terms[:1], terms[order[:count]]]),
        variances=np.append(prior.variances[0], variances[order[:count]]),
        left_out=float(variances[order[count:]].sum()),
    )


def regress_under(
    prior: Prior, basis: Floats, values: Floats, noise: Floats
) -> tuple[Regression, Floats]:
    """With each point's whole noise variance."""
    features, total = prior.features(basis, noise)
    return regress(features, total, values), total


def _evidence(on_parts: Floats, revealed: Floats) -> tuple[Floats, Floats]:
    """For each standard normal part: its squared posterior mean, and what the prior expects of
    that. Its variance should rise if the first is the greater."""
    return np.mean((on_parts @ revealed) ** 2, axis=1), np.einsum("tp,tp->t", on_parts, on_parts)


def _newton_step(
    matrix: Any, effects: Floats, own: Floats, found: Floats, expected: Floats
) -> tuple[Floats, Floats]:
    """For the shared effects and the terms' own. The curvature is overstated, which is safe."""
    from scipy import sparse
    from scipy.sparse.linalg import cg

    scale = term_prior.OF_TERM
    slope, curvature = (found - expected) / 2, (found + expected) / 4
    own_slope, own_curvature = scale * slope - own, scale**2 * curvature + 1
    right = matrix.T @ (slope - scale * curvature * own_slope / own_curvature) - effects
    hessian = matrix.T @ (matrix * (curvature / own_curvature)[:, None]) + sparse.eye_array(
        len(effects)
    )
    step = cg(hessian, right, rtol=1e-6, M=sparse.diags_array(1 / hessian.diagonal()))[0]
    own_step = (own_slope - scale * curvature * (matrix @ step)) / own_curvature
    change = abs(matrix @ step + scale * own_step)
    damping = min(1.0, _LONGEST_STEP / (np.max(change * np.minimum(10 * curvature, 1)) + 1e-300))
    return damping * step, damping * own_step


def _with_better_variances(prior: Prior, basis: Floats, values: Floats, noise: Floats) -> Prior:
    centre, matrix, names = effects_of(prior.terms[1:])
    keys = term_keys(prior.terms[1:])
    effects, own = _looked_up(prior.effects, names), _looked_up(prior.own_effects, keys)
    for _ in range(_STEPS):
        regression, total = regress_under(prior, basis, values, noise)
        shares = prior.remainder_at(basis)[1] / total
        # The columns share the variances up to a factor each.
        amplitudes = np.mean(regression.revealed**2, axis=0)
        revealed = regression.revealed * np.sqrt(amplitudes.mean() / amplitudes)
        found, expected = _evidence(regression.on_terms[1:], revealed)
        step, own_step = _newton_step(matrix, effects, own, found, expected)
        effects, own = effects + step, own + own_step
        found, expected = (shares @ each for each in _evidence(regression.on_noise, revealed))
        logs = np.clip(centre + matrix @ effects + term_prior.OF_TERM * own, *_LOG_RANGE)
        variances = np.append(prior.variances[0], np.exp(logs))
        last = prior.last_terms
        prior = replace(
            prior,
            variances=variances,
            left_out=prior.left_out * variances[last].sum() / prior.variances[last].sum(),
            remainders=np.maximum(prior.remainders * found / (expected + 1e-300), _LEAST_NOISE),
        )
    return replace(
        prior,
        effects=dict(zip(names.tolist(), effects.tolist(), strict=True)),
        own_effects=dict(zip(keys.tolist(), own.tolist(), strict=True)),
    )


def _refitted(prior: Prior, tables: Tables, values: Floats, noise: Floats, times: int) -> Prior:
    highest = np.array([len(table) for table in tables])
    count = int(np.clip(_TERMS_PER_POINT * len(values), _FEWEST_TERMS, _MOST_TERMS))
    for _ in range(times):
        prior = _with_likeliest_terms(prior, highest, count)
        prior = _with_better_variances(prior, term_values(prior.terms, tables), values, noise)
    return prior


def _log_posterior(prior: Prior, tables: Tables, values: Floats, noise: Floats) -> float:
    regression, total = regress_under(prior, term_values(prior.terms, tables), values, noise)
    effects = np.array([*prior.effects.values(), *prior.own_effects.values()])
    return regression.log_likelihood(total) - float(effects @ effects) / 2


def fit_priors(
    starts: Sequence[Prior] | None, rivals: Sequence[Tables], values: Floats, noise: Floats
) -> tuple[list[Prior], int]:
    """A prior for each of the rival tables, and the place of the likeliest, which alone is fitted
    in full. `values` (points, columns) are standardised; `noise` (points,) is a known variance."""
    heat = 1 if starts else _CHOICES + 1
    starts = starts or [Prior.first(np.array([len(table) for table in rivals[0]]))] * len(rivals)
    priors = [_refitted(*each, values, noise, heat) for each in zip(starts, rivals, strict=True)]
    best = 0
    if len(rivals) > 1:
        scores = [_log_posterior(*each, values, noise) for each in zip(priors, rivals, strict=True)]
        best = int(np.argmax(scores))
    priors[best] = _refitted(priors[best], rivals[best], values, noise, _CHOICES - 1)
    return priors, best
