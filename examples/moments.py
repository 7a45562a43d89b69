"""The mean and standard deviation of a beam's deflection, from one set of evaluations."""

import numpy as np
from scipy import stats

import symdist as sd

inputs = {
    "load": stats.norm(1000, 100),
    "length": stats.uniform(1.9, 0.2),
    "stiffness": stats.lognorm(0.1, scale=2e5),
}


def powers(x):
    load, length, stiffness = x.T
    deflection = load * length**3 / (3 * stiffness)
    return np.column_stack([deflection, deflection**2])


result = sd.integrate(powers, inputs, rtol=1e-5)
mean, square = result.estimate
print(result)
print(f"mean {mean:.5f}, sd {np.sqrt(square - mean**2):.5f}")  # → mean 0.01343, sd 0.00224
