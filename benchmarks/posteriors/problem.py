"""A posterior to be found, and the coordinates in which its prior is standard normal."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

REFERENCES = Path(__file__).with_name("references.json")

Function = Callable[[np.ndarray], np.ndarray]


class Summary(NamedTuple):
    log_evidence: float
    means: np.ndarray
    stds: np.ndarray


@dataclass(frozen=True)
class Problem:
    """`log_likelihood` and `model` take one point in each row.

    Where `data_std` is a prior, it is the last of `priors`, and `model` takes the others.
    `solve(problem, fineness)` computes the reference, which `tabulate` keeps in a file.
    """

    name: str
    priors: list[Any]
    log_likelihood: Function
    solve: Callable[[Problem, float], Summary]
    model: Function | None = None
    data: np.ndarray | None = None
    data_std: Any = None

    @property
    def model_priors(self) -> list[Any]:
        return self.priors[:-1] if hasattr(self.data_std, "ppf") else self.priors

    def reference(self) -> Summary:
        kept = json.loads(REFERENCES.read_text())[self.name]
        return Summary(kept["log_evidence"], np.array(kept["means"]), np.array(kept["stds"]))


def log_normal(residuals: np.ndarray, std: Any) -> np.ndarray:
    """The log density of independent normal errors, which run along the last axis."""
    return -np.sum((residuals / std) ** 2 / 2 + np.log(std * np.sqrt(2 * np.pi)), axis=-1)


def calibration(
    name: str, priors: list[Any], model: Function, data: np.ndarray, data_std: Any, solve: Any
) -> Problem:
    """A model with normal errors. A prior for `data_std` is appended to the model's own."""
    unknown = hasattr(data_std, "ppf")

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        if unknown:
            return log_normal(model(x[:, :-1]) - data, x[:, -1:])
        return log_normal(model(x) - data, data_std)

    every = [*priors, data_std] if unknown else priors
    return Problem(name, every, log_likelihood, solve, model, data, data_std)


def measured(model: Function, truth: Any, std: Any, seed: int) -> np.ndarray:
    exact = model(np.array([truth], dtype=float))[0]
    return exact + std * np.random.default_rng(seed).standard_normal(len(exact))


def from_scores(priors: list[Any], z: np.ndarray) -> np.ndarray:
    """x = F⁻¹(Φ(z)) in each column, by way of the nearer tail."""
    tails = np.maximum(special.ndtr(-np.abs(z)), np.finfo(float).tiny)
    x = np.empty_like(tails)
    for k, prior in enumerate(priors):
        upper = z[:, k] > 0
        for rows, quantile in ((upper, prior.isf), (~upper, prior.ppf)):
            if rows.any():
                x[rows, k] = quantile(tails[rows, k])
    return x


def runge_kutta(slope: Function, state: np.ndarray, step: float, steps: int) -> np.ndarray:
    """The states after each classical fourth-order step, along a new last axis."""
    states = []
    for _ in range(steps):
        a = slope(state)
        b = slope(state + step / 2 * a)
        c = slope(state + step / 2 * b)
        state = state + step / 6 * (a + 2 * b + 2 * c + slope(state + step * c))
        states.append(state)
    return np.stack(states, axis=-1)
