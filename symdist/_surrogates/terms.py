"""Products of the inputs' orthonormal polynomials. A term is a row with each input's degree."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Array, Floats, Ints
from symdist._points.nets import hashed_words

#: For each input, (highest degree, points): its polynomials from degree 1 on.
Tables = Sequence[Floats]

#: Limits of time: new terms are forward neighbours of so many terms, along so many inputs.
_PARENTS = 400
_LEADING_INPUTS = 24
#: Every input's univariate terms are candidates up to this degree; the leading ones' all are.
_ALWAYS_TRIED = 3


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


def _lone_terms(highest: Ints) -> Ints:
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
    found = np.vstack([terms, _lone_terms(alone), children[(children <= highest).all(axis=1)]])
    return np.asarray(found[np.sort(np.unique(term_keys(found), return_index=True)[1])])
