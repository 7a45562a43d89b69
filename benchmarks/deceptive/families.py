"""The kinds for `over` that may be tuned on."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.random import Generator

from .cases import Function, Integral
from .parts import Space, box, call, dimension, direction, log_uniform, peak, rare


def family(rng: Generator, space: Space, extra: Function, mean: Function) -> Integral:
    """A base that is smooth in t, plus `extra(x, t)`, whose mean is `mean(t)`."""
    (base, base_mean), ts = space.smooth(rng), np.linspace(0, 1, rng.choice([21, 60, 200]))
    truth = np.array([base_mean * np.exp(t / 2) + mean(t) for t in ts])
    return Integral(
        lambda x, t: base(x) * np.exp(t / 2) + extra(x, t), space.inputs, truth, {"t": ts}
    )


def late_regime(rng: Generator) -> Integral:
    """A rare region that only the last members have."""
    space, onset = Space.drawn(rng, dimension(rng, most=8)), rng.uniform(0.5, 0.9)
    (inside, mean), height = box(rng, space, rare(rng)), log_uniform(rng, 1, 30)
    return family(
        rng,
        space,
        lambda x, t: height * (t > onset) * inside(x),
        lambda t: height * (t > onset) * mean,
    )


def moving_peak(rng: Generator) -> Integral:
    space, width = Space.drawn(rng, dimension(rng, most=6)), log_uniform(rng, 0.03, 0.15)
    start, end = rng.uniform(-0.2, 1.2, (2, 2))

    def bump(t: float) -> Any:
        return peak(space, start + t * (end - start), width)

    return family(rng, space, lambda x, t: 5 * bump(t)[0](x), lambda t: 5 * bump(t)[1])


def kink_in_the_parameter(rng: Generator) -> Integral:
    space, place = Space.drawn(rng, dimension(rng, most=12)), rng.uniform(0.1, 0.9)
    (other, mean), size = space.smooth(rng), log_uniform(rng, 1e-3, 0.3)
    return family(
        rng,
        space,
        lambda x, t: size * abs(t - place) * other(x),
        lambda t: size * abs(t - place) * mean,
    )


def receding_limit(rng: Generator) -> Integral:
    space, last = Space.drawn(rng, dimension(rng, most=12)), rng.uniform(1.5, 2.5)
    slopes = direction(rng, space.dim)
    return family(
        rng,
        space,
        lambda x, t: 5 * np.maximum(space.scores(x) @ slopes - last - 2 * t, 0),
        lambda t: 5 * call(last + 2 * t),
    )


KINDS = (late_regime, moving_peak, kink_in_the_parameter, receding_limit)
