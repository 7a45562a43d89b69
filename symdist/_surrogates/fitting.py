"""Sparse Bayesian polynomial chaos: the terms and their prior variances, by empirical Bayes.

The hyperparameters maximise the marginal likelihood times their normal hyperprior. Damped Newton
steps on them alternate with truncating the expansion to the terms of greatest prior variance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symdist._numerics.types import Array, Floats, Ints
from symdist._surrogates.terms import (
    OF_TERM,
    Tables,
    candidates,
    design_matrix,
    term_keys,
    term_values,
)

# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: Below this ratio of noise to prior variance, Cholesky loses too many digits and QR is used.
_LEAST_SHARE_FOR_CHOLESKY = 1e-12
#: terms = clip(this · points, _FEWEST_TERMS, _MOST_TERMS)
_TERMS_PER_POINT = 6
#: The floor on the terms, for small designs.
_FEWEST_TERMS = 800
#: Their ceiling: a limit of time.
_MOST_TERMS = 2000
#: Truncations in one fit.
_TRUNCATIONS = 3
#: Newton steps after each truncation.
_STEPS = 4
#: Up to so many shared effects, a dense solve for their step is faster than an iterative one.
_MOST_DENSE_EFFECTS = 800
#: The prior standard deviation of the constant term: vague, for standardised values.
_CONSTANT = 10.0
#: Trust region: the greatest change in a well-determined log variance in one step.
_LONGEST_STEP = 4.0
#: Bounds on a log variance, against underflow and overflow.
_LOG_RANGE = (-80.0, 5.0)
#: The truncation error varies over the points as does this share of the terms, the smallest.
_LAST_SHARE = 0.25
#: nugget = this · a point's prior variance, for rounding.
_LEAST_NOISE = 1e-29
#: The starting value of both fitted variances of the remainder.
_FIRST_REMAINDER = 1e-3


@dataclass(frozen=True, eq=False)
class Regression:
    """y = Φᵀu + √noise e for standard normal u and e, by the QR factors of [Φ; diag √noise].
    The prior covariance of y is RᵀR, and the posterior mean of (u, e) is Q R⁻ᵀy."""

    #: The two blocks of Q: (terms, points) and (points, points).
    q_terms: Floats
    q_noise: Floats
    #: (points, columns): R⁻ᵀy.
    whitened: Floats

    def log_likelihood(self, noise: Floats) -> float:
        """The log marginal likelihood up to a constant, each column's amplitude profiled out."""
        per_point = np.log(abs(np.diag(self.q_noise))) - np.log(noise) / 2
        squared_amplitudes = np.mean(self.whitened**2, axis=0)
        return float(np.sum(per_point.sum() - len(noise) * np.log(squared_amplitudes) / 2))


def regress(features: Floats, noise: Floats, values: Floats) -> Regression:
    """`features` is Φ, (terms, points); `noise` (points,) holds variances."""
    from scipy.linalg import cholesky, qr, solve_triangular
    from scipy.linalg.blas import dtrmm
    from scipy.linalg.lapack import dtrtri

    gram = features.T @ features
    if (noise > _LEAST_SHARE_FOR_CHOLESKY * np.diag(gram)).all():
        inverse = dtrtri(cholesky(gram + np.diag(noise), check_finite=False))[0]
        q_terms = dtrmm(1.0, inverse, features.T, trans_a=True).T
        return Regression(q_terms, np.sqrt(noise)[:, None] * inverse, inverse.T @ values)
    stacked = np.vstack([features, np.diag(np.sqrt(noise))])
    basis, upper = qr(stacked, mode="economic", overwrite_a=True, check_finite=False)
    whitened = solve_triangular(upper, values, trans="T")
    return Regression(basis[: len(features)], basis[len(features) :], whitened)


@dataclass(frozen=True, eq=False)
class Prior:
    """f = Σₜ cₜ ψₜ + remainder, with independent cₜ ~ N(0, variancesₜ), for standardised values.
    The first term is the constant. The truncation remainder is heteroscedastic white noise."""

    terms: Ints
    variances: Floats
    #: The standard normal hyperparameters: shared ones by number, and each term's by its key.
    effects: dict[int, float]
    term_effects: dict[int, float]
    #: The sum of the prior variances of the candidates that were truncated.
    left_out: float
    #: (2,): the remainder's fitted variances, one shaped like the last terms and one uniform.
    remainders: Floats

    @classmethod
    def first(cls, highest: Ints) -> Prior:
        constant: Array = np.zeros((1, len(highest)), dtype=np.int8)
        prior = cls(constant, np.array([_CONSTANT**2]), {}, {}, 0.0, np.full(2, _FIRST_REMAINDER))
        for _ in range(_TRUNCATIONS):
            prior = _truncated(prior, highest, _FEWEST_TERMS)
        return prior

    @property
    def remainder(self) -> float:
        return float(self.left_out + self.remainders.sum())

    @property
    def last_terms(self) -> Ints:
        order = np.argsort(self.variances, kind="stable")
        return order[: int(np.ceil(_LAST_SHARE * len(order)))]

    def remainder_at(self, values: Floats) -> tuple[Floats, Floats]:
        """The remainder's variance (points,) and its fitted parts (2, points), from ψₜ(xₚ)."""
        last = self.last_terms
        shape = self.variances[last] @ values[last] ** 2 / self.variances[last].sum()
        parts = self.remainders[:, None] * [shape, np.ones(len(shape))]
        return self.left_out * shape + parts.sum(axis=0), parts

    def features(self, values: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """√variancesₜ ψₜ(xₚ), and the variance (points,) of remainder, `noise` and nugget."""
        features = np.sqrt(self.variances)[:, None] * values
        least = _LEAST_NOISE * np.einsum("tp,tp->p", features, features)
        return features, self.remainder_at(values)[0] + noise + least


def _looked_up(known: dict[int, float], keys: Ints) -> Floats:
    return np.array([known.get(key, 0.0) for key in keys.tolist()])


def _truncated(prior: Prior, highest: Ints, count: int) -> Prior:
    terms = candidates(prior.terms, prior.variances, highest)[1:]
    centre, matrix, names = design_matrix(terms)
    own = OF_TERM * _looked_up(prior.term_effects, term_keys(terms))
    logs = centre + matrix @ _looked_up(prior.effects, names) + own
    variances = np.exp(np.clip(logs, *_LOG_RANGE))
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
    """The regression on `basis` (terms, points), and each point's total noise variance."""
    features, total = prior.features(basis, noise)
    return regress(features, total, values), total


def _score_parts(q_rows: Floats, whitened: Floats) -> tuple[Floats, Floats]:
    """For each standard normal variable, its squared posterior mean m² and E[m²] under the prior.
    The log marginal likelihood has the slope (m² - E[m²]) / 2 in that variable's log variance."""
    return np.mean((q_rows @ whitened) ** 2, axis=1), np.einsum("tp,tp->t", q_rows, q_rows)


def _newton_step(
    matrix: Any, effects: Floats, own: Floats, observed: Floats, expected: Floats
) -> tuple[Floats, Floats]:
    """The terms' own effects are eliminated by a Schur complement, and the shared ones solved for
    by Cholesky or by conjugate gradients. The curvature is overstated, which is safe."""
    from scipy import sparse
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse.linalg import cg

    slope, curvature = (observed - expected) / 2, (observed + expected) / 4
    own_slope, own_curvature = OF_TERM * slope - own, OF_TERM**2 * curvature + 1
    right = matrix.T @ (slope - OF_TERM * curvature * own_slope / own_curvature) - effects
    hessian = matrix.T @ (matrix * (curvature / own_curvature)[:, None])
    hessian = hessian + sparse.eye_array(len(effects))
    if len(effects) <= _MOST_DENSE_EFFECTS:
        step = cho_solve(
            cho_factor(hessian.toarray(), check_finite=False), right, check_finite=False
        )
    else:
        step = cg(hessian, right, rtol=1e-6, M=sparse.diags_array(1 / hessian.diagonal()))[0]
    own_step = (own_slope - OF_TERM * curvature * (matrix @ step)) / own_curvature
    change = abs(matrix @ step + OF_TERM * own_step)
    damping = min(1.0, _LONGEST_STEP / (np.max(change * np.minimum(10 * curvature, 1)) + 1e-300))
    return damping * step, damping * own_step


def _with_fitted_variances(prior: Prior, basis: Floats, values: Floats, noise: Floats) -> Prior:
    centre, matrix, names = design_matrix(prior.terms[1:])
    keys = term_keys(prior.terms[1:])
    effects, own = _looked_up(prior.effects, names), _looked_up(prior.term_effects, keys)
    for _ in range(_STEPS):
        regression, total = regress_under(prior, basis, values, noise)
        shares = prior.remainder_at(basis)[1] / total
        # Each column's amplitude is profiled out.
        amplitudes = np.mean(regression.whitened**2, axis=0)
        whitened = regression.whitened * np.sqrt(amplitudes.mean() / amplitudes)
        observed, expected = _score_parts(regression.q_terms[1:], whitened)
        step, own_step = _newton_step(matrix, effects, own, observed, expected)
        effects, own = effects + step, own + own_step
        # MacKay's fixed-point update for the variances of the remainder.
        observed, expected = (shares @ each for each in _score_parts(regression.q_noise, whitened))
        logs = np.clip(centre + matrix @ effects + OF_TERM * own, *_LOG_RANGE)
        variances = np.append(prior.variances[0], np.exp(logs))
        last = prior.last_terms
        prior = replace(
            prior,
            variances=variances,
            left_out=prior.left_out * variances[last].sum() / prior.variances[last].sum(),
            remainders=np.maximum(prior.remainders * observed / (expected + 1e-300), _LEAST_NOISE),
        )
    return replace(
        prior,
        effects=dict(zip(names.tolist(), effects.tolist(), strict=True)),
        term_effects=dict(zip(keys.tolist(), own.tolist(), strict=True)),
    )


def _refitted(prior: Prior, tables: Tables, values: Floats, noise: Floats, times: int) -> Prior:
    highest = np.array([len(table) for table in tables])
    count = int(np.clip(_TERMS_PER_POINT * len(values), _FEWEST_TERMS, _MOST_TERMS))
    for _ in range(times):
        prior = _truncated(prior, highest, count)
        prior = _with_fitted_variances(prior, term_values(prior.terms, tables), values, noise)
    return prior


def log_posterior(prior: Prior, tables: Tables, values: Floats, noise: Floats) -> float:
    regression, total = regress_under(prior, term_values(prior.terms, tables), values, noise)
    effects = np.array([*prior.effects.values(), *prior.term_effects.values()])
    return regression.log_likelihood(total) - float(effects @ effects) / 2


def refitted(start: Prior | None, tables: Tables, values: Floats, noise: Floats) -> Prior:
    """A fit that is good enough to compare with others."""
    times = 1 if start else _TRUNCATIONS + 1
    start = start or Prior.first(np.array([len(table) for table in tables]))
    return _refitted(start, tables, values, noise, times)


def refined(prior: Prior, tables: Tables, values: Floats, noise: Floats) -> Prior:
    """The rest of that fit."""
    return _refitted(prior, tables, values, noise, _TRUNCATIONS - 1)


def fit_priors(
    starts: Sequence[Prior] | None, rivals: Sequence[Tables], values: Floats, noise: Floats
) -> tuple[list[Prior], int]:
    """A prior for each rival basis, and the index of the most probable, which alone is fitted in
    full. `values` (points, columns) are standardised; `noise` (points,) is a known variance."""
    priors = [
        refitted(starts[number] if starts else None, tables, values, noise)
        for number, tables in enumerate(rivals)
    ]
    best = 0
    if len(rivals) > 1:
        scores = [log_posterior(*each, values, noise) for each in zip(priors, rivals, strict=True)]
        best = int(np.argmax(scores))
    priors[best] = refined(priors[best], rivals[best], values, noise)
    return priors, best
