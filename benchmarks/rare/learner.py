"""Active learning after Moustapha, Marelli and Sudret (2022): kriging with subset simulation.

To stay affordable it stops at `MOST_POINTS` evaluations whatever the budget, and fits its
lengths to at most `MOST_FITTED` of them, in every third round and at the end.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, optimize
from scipy.cluster import vq

from rare.simulation import Margin, sobol_scores, subset_simulation

MOST_POINTS = 800
MOST_FITTED = 300
ROUNDS = 14
#: Points in each level of the simulations that find candidates, and of the last one.
SEARCH_SIZE, FINAL_SIZE = 1500, 100_000
#: Enough levels for a probability of 1e-12.
LEVELS = 12
#: Added to the correlations' diagonal, so that they can be factored.
NUGGET = 1e-7
#: Rows predicted at once, so that their correlations stay in the processor's cache.
BLOCK = 128


def distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    squares = a @ (-2 * b.T)
    squares += (a**2).sum(axis=1)[:, None]
    squares += (b**2).sum(axis=1)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def matern(r: np.ndarray) -> np.ndarray:
    """Matérn 5/2, with the factor of √5 left to the lengths."""
    return (1 + r * (1 + r / 3)) * np.exp(-r)


class Process:
    """`logs` holds each input's log length, then the log variances of the trend's terms.

    The trend's coefficients have a normal prior, so that it can have more terms than points.
    """

    def __init__(self, points: np.ndarray, values: np.ndarray, logs: np.ndarray) -> None:
        self.points, self.values, self.dim = points, values, points.shape[1]
        self.lengths, self.priors = np.exp(logs[:-2]), np.exp(logs[-2:])
        self.scaled, self.basis = points / self.lengths, self.trend(points)
        self.r = distances(self.scaled, self.scaled)
        matrix = matern(self.r) + self.basis @ self.basis.T + NUGGET * np.eye(len(points))
        self.factor = linalg.cholesky(matrix, lower=True)
        self.weights = linalg.cho_solve((self.factor, True), values)
        self.variance = max(values @ self.weights / len(values), 1e-300)

    def trend(self, x: np.ndarray) -> np.ndarray:
        linear, quadratic = np.sqrt(self.priors / self.dim)
        return np.column_stack([np.full(len(x), 10.0), linear * x, quadratic * x**2])

    def loss(self) -> tuple[float, np.ndarray]:
        """Minus the log likelihood, with the variance profiled out, and its gradient in `logs`."""
        count = len(self.values)
        inverse = linalg.cho_solve((self.factor, True), np.eye(count))
        slope = (inverse - np.outer(self.weights, self.weights) / self.variance) / 2
        radial = slope * (1 + self.r) * np.exp(-self.r) / 3
        lengths = 2 * (radial.sum(axis=1) @ self.scaled**2)
        lengths -= 2 * (self.scaled * (radial @ self.scaled)).sum(axis=0)
        priors = (self.basis * (slope @ self.basis)).sum(axis=0)[1:].reshape(2, -1).sum(axis=1)
        value = count / 2 * np.log(self.variance) + np.log(np.diag(self.factor)).sum()
        return value, np.append(lengths, priors)

    def mean(self, x: np.ndarray) -> np.ndarray:
        blocks = np.array_split(x / self.lengths, -(-len(x) // BLOCK))
        local = [matern(distances(block, self.scaled)) @ self.weights for block in blocks]
        return np.concatenate(local) + self.trend(x) @ (self.basis.T @ self.weights)

    def std(self, x: np.ndarray) -> np.ndarray:
        basis = self.trend(x)
        cross = matern(distances(x / self.lengths, self.scaled)) + basis @ self.basis.T
        known = linalg.solve_triangular(self.factor, cross.T, lower=True, check_finite=False)
        left = 1 + (basis**2).sum(axis=1) - (known**2).sum(axis=0)
        return np.sqrt(self.variance * np.maximum(left, NUGGET))

    def cautious(self, x: np.ndarray) -> np.ndarray:
        return self.mean(x) + 2 * self.std(x)


def likeliest(points: np.ndarray, values: np.ndarray, start: np.ndarray) -> np.ndarray:
    rows = np.linspace(0, len(points) - 1, min(len(points), MOST_FITTED)).astype(int)
    return optimize.minimize(
        lambda logs: Process(points[rows], values[rows], logs).loss(),
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-2, 6)] * points.shape[1] + [(-12, 5)] * 2,
        options={"maxfun": 25},
    ).x


def active_learning(margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> float:
    budget = min(budget, MOST_POINTS)
    widening = 2.0 if dim <= 5 else 1.5 if dim <= 20 else 1.0
    points = widening * sobol_scores(min(max(24, 2 * dim + 2), budget // 2), dim, rng)
    values = margin(points)
    logs = np.append(np.full(dim, np.log(dim) / 2), [0.0, -3.0])
    for number in range(ROUNDS):
        if number % 3 == 0:
            logs = likeliest(points, values, logs)
        process = Process(points, values, logs)
        batch = (budget - len(points)) // (ROUNDS - number)
        found = subset_simulation(process.cautious, dim, SEARCH_SIZE, LEVELS, rng)[1]
        found = np.unique(found, axis=0)
        sureness = abs(process.mean(found)) / process.std(found)
        unsure = found[np.argsort(sureness)[: 10 * batch]]
        groups = vq.vq(unsure, vq.kmeans(unsure, batch, iter=1, seed=rng)[0])[0]
        chosen = unsure[np.unique(groups, return_index=True)[1]]
        points, values = np.concatenate([points, chosen]), np.append(values, margin(chosen))
    process = Process(points, values, likeliest(points, values, logs))
    return subset_simulation(process.mean, dim, FINAL_SIZE, LEVELS, rng)[0]
