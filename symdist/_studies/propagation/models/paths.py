"""Random paths from a point B to an independent point A, on which the players are fixed at their
values in A one after another, and the other inputs follow their conditional distribution.

Points are normal scores of the reference coordinates. A player is an input or a group of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symdist._measures.affine import NormalMap
from symdist._measures.copula import Copula
from symdist._measures.independent import Independent
from symdist._measures.part import Part
from symdist._measures.smoothed import Smoothed
from symdist._measures.transported import Transported
from symdist._numerics.types import Floats, Ints
from symdist._surrogates.variables import Variables

#: Added to the diagonal of a correlation matrix, so that a singular one has a Cholesky factor.
_JITTER = 1e-12
#: A copula's input is fixed by its normal score, which tells more than a discrete value does.
#: That is allowed if no value has more than this probability.
_LARGEST_ATOM = 0.05


class Law(NamedTuple):
    """Of a block of dependent inputs: a mixture of normals, in latent variables that each rise
    with one input."""

    columns: list[int]
    #: (components,) and (components, width)
    shares: Floats
    centres: Floats
    #: (components or 1, width, width): square roots of the covariances.
    factors: Floats
    #: From (points, width) latent variables to reference coordinates. None for a single normal.
    to_reference: Callable[[Floats], Floats] | None = None


def _normal(columns: list[int], factor: Floats) -> Law:
    sizes = np.linalg.norm(factor, axis=1, keepdims=True)
    units = factor / np.where(sizes > 0, sizes, 1)
    return Law(columns, np.ones(1), np.zeros((1, len(columns))), units[None])


def _is_coarse(part: Part) -> bool:
    return part.is_discrete and bool(part.atoms("normal").masses.max() > _LARGEST_ATOM)


def law_of(variables: Variables, block: tuple[int, ...]) -> Law | None:
    """None for rows of measured data, and for a copula of inputs with few values."""
    measure, columns = variables.measure, list(block)
    if isinstance(measure, NormalMap):
        return _normal(columns, measure.factor)
    assert isinstance(measure, Independent)
    part = next(each.part for each in measure.parts if each.columns == block)
    if isinstance(part, Copula) and not any(_is_coarse(each.part) for each in part.marginals()):
        return _normal(columns, part.factor)
    if isinstance(part, Transported):
        return Law(columns, part.shares, part.centres, part.factors, part.from_scores)
    if isinstance(part, Smoothed):
        data, weights = part.fields["dataset"].T, part.fields["weights"]
        factors, kept = np.linalg.cholesky(part.fields["covariance"])[None], weights > 0
        return Law(
            columns, weights[kept], data[kept], factors, lambda x: part.to_reference("normal", x)
        )
    return None


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray((matrices @ vectors[..., None])[..., 0])


def _under_normal(law: Law, order: Ints, a: Floats, b: Floats) -> Iterator[Floats]:
    """With latent variables L u, fixing some of them fixes the projection of u on their rows of L.
    Gram-Schmidt on the rows gives the direction that each one adds."""
    rows, width = law.factors[0][order], len(law.columns)
    lower = np.linalg.cholesky(rows @ rows.swapaxes(1, 2) + _JITTER * np.eye(width))
    directions = np.linalg.solve(lower, rows)
    yield b
    for k in range(width):
        b = b + directions[:, k] * np.sum(directions[:, k] * (a - b), axis=1, keepdims=True)
        yield b


def _drawn(logs: Floats, levels: Floats) -> Ints:
    """(paths,): a component each, by the inverse of the distribution function."""
    with np.errstate(under="ignore"):
        sums = np.cumsum(np.exp(logs - logs.max(axis=1, keepdims=True)), axis=1)
    return np.asarray(np.sum(sums[:, :-1] < levels[:, None] * sums[:, -1:], axis=1))


def _under_mixture(law: Law, order: Ints, a: Floats, b: Floats, levels: Floats) -> Iterator[Floats]:
    """The component is drawn given the fixed variables, and then the others given both."""
    assert law.to_reference is not None
    paths, back = np.arange(len(a)), np.argsort(order, axis=1)
    rows, centres = (np.moveaxis(each[:, order], 0, 1) for each in (law.factors, law.centres))
    # (paths, components, width, width): the Cholesky factors in each path's own order.
    lower = np.asarray(np.linalg.cholesky(rows @ rows.swapaxes(2, 3)), dtype=float)
    inverse = np.asarray(np.linalg.inv(lower), dtype=float)
    lower = np.broadcast_to(lower, (*centres.shape, len(a.T)))
    logs = np.tile(np.log(law.shares), (len(a), 1))
    a, b = (np.take_along_axis(each, order, axis=1) for each in (a, b))
    own = paths, _drawn(logs, levels[:, 0])
    white = _times(inverse, (centres[own] + _times(lower[own], a))[:, None] - centres)
    for k in range(len(a.T) + 1):
        if k:
            logs -= white[..., k - 1] ** 2 / 2 + np.log(lower[..., k - 1, k - 1])
        own = paths, _drawn(logs, levels[:, 1])
        latent = centres[own] + _times(lower[own], np.hstack([white[own][:, :k], b[:, k:]]))
        yield law.to_reference(np.take_along_axis(latent, back, axis=1))


def along(
    turns: Ints, a: Floats, b: Floats, laws: Sequence[Law], extra: Floats
) -> Iterator[Floats]:
    """The (paths, dim) points after 0, 1, ... turns, where input j is fixed in `turns[:, j]`.
    `extra` holds two more normal scores for each law."""
    from scipy.special import ndtr

    states, paths = [], np.arange(len(a))
    for number, law in enumerate(laws):
        own = law, np.argsort(turns[:, law.columns], axis=1), a[:, law.columns], b[:, law.columns]
        levels = ndtr(extra[:, 2 * number : 2 * number + 2])
        steps = _under_mixture(*own, levels) if law.to_reference else _under_normal(*own)
        states.append(np.array(list(steps)))
    for done in range(int(turns.max()) + 2):
        is_fixed = turns < done
        points = np.where(is_fixed, a, b)
        for law, state in zip(laws, states, strict=True):
            points[:, law.columns] = state[is_fixed[:, law.columns].sum(axis=1), paths]
        yield points
