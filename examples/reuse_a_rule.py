"""Solve for the weights once, and use them for one integrand after another."""

import numpy as np

import symdist as sd

measure, kernel = sd.Normal(6), sd.kernels.Gaussian(3.0)
rule = sd.make_rule(measure, sd.greedy_design(measure, kernel, 2000), kernel, degree=2)


def growth(volatility):
    """Its mean is exp(volatility^2 / 2)."""
    return lambda x: np.exp(volatility * x.sum(axis=1) / np.sqrt(6))


results = [sd.integrate(growth(volatility), measure, rule=rule) for volatility in (0.1, 0.2, 0.3)]
print(*(f"{result.estimate:.4f}" for result in results))  # → 1.0050 1.0202 1.0460
