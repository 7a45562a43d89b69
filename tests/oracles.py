"""Slow, plain ways to the right answer, and helpers that many tests share."""

import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from scipy import special
from scipy.spatial.distance import cdist

ROOT = Path(__file__).parents[1]


def reference(name):
    """Figures from solves in 400 bits or more, or from a dense solve on all points."""
    return json.loads((ROOT / "tests/reference" / f"{name}.json").read_text())


def orbit(generator):
    signs = list(itertools.product([1, -1], repeat=len(generator)))
    rows = {
        tuple(np.multiply(p, s) + 0.0)
        for p in set(itertools.permutations(generator))
        for s in signs
    }
    return np.array(sorted(rows))


def matern(nu, distance):
    z = np.sqrt(2 * nu) * np.maximum(distance, 1e-30)
    return np.where(distance == 0, 1, 2 ** (1 - nu) / special.gamma(nu) * z**nu * special.kv(nu, z))


def kernel_matrix(kernel, x, y):
    name, distances = type(kernel).__name__, cdist(x, y)
    if name == "Gaussian":
        return np.exp(-(distances**2) / (2 * kernel.lengthscale**2))
    if name == "Matern":
        return matern(kernel.nu, distances / kernel.lengthscale)
    if name == "ProductMatern":
        return matern(kernel.nu, abs(x[:, None] - y) / kernel.lengthscale).prod(axis=2)
    dim = x.shape[1]
    return 2**dim * special.gamma(dim / 2) ** 2 / np.pi**0.5 / special.gamma(dim - 0.5) - distances


def moment(kind, powers):
    """The integral of a monomial under a reference measure."""
    powers = np.array(powers)
    if (powers % 2).any():
        return 0.0
    if kind == "uniform":
        return float(np.prod(1 / (powers + 1)))
    normal = np.prod(special.gamma((powers + 1) / 2) * 2 ** (powers / 2) / np.pi**0.5)
    dim, total = len(powers), powers.sum()
    on_sphere = (
        normal * special.gamma(dim / 2) / special.gamma((dim + total) / 2) / 2 ** (total / 2)
    )
    return {"normal": normal, "sphere": on_sphere, "ball": on_sphere * dim / (dim + total)}[kind]


def monomials(dim, degree):
    return [p for p in itertools.product(range(degree + 1), repeat=dim) if sum(p) <= degree]


def dense_weights(gram, means, points, kind, degree):
    """One weight for each point, from the full system."""
    if degree is None:
        return np.linalg.solve(gram, means)
    powers = monomials(points.shape[1], degree)
    basis = np.array([np.prod(points**p, axis=1) for p in powers])
    system = np.block([[gram, basis.T], [basis, np.zeros((len(basis), len(basis)))]])
    right = np.append(means, [moment(kind, p) for p in powers])
    return np.linalg.lstsq(system, right, rcond=1e-13)[0][: len(points)]


def share_held(result, truth):
    low, high = result.interval()
    return np.mean((low <= truth) & (truth <= high))


def covers(result, truth):
    return bool(share_held(result, truth) == 1)


class Recorder:
    def __init__(self, f):
        self.f, self.calls = f, []

    def __call__(self, x):
        self.calls.append(x.copy())
        return self.f(x)

    @property
    def points(self):
        return np.vstack(self.calls)


class Counted:
    """Logs each point to a file, so that calls in any process can be counted."""

    def __init__(self, path):
        self.path = Path(path)

    def points(self):
        return self.path.read_text().splitlines() if self.path.exists() else []

    def wrap(self, f):
        path = str(self.path)

        def logged(x):
            rows = "".join(f"{row}\n" for row in np.atleast_2d(x).tolist())
            values = f(x)
            with open(path, "a") as log:
                log.write(rows)
            return values

        return logged


def start(*arguments, cwd, **options):
    """A Python process with its output piped."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | options.pop("env", {})
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)], cwd=cwd, env=environment, **pipes, **options
    )


def python(*arguments, cwd, status=0, **options):
    """Run Python to its end, and return its standard output and error."""
    process = start(*arguments, cwd=cwd, **options)
    out, err = process.communicate()
    assert process.returncode == status, out + err
    return out, err


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return found


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def assert_holds(figure, truth, margin):
    """The figure's 95% interval holds the truth, and reaches no further than `margin` from it."""
    low, high = figure.interval()
    assert np.all((low <= truth) & (truth <= high)), (figure, truth)
    assert np.all(high - low <= 2 * margin), figure
