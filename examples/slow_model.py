"""A model of one point at a time, on two processes. Stop it and run it again: it resumes."""

import math
import time

import symdist as sd


def model(x):
    time.sleep(0.01)
    return math.exp(x[0] + x[1] + x[2])


box = sd.Uniform(0, 1, dim=3)
result = sd.integrate(model, box, vectorized=False, rtol=1e-7, workers=2, store="slow.zarr")
print(result)  # → 5.07321…
