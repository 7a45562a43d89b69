"""The kinds for `over` that are kept aside. Tune nothing on them."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from .cases import Integral
from .families import family
from .parts import Space, corner, dimension, log_uniform


def window(rng: Generator) -> Integral:
    space, place = Space.drawn(rng, dimension(rng, most=8)), rng.uniform(0.2, 0.8)
    (inside, mean), width = corner(rng, space, log_uniform(rng, 0.01, 0.2)), rng.uniform(0.03, 0.15)

    def height(t: float) -> float:
        return 5 * max(1 - ((t - place) / width) ** 2, 0)

    return family(rng, space, lambda x, t: height(t) * inside(x), lambda t: height(t) * mean)


def growing_wedge(rng: Generator) -> Integral:
    space, onset = Space.drawn(rng, dimension(rng, most=8)), rng.uniform(0.3, 0.8)
    gain = log_uniform(rng, 1, 20)
    return family(
        rng,
        space,
        lambda x, t: gain * np.maximum(t - onset - space.cube(x)[:, :2].sum(axis=1), 0),
        lambda t: gain * max(t - onset, 0) ** 3 / 6,
    )


KINDS = (window, growing_wedge)
