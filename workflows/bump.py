"""A Gaussian bump off the centre of a box."""

import numpy as np

CENTRE, WIDTH = np.linspace(0.2, 0.5, 11), 0.8


def bump(x):
    return np.exp(-((x - CENTRE) ** 2).sum(axis=1) / (2 * WIDTH**2))
