"""`symdist init`."""

from __future__ import annotations

from pathlib import Path

import click

_MODEL = '''\
import numpy as np


def f(x):
    """Map (n, 3) points, in the order of the job's [inputs], to (n,) or (n, ...) values."""
    load, length, stiffness = x.T
    return load * np.power(length, 3) / (3 * stiffness)
'''

_JOB = """\
# Check this job with `symdist try` and `symdist plan`, and start or resume it with `symdist run`.
# Paths are relative to this file.

rtol = 1e-6                # Stop when half the 95% interval is this share of the estimate,
# atol = 1e-9              # or this small,
max_evaluations = 20_000   # or when this budget is spent.
# store = "run.zarr"       # Every value, and the result. By default, named after this file.
# min_round_size = 64      # On a cluster: at least as many points at a time as it has slots.
# digits = 6               # If the model rounds its values.
# on_failure = "drop"      # Solve without the orbits in which points failed.

[integrand]
function = "model.py:f"
# vectorized = false       # If the function takes one point at a time.
# Or, in place of function, one of:
# command = ["./solver", "--load", "{load}", "{length}", "{stiffness}"]
# keep = "runs"            # With command: its output, to be read again in another way.
# umbridge = "http://127.0.0.1:4242"
# by_hand = true           # See `symdist export` and `symdist import`.

[inputs]                   # scipy.stats distributions, with SciPy's parameters.
load = { distribution = "norm", loc = 1000, scale = 100 }
length = { distribution = "uniform", loc = 1.9, scale = 0.2 }   # From 1.9 to 2.1.
stiffness = { distribution = "lognorm", s = 0.1, scale = 2e5 }

# Or, in place of [inputs], a measure: normal, uniform, sphere, ball or reweighted.
# [measure]
# type = "uniform"
# lower = [900, 1.9, 1.8e5]
# upper = [1100, 2.1, 2.2e5]

# [outputs]                # A name and a unit for each number that the model gives.
# deflection = "m"

# [propagate]              # For the output's spread and its causes too.
# quantiles = [0.05, 0.95]
# probabilities = [{ above = 0.02 }]

# [reliability]            # Or, for the small probability of passing a limit.
# above = 0.03

# [calibrate]              # Or, for the inputs that explain measurements of the outputs.
# data = 0.021
# data_std = 0.001

# Without these two, the values choose the method and the points.
# [design]
# level = 3
# nodes = "genz-keister"
# [kernel]
# type = "gaussian"
# lengthscale = 2.0
"""


def write_starter(job: Path) -> None:
    if job.exists():
        raise ValueError(f"{job} exists, and was left as it is. Name another file.")
    job.parent.mkdir(parents=True, exist_ok=True)
    model = job.with_name("model.py")
    job.write_text(_JOB, encoding="utf-8")
    if model.exists():
        click.echo(f"Wrote {job}. Make its function and inputs match your {model}.")
    else:
        model.write_text(_MODEL, encoding="utf-8")
        click.echo(f"Wrote {job} and {model}. Try: symdist run {job}")
