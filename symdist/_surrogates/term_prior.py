"""The prior variance of a term's coefficient.

Its logarithm is a sum of effects, each with a normal prior: some common to all terms, some of one
input, of one of its degrees, or of a pair of inputs, and one of the term itself. So inputs are
taken to be alike, and the model to be smooth, only as far as the values bear that out.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from symdist._numerics.types import Floats, Ints

#: The centre and the scale of the common effects: of a term, of each further input in it, of its
#: degrees beyond the first, of their logarithms, of an even degree, of the ways to order its
#: factors, and of the logarithm of its total degree's factorial.
_COMMON = np.array([[-3, 3], [-3, 1.5], [-1.5, 1.5], [-1, 1.5], [0, 0.5], [0.5, 0.7], [0, 0.7]])
#: The scales of an input's own effects: of being in a term, of its degrees beyond the first, of
#: their logarithm, of an even degree, and of having company.
_OF_INPUT = np.array([3.0, 1.0, 1.0, 1.0, 1.5])
#: Those of one degree of an input, of a total degree, of a pair of inputs, and of a term.
_OF_DEGREE, _OF_TOTAL, _OF_PAIR, OF_TERM = 1.0, 1.0, 1.5, 1.0
#: Higher degrees share the effect of this one.
_DEGREES = 8
#: Terms in more inputs have no effects of pairs beyond those of their first so many.
_PAIRED = 5


def _entries(terms: Ints) -> tuple[list[Ints], list[Ints], list[Floats]]:
    """For each kind of effect but the common ones: rows, the effects' numbers and their factors."""
    dim, (rows, inputs) = terms.shape[1], np.nonzero(terms)
    degrees, ones = terms[rows, inputs].astype(float), np.ones(len(rows))
    has_company = np.bincount(rows, minlength=len(terms))[rows] > 1
    factors = [ones, degrees - 1, np.log(degrees), 1 - degrees % 2, has_company * ones]
    kinds = [(rows, inputs, each, scale) for each, scale in zip(factors, _OF_INPUT, strict=True)]
    level = np.minimum(degrees, _DEGREES).astype(np.int64) - 1
    kinds.append((rows, level * dim + inputs, ones, _OF_DEGREE))
    totals = terms.sum(axis=1, dtype=np.int64)
    kinds.append((np.arange(len(terms)), totals, np.ones(len(terms)), _OF_TOTAL))
    firsts = [np.flatnonzero(rows[gap:] == rows[:-gap]) for gap in range(1, _PAIRED)]
    pairs = np.concatenate(
        [inputs[at] * dim + inputs[at + gap] for gap, at in enumerate(firsts, 1)]
    )
    kinds.append((rows[np.concatenate(firsts)], pairs, np.ones(len(pairs)), _OF_PAIR))
    return (
        [rows for rows, *_ in kinds],
        [numbers * len(kinds) + kind for kind, (_, numbers, *_) in enumerate(kinds)],
        [factors * scale for *_, factors, scale in kinds],
    )


def _common_factors(terms: Ints) -> Floats:
    from scipy.special import gammaln

    rows, inputs = np.nonzero(terms)
    degrees = terms[rows, inputs].astype(float)

    def summed(values: Floats) -> Floats:
        return np.bincount(rows, values, len(terms)).astype(float)

    orders, totals = summed(np.ones(len(rows))), summed(degrees)
    return np.column_stack(
        [
            np.ones(len(terms)),
            orders - 1,
            totals - orders,
            summed(np.log(degrees)),
            summed(1 - degrees % 2),
            gammaln(totals + 1) - summed(gammaln(degrees + 1)),
            gammaln(totals + 1),
        ]
    )


def effects_of(terms: Ints) -> tuple[Floats, Any, Ints]:
    """The log variances are centre + matrix @ effects, for standard normal effects. Returns the
    centre, the sparse matrix, and a number for each effect that is the same for any terms."""
    from scipy import sparse

    common = _common_factors(terms)
    by_row, by_number, by_factor = _entries(terms)
    rows, numbers, factors = np.hstack(by_row), np.hstack(by_number), np.hstack(by_factor)
    names, columns = np.unique(numbers, return_inverse=True)
    own = sparse.csr_array((factors, (rows, columns)), shape=(len(terms), len(names)))
    matrix = sparse.hstack([sparse.csr_array(common * _COMMON[:, 1]), own], format="csr")
    return common @ _COMMON[:, 0], matrix, np.append(np.arange(-len(_COMMON), 0), names)
