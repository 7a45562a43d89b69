"""A zero coupon bond under the Vasicek model, with Euler steps: the paper's first experiment."""

import numpy as np

MATURITY, KAPPA, THETA, SIGMA, FIRST_RATE = 5.0, 0.1817303, 0.0825398957, 0.0125901, 0.021673


def _exponent(steps):
    """The discount's exponent is linear in the shocks: its constant and its slopes."""
    dt = MATURITY / steps
    memory = (1 - KAPPA * dt) ** np.arange(steps)
    constant = -dt * (THETA + (FIRST_RATE - THETA) * memory).sum()
    return constant, -dt * SIGMA * np.sqrt(dt) * np.cumsum(memory)[-2::-1]


def discount(shocks):
    """(n, steps - 1) standard normal shocks to (n,) discount factors."""
    constant, slopes = _exponent(shocks.shape[1] + 1)
    return np.exp(constant + (shocks * slopes).sum(axis=1))


def price(steps):
    constant, slopes = _exponent(steps)
    return float(np.exp(constant + slopes @ slopes / 2))
