"""Control variates for an output whose logarithm is fitted: functions of known variance.

Their values are centred, and in units of the transform's c.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._studies.propagation.models.term_weights import alone, in_pairs, shared_equally
from symdist._surrogates.surrogate import Surrogate

#: The trapezoidal rule in an input's normal score.
_SCORES = np.linspace(-8, 8, 641)
#: A factor of the product is constant from where its logarithm has this error: it may run wild.
_MOST_ERROR = 0.03


class Control(NamedTuple):
    #: From (points, dim) to (points, columns).
    at: Callable[[Floats], Floats]
    #: (columns,)
    variance: Floats
    #: (2, blocks, columns): each block's first-order and total part of it.
    parts: Floats
    #: (pairs, columns): the second-order parts of some (pairs, 2) blocks.
    of_pairs: Callable[[Ints], Floats]
    #: (blocks, columns): the Shapley values.
    shapley: Callable[[], Floats]


def _plain(surrogate: Surrogate) -> Control:
    """The fit to the output as it is."""
    plain, transform = surrogate.plain, surrogate.transform
    assert plain is not None and transform is not None
    factors = plain.scales / transform.units
    squares, involves = (plain.coefficients * factors) ** 2, plain.involves
    parts = np.array([alone(involves), involves]) @ squares
    return Control(
        lambda points: (plain.means(points) - plain.coefficients[0]) * factors,
        squares[1:].sum(axis=0),
        parts,
        lambda pairs: in_pairs(involves, pairs) @ squares,
        lambda: shared_equally(involves) @ squares,
    )


def _factor(surrogate: Surrogate, j: int) -> Callable[[Floats], Floats]:
    """From coordinates to (points, columns): exp gⱼ, with gⱼ the sum of the terms in j alone."""
    variables, terms = surrogate.variables, surrogate.prior.terms
    rows = np.flatnonzero((terms[:, j] > 0) & (terms.sum(axis=1) == terms[:, j]))

    def basis(coordinates: Floats) -> Floats:
        return variables.table(j, coordinates, int(terms[:, j].max()))[terms[rows, j] - 1].T

    ends = np.array([-np.inf, np.inf])
    if j not in variables.discrete:
        draws = basis(variables.inputs.from_scores(_SCORES)) @ surrogate.draws[rows]
        errors = np.sqrt(np.mean(draws**2, axis=1)) * max(surrogate.amplitudes * surrogate.scales)
        reach = abs(_SCORES[errors > _MOST_ERROR]).min(initial=_SCORES[-1])
        ends = variables.inputs.from_scores(np.array([-reach, reach]))
    return lambda x: np.exp(
        basis(np.clip(x, *ends)) @ surrogate.coefficients[rows] * surrogate.scales
    )


def _product(surrogate: Surrogate) -> Control:
    """The exponential of the additive part of a logarithm. With vⱼ the variance of a factor over
    its squared mean, its own is Π (1 + vⱼ) - 1."""
    variables = surrogate.variables
    active = np.flatnonzero(surrogate.prior.terms.any(axis=0)).tolist()
    factors = {j: _factor(surrogate, j) for j in active}
    means = np.ones((variables.inputs.dim, len(surrogate.columns)))
    logs = np.zeros_like(means)
    for j in active:
        nodes, masses = variables.inputs.from_scores(_SCORES), np.exp(-(_SCORES**2) / 2)
        if j in variables.discrete:
            atoms = variables.discrete[j].atoms
            nodes, masses = atoms.coordinates[:, 0], atoms.masses
        values = factors[j](nodes)
        means[j] = masses @ values / masses.sum()
        logs[j] = np.log1p(masses @ (values / means[j] - 1) ** 2 / masses.sum())
    mean = np.exp(surrogate.centres + surrogate.scales * surrogate.coefficients[0]) * means.prod(0)
    of_blocks = np.array([logs[list(block)].sum(axis=0) for block in variables.blocks])
    first, whole = np.expm1(of_blocks), logs.sum(axis=0)

    def at(points: Floats) -> Floats:
        return np.asarray(
            mean * (np.prod([factors[j](points[:, j]) / means[j] for j in active], 0) - 1)
        )

    def shapley() -> Floats:
        """vᵢ ∫ Π (1 + t vⱼ) dt over j ≠ i and 0 < t < 1, which Gauss' rule gives exactly."""
        nodes, weights = np.polynomial.legendre.leggauss(len(first) // 2 + 1)
        each = 1 + np.multiply.outer((nodes + 1) / 2, first)
        others = each.prod(axis=1, keepdims=True) / each
        return np.asarray(mean**2 * first * np.tensordot(weights / 2, others, 1))

    def of_pairs(pairs: Ints) -> Floats:
        return np.asarray(mean**2 * first[pairs].prod(axis=1))

    parts = np.array([first, first * np.exp(whole - of_blocks)])
    return Control(at, mean**2 * np.expm1(whole), mean**2 * parts, of_pairs, shapley)


def controls_of(surrogate: Surrogate) -> list[Control]:
    """The first is none at all."""
    plain = _plain(surrogate)
    zero = Control(
        lambda x: np.zeros((len(x), len(plain.variance))),
        0 * plain.variance,
        0 * plain.parts,
        lambda pairs: 0 * plain.of_pairs(pairs),
        lambda: 0 * plain.shapley(),
    )
    return [zero, plain, _product(surrogate)]
