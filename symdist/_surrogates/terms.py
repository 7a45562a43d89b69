"""The multi-indices α of a polynomial chaos expansion, and a hierarchical prior on its terms.

A term is ψ_α = Πⱼ p_αⱼ(xⱼ). The log prior variance of its coefficient is linear in normal effects:
common ones, and those of an input, a degree, a pair of inputs and the term itself. So anisotropy
and the decay of the spectrum are learnt, as in automatic relevance determination.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdist._numerics.types import Array, Floats, Ints
from symdist._points.nets import hashed_words

#: For each input, (highest degree, points): its polynomials from degree 1 on.
Tables = Sequence[Floats]

# Heuristics unless marked. The method was tuned with `benchmarks/propagation.py tuning`.
#: Limits of time: new terms are forward neighbours of so many terms, along so many inputs.
_PARENTS = 400
_LEADING_INPUTS = 24
#: Every input's univariate terms are candidates up to this degree; the leading ones' all are.
_ALWAYS_TRIED = 3
#: The hyperprior's mean and standard deviation for the common effect of each covariate.
_COMMON = np.array(
    [
        [-3, 3],  # 1
        [-3, 1.5],  # The order of the interaction, less 1.
        [-1.5, 1.5],  # Σ (αⱼ - 1) over the active inputs: geometric decay.
        [-1, 1.5],  # Σ log αⱼ: algebraic decay.
        [0, 0.5],  # The number of even degrees.
        [0.5, 0.7],  # log(|α|! / Π αⱼ!)
        [0, 0.7],  # log |α|!
    ]
)
#: Standard deviations of an active input's effects: of 1, αⱼ - 1, log αⱼ, αⱼ even, and interacting.
_OF_INPUT = np.array([3.0, 1.0, 1.0, 1.0, 1.5])
#: That of the effect of one degree of one input.
_OF_DEGREE = 1.0
#: That of the effect of a total degree |α|.
_OF_TOTAL = 1.0
#: That of the effect of a pair of inputs.
_OF_PAIR = 1.5
#: That of a term's own effect.
OF_TERM = 1.0
#: Higher degrees share the effect of this one.
_DEGREES = 8
#: Two inputs have a pair's effect if they are fewer than this apart among a term's active ones.
_PAIRED = 5


def term_values(terms: Ints, tables: Tables) -> Floats:
    """(terms, points): ψ_α(xₚ), for multi-indices (terms, dim)."""
    values = np.ones((len(terms), tables[0].shape[1]))
    for degrees, table in zip(terms.T, tables, strict=True):
        rows = np.flatnonzero(degrees)
        values[rows] *= table[degrees[rows] - 1]
    return values


def term_keys(terms: Ints) -> Ints:
    """A hash of each, which is zero for the constant."""
    return np.asarray(terms @ hashed_words(7, terms.shape[1]).view(np.int64))


def _univariate_terms(highest: Ints) -> Ints:
    inputs = np.repeat(np.arange(len(highest)), highest)
    terms: Array = np.zeros((len(inputs), len(highest)), dtype=np.int8)
    terms[np.arange(len(inputs)), inputs] = np.concatenate([np.arange(1, n + 1) for n in highest])
    return terms


def candidates(terms: Ints, variances: Floats, highest: Ints) -> Ints:
    """`terms`, then univariate terms and forward neighbours α + eⱼ and α + 2eⱼ, without repeats.
    The double step skips the terms that an even or odd function lacks."""
    leading = np.argsort(-(variances @ (terms > 0)), kind="stable")[:_LEADING_INPUTS]
    alone = np.minimum(highest, _ALWAYS_TRIED)
    alone[leading] = highest[leading]
    parents = terms[np.argsort(-variances, kind="stable")[:_PARENTS]]
    steps = np.zeros((len(leading), len(highest)), dtype=np.int8)
    steps[np.arange(len(leading)), leading] = 1
    children = (parents[:, None] + np.vstack([steps, 2 * steps])).reshape(-1, len(highest))
    found = np.vstack(
        [terms, _univariate_terms(alone), children[(children <= highest).all(axis=1)]]
    )
    return np.asarray(found[np.sort(np.unique(term_keys(found), return_index=True)[1])])


def _entries(terms: Ints) -> tuple[list[Ints], list[Ints], list[Floats]]:
    """The sparse design matrix of the other effects, by kind: rows, effect numbers and entries."""
    dim, (rows, inputs) = terms.shape[1], np.nonzero(terms)
    degrees, ones = terms[rows, inputs].astype(float), np.ones(len(rows))
    interacts = np.bincount(rows, minlength=len(terms))[rows] > 1
    factors = [ones, degrees - 1, np.log(degrees), 1 - degrees % 2, interacts * ones]
    kinds = [(rows, inputs, each, scale) for each, scale in zip(factors, _OF_INPUT, strict=True)]
    level = np.minimum(degrees, _DEGREES).astype(np.int64) - 1
    kinds.append((rows, level * dim + inputs, ones, _OF_DEGREE))
    totals = terms.sum(axis=1, dtype=np.int64)
    kinds.append((np.arange(len(terms)), totals, np.ones(len(terms)), _OF_TOTAL))
    firsts = [np.flatnonzero(rows[gap:] == rows[:-gap]) for gap in range(1, _PAIRED)]
    by_gap = [inputs[at] * dim + inputs[at + gap] for gap, at in enumerate(firsts, 1)]
    pairs = np.concatenate(by_gap)
    kinds.append((rows[np.concatenate(firsts)], pairs, np.ones(len(pairs)), _OF_PAIR))
    return (
        [rows for rows, *_ in kinds],
        [numbers * len(kinds) + kind for kind, (_, numbers, *_) in enumerate(kinds)],
        [factors * scale for *_, factors, scale in kinds],
    )


def _covariates(terms: Ints) -> Floats:
    from scipy.special import gammaln

    rows, inputs = np.nonzero(terms)
    degrees = terms[rows, inputs].astype(float)

    def summed(values: Floats) -> Floats:
        return np.bincount(rows, values, len(terms)).astype(float)

    orders, totals = summed(np.ones(len(rows))), summed(degrees)
    log_factorial = gammaln(totals + 1)
    log_multinomial = log_factorial - summed(gammaln(degrees + 1))
    of_degrees = totals - orders, summed(np.log(degrees)), summed(1 - degrees % 2)
    ones = np.ones(len(terms))
    return np.column_stack([ones, orders - 1, *of_degrees, log_multinomial, log_factorial])


def design_matrix(terms: Ints) -> tuple[Floats, Any, Ints]:
    """The log variances are centre + matrix @ effects, for standard normal effects. Returns the
    centre, the sparse matrix, and a number for each effect that is the same for any terms."""
    from scipy import sparse

    common = _covariates(terms)
    by_row, by_number, by_factor = _entries(terms)
    rows, numbers, factors = np.hstack(by_row), np.hstack(by_number), np.hstack(by_factor)
    names, columns = np.unique(numbers, return_inverse=True)
    own = sparse.csr_array((factors, (rows, columns)), shape=(len(terms), len(names)))
    matrix = sparse.hstack([sparse.csr_array(common * _COMMON[:, 1]), own], format="csr")
    return common @ _COMMON[:, 0], matrix, np.append(np.arange(-len(_COMMON), 0), names)
