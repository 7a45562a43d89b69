"""The families that judge the method. Nothing is tuned on them."""

from __future__ import annotations

from typing import Any

import numpy as np

import symdist as sd

from .family import Family, black, calls_on, gauss

CUBE, ON_CUBE = sd.Uniform(0, 1, dim=5), gauss("uniform", 16, 14, 12, 10, 8)
NORMAL, ON_NORMAL = sd.Normal(4), gauss("normal", 28, 24, 20, 16)
VOLATILITIES, STRIKES = np.array([0.15, 0.2, 0.25, 0.3, 0.35, 0.4]), np.linspace(60, 150, 100)


def oscillator(x: Any, t: float) -> Any:
    damping, frequency = 0.1 + 0.2 * x[:, 0], np.sqrt((3 + x[:, 1]) / (1 + 0.3 * x[:, 2]))
    return (1 + 0.2 * x[:, 3]) * np.exp(-damping * t) * np.cos(frequency * t + 0.3 * x[:, 4])


def growth(x: Any, t: float) -> Any:
    rate, capacity = np.exp(0.15 * x[:, 0]), 10 * np.exp(0.1 * x[:, 1] + 0.05 * x[:, 3])
    return capacity / (1 + (capacity * np.exp(-0.2 * x[:, 2]) - 1) * np.exp(-rate * t))


def reaction(x: Any, t: float) -> Any:
    rate = (1 + x[:, 0]) * np.exp(-(2 + x[:, 1]) * (600 / t - 1))
    return rate * (1 + x[:, 2]) / (1 + rate * (0.5 + x[:, 3]) + 0.3 * x[:, 4])


def smooth() -> list[Family]:
    return [
        Family("oscillator", "smooth", oscillator, CUBE, {"t": np.linspace(0, 4, 200)}, ON_CUBE),
        Family("growth", "smooth", growth, NORMAL, {"t": np.linspace(0, 5, 200)}, ON_NORMAL),
        Family("reaction", "smooth", reaction, CUBE, {"t": np.linspace(400, 900, 200)}, ON_CUBE),
    ]


def options() -> list[Family]:
    def prices(x: Any) -> Any:
        shocks = 0.6 * x[:, :1] + 0.8 * x[:, 1:]
        return 100 * np.exp(VOLATILITIES * shocks - VOLATILITIES**2 / 2)

    def basket(x: Any) -> Any:
        return prices(x).mean(axis=1)

    def best(x: Any) -> Any:
        return prices(x)[:, :3].max(axis=1)

    def european(x: Any) -> Any:
        return 100 * np.exp(0.3 * x.sum(axis=1) / 7**0.5 - 0.045)

    def call(underlying: Any) -> Any:
        return lambda x, strike: np.maximum(underlying(x) - strike, 0)

    cases = {
        "basket": (call(basket), calls_on(basket, 7)),
        "best of three": (call(best), calls_on(best, 7)),
        "European": (call(european), lambda _: black(np.log(100) - 0.045, 0.3, STRIKES)),
    }
    over = {"strike": STRIKES}
    return [Family(name, "option", f, sd.Normal(7), over, t) for name, (f, t) in cases.items()]


def unrelated() -> list[Family]:
    rng = np.random.default_rng(7)
    widths, centres = rng.uniform(0.2, 1.3, (40, 5)), rng.uniform(0, 1, (40, 5))

    def peaks(x: Any, k: int) -> Any:
        return 1 / (1 + np.sum((widths[k] * (x - centres[k])) ** 2, axis=1))

    def ridges(x: Any, k: int) -> Any:
        return np.sin(x @ (widths[k, :4] / 2) + 6 * centres[k, 0]) * 10 ** centres[k, 1]

    return [
        Family("peaks", "unrelated", peaks, CUBE, {"k": range(40)}, ON_CUBE),
        Family("ridges", "unrelated", ridges, NORMAL, {"k": range(40)}, ON_NORMAL),
    ]


def broken() -> list[Family]:
    times = np.linspace(0, 4, 200)

    def misread(x: Any, t: float) -> Any:
        return oscillator(x, t) * (1.02 if t in times[[3, 60, 61, 140]] else 1)

    def switched(x: Any, t: float) -> Any:
        return growth(x, t) * (1 if t < 2.5 else np.exp(0.1 * x[:, 0] - 0.2))

    return [
        Family("misread", "broken", misread, CUBE, {"t": times}, ON_CUBE),
        Family("switched", "broken", switched, NORMAL, {"t": times}, ON_NORMAL),
    ]


def aside() -> list[Family]:
    return smooth() + options() + unrelated() + broken()
