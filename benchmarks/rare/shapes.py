"""Limits of chosen shapes in normal inputs, whose tails reduce to one integral or none."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats
from scipy.special import ndtr

from rare.problem import Model

NORMAL = stats.norm()


def normal_rule(effort: int) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoidal rule for a standard normal variable."""
    nodes, step = np.linspace(-9, 9, 1800 * effort + 1, retstep=True)
    return nodes, step * NORMAL.pdf(nodes)


def directions(dim: int, count: int, decay: float = 0.0) -> np.ndarray:
    """Orthonormal columns, oblique to the axes, in which input i weighs about i ** -decay."""
    draws = np.random.default_rng([dim, count]).standard_normal((dim, count))
    return np.linalg.qr(draws * np.arange(1.0, dim + 1)[:, None] ** -decay)[0]


def ridge(dim: int, bend: Callable, decay: float = 0.0, link: Callable = np.positive) -> Model:
    """v + bend(w) for two oblique coordinates. `link` is np.positive, or np.abs for |v|."""
    turn, sides = directions(dim, 2, decay), 2 if link is np.abs else 1

    def f(x):
        v, w = (x @ turn).T
        return link(v) + bend(w)

    def tail(limit, effort):
        nodes, weights = normal_rule(effort)
        return weights @ np.minimum(sides * ndtr(bend(nodes) - limit), 1)

    return Model(f, [NORMAL] * dim, tail)


def paraboloid(dim: int, curved: int, curvature: float) -> Model:
    """exp((v + curvature |w|² / 2) / 4), for one oblique coordinate v and `curved` others w."""
    turn = directions(dim, curved + 1)

    def f(x):
        v = x @ turn
        return np.exp((v[:, 0] + curvature / 2 * (v[:, 1:] ** 2).sum(axis=1)) / 4)

    def tail(limit, effort):
        nodes, weights = normal_rule(effort)
        squares = np.where(nodes > 0, *(g(ndtr(-abs(nodes))) for g in (law.isf, law.ppf)))
        return weights @ ndtr(curvature / 2 * squares - 4 * np.log(limit))

    law = stats.chi2(curved)
    return Model(f, [NORMAL] * dim, tail)


def system(dim: int, scales: Sequence[float], shifts: Sequence[float], rho: float, k: int) -> Model:
    """Fails when k members do: series for k = 1, parallel for all. Members correlate by rho."""
    turn = directions(dim, len(scales) + 1)

    def f(x):
        v = x @ turn
        loads = np.sqrt(rho) * v[:, :1] + np.sqrt(1 - rho) * v[:, 1:]
        return np.sort(loads * scales + shifts, axis=1)[:, -k]

    def tail(limit, effort):
        nodes, weights = normal_rule(effort)
        counts = np.zeros((len(scales) + 1, len(nodes)))
        counts[0] = 1
        for scale, shift in zip(scales, shifts, strict=True):
            fails = ndtr((np.sqrt(rho) * nodes - (limit - shift) / scale) / np.sqrt(1 - rho))
            counts = counts * (1 - fails) + np.roll(counts, 1, axis=0) * fails
        return counts[k:].sum(axis=0) @ weights

    return Model(f, [NORMAL] * dim, tail)


def shell(dim: int, offset: float) -> Model:
    """The distance from a point that lies `offset` from the mean."""
    centre = offset * directions(dim, 1)[:, 0]
    return Model(
        lambda x: np.linalg.norm(x - centre, axis=1),
        [NORMAL] * dim,
        lambda limit, _: stats.ncx2.sf(limit**2, dim, offset**2),
    )


def islands(centres: Sequence[Sequence[float]]) -> Model:
    """1 / (1 + the distance to the nearest centre). The tail holds while the balls are disjoint."""
    spots = np.array(centres)
    dim, squares = spots.shape[1], (spots**2).sum(axis=1)
    return Model(
        lambda x: 1 / (1 + np.linalg.norm(x[:, None] - spots, axis=2).min(axis=1)),
        [NORMAL] * dim,
        lambda limit, _: stats.ncx2.cdf(max(1 / limit - 1, 0) ** 2, dim, squares).sum(),
    )
