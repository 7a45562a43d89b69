"""The families that the method may be tuned on."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

import symdist as sd

from .family import Family, black, calls_on, gauss

CUBE, BY_GAUSS = sd.Uniform(0, 1, dim=5), gauss("uniform", 18, 14, 12, 9, 8)
WEIGHTS, TIMES = np.array([1, 0.7, 0.5, 0.3, 0.2]), np.linspace(0.1, 2, 200)
STEPS, VOLATILITY, STRIKES = 12, 0.25, np.linspace(70, 140, 100)


def rational(x: Any, t: float) -> Any:
    return 1 / (1 + t * (x @ WEIGHTS))


def wave(x: Any, t: float) -> Any:
    return np.cos(3 * t + t * (x @ WEIGHTS) + x[:, 0] * x[:, 1])


def root(x: Any, t: float) -> Any:
    return np.sqrt(1 + t * (x @ WEIGHTS) ** 2 + x[:, 0] * x[:, 3]) * np.exp(2 * t)


def two_parameters(x: Any, a: float, b: float) -> Any:
    return np.log(1 + a * (x @ WEIGHTS) + b * x[:, 1] * x[:, 2]) * np.cos(b)


def bump(x: Any, centre: Any) -> Any:
    return 1 / (1 + np.sum((x[:, :3] - centre) ** 2, axis=1) + x[:, 3] * x[:, 4])


def smooth() -> list[Family]:
    grid = {"a": np.linspace(0.2, 1, 20), "b": np.linspace(0, 1, 10)}
    centres = {"centre": np.random.default_rng(0).uniform(0.3, 0.7, (200, 3))}
    scattered = {"t": np.random.default_rng(1).uniform(0.1, 2, 200)}
    cases = {
        "rational": (rational, {"t": TIMES}),
        "wave": (wave, {"t": TIMES}),
        "root": (root, {"t": TIMES}),
        "decades": (rational, {"t": np.geomspace(0.003, 3, 200)}),
        "scattered": (root, scattered),
        "two parameters": (two_parameters, grid),
        "vector": (bump, centres),
    }
    return [Family(name, "smooth", f, CUBE, over, BY_GAUSS) for name, (f, over) in cases.items()]


def log_path(x: Any) -> Any:
    times = np.arange(1, STEPS + 1) / STEPS
    return np.log(100) - VOLATILITY**2 / 2 * times + VOLATILITY * np.cumsum(x, 1) / STEPS**0.5


def options() -> list[Family]:
    mean = log_path(np.zeros((1, STEPS))).mean()
    deviation = np.linalg.norm(log_path(np.eye(STEPS)).mean(axis=1) - mean)

    def average(x: Any) -> Any:
        return np.exp(log_path(x)).mean(axis=1)

    def highest(x: Any) -> Any:
        return np.exp(log_path(x)).max(axis=1)

    cases = {
        "geometric Asian": (
            lambda x, strike: np.maximum(np.exp(log_path(x).mean(axis=1)) - strike, 0),
            lambda _: black(mean, deviation, STRIKES),
        ),
        "Asian": (lambda x, strike: np.maximum(average(x) - strike, 0), calls_on(average, STEPS)),
        "lookback": (
            lambda x, strike: np.maximum(highest(x) - strike, 0),
            calls_on(highest, STEPS),
        ),
        "digital": (
            lambda x, strike: 1.0 * (log_path(x).mean(axis=1) > np.log(strike)),
            lambda _: special.ndtr((mean - np.log(STRIKES)) / deviation),
        ),
    }
    over, inputs = {"strike": STRIKES}, sd.Normal(STEPS)
    return [Family(name, "option", f, inputs, over, truth) for name, (f, truth) in cases.items()]


def unrelated() -> list[Family]:
    rng = np.random.default_rng(2)
    weights, phases = rng.uniform(0, 1.2, (40, 5)) ** 2, rng.uniform(0, 6, 40)

    def waves(x: Any, k: int) -> Any:
        return np.cos(phases[k] + x @ weights[k])

    def mixed(x: Any, k: int) -> Any:
        forms = (np.log1p, np.sqrt, np.tanh, np.reciprocal)
        return phases[k] * forms[k % 4](1 + x @ weights[k])

    cases = {"waves": waves, "mixed": mixed}
    return [Family(n, "unrelated", f, CUBE, {"k": range(40)}, BY_GAUSS) for n, f in cases.items()]


def broken() -> list[Family]:
    odd = {TIMES[17]: 0.3, TIMES[90]: 1e-3, TIMES[151]: -1e-5}
    cases = {
        "outliers": lambda x, t: rational(x, t) + odd.get(t, 0) * x[:, 1],
        "jump": lambda x, t: rational(x, t) if t < 1.3 else wave(x, t),
        "corner": lambda x, t: rational(x, 0.2 + abs(t - 0.8)),
        "resonance": lambda x, t: rational(x, t) * (1 + 0.1 / (1 + ((t - 1.2) / 0.03) ** 2)),
        "ripple": lambda x, t: rational(x, t) + 1e-4 * np.sin(1e4 * t**2) * x[:, 0],
    }
    return [Family(name, "broken", f, CUBE, {"t": TIMES}, BY_GAUSS) for name, f in cases.items()]


def tuning() -> list[Family]:
    return smooth() + options() + unrelated() + broken()
