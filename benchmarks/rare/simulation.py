"""Subset simulation, and FORM with importance sampling.

Each takes a margin: a function of rows of normal scores that is positive on failure.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special, stats

Margin = Callable[[np.ndarray], np.ndarray]
#: The states of a chain, so each level keeps a tenth of its points, as Au and Beck advise.
CHAIN = 10
#: The share of accepted moves that the step is steered to (Papaioannou and others, 2015).
ACCEPTANCE = 0.44
#: The share of the budget that FORM's search may take.
SEARCH = 0.7
#: The step of a forward difference, in normal scores.
STEP = 1e-4
#: The longest move of the search, and the move at which it has converged, in normal scores.
LONGEST, SETTLED = 4.0, 0.05


def sobol_scores(count: int, dim: int, rng: np.random.Generator) -> np.ndarray:
    cube = stats.qmc.Sobol(dim, seed=rng).random_base2(int(np.ceil(np.log2(count))))
    return special.ndtri(cube[:count] + 2.0**-31)


def subset_simulation(
    margin: Margin, dim: int, size: int, levels: int, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    """The probability, and the last two levels' points. The chains take Crank-Nicolson steps."""
    points = before = rng.standard_normal((size // CHAIN * CHAIN, dim))
    values, probability, step = margin(points), 1.0, 0.6
    for _ in range(levels - 1):
        threshold = np.sort(values)[-len(values) // CHAIN - 1]
        inside = np.flatnonzero(values > threshold)
        if threshold >= 0 or not len(inside) or values.max() > 0 and threshold == values.min():
            break
        probability *= len(inside) / len(values)
        seeds = np.resize(rng.permutation(inside), len(values) // CHAIN)
        before, states, heights = points, [points[seeds]], [values[seeds]]
        for _ in range(CHAIN - 1):
            moved = np.sqrt(1 - step**2) * states[-1] + step * rng.standard_normal(
                (len(seeds), dim)
            )
            tried = margin(moved)
            taken = tried > threshold
            states.append(np.where(taken[:, None], moved, states[-1]))
            heights.append(np.where(taken, tried, heights[-1]))
            step = min(1.0, step * np.exp((taken.mean() - ACCEPTANCE) / 2))
        points, values = np.concatenate(states), np.concatenate(heights)
    return probability * np.mean(values > 0), np.concatenate([before, points])


def design_point(margin: Margin, dim: int, budget: int) -> tuple[np.ndarray, int]:
    """The Hasofer-Lind-Rackwitz-Fiessler search with a line search, and what it spent."""
    point = np.zeros(dim)
    value, spent = margin(point[None])[0], 1
    while spent + dim < budget:
        gradient = (margin(point + STEP * np.eye(dim)) - value) / STEP
        spent += dim
        slope = np.linalg.norm(gradient)
        if slope == 0:
            break
        move = (gradient @ point - value) / slope**2 * gradient - point
        if np.linalg.norm(move) < SETTLED:
            break
        move *= min(1, LONGEST / np.linalg.norm(move))
        penalty = 2 * max(np.linalg.norm(point), np.linalg.norm(point + move)) / slope
        merit = point @ point / 2 + penalty * abs(value)
        for halvings in range(min(5, budget - spent)):
            trial = point + move / 2**halvings
            value, spent = margin(trial[None])[0], spent + 1
            if trial @ trial / 2 + penalty * abs(value) < merit:
                break
        point = trial
    return point, spent


def form_sampling(margin: Margin, dim: int, budget: int, rng: np.random.Generator) -> float:
    """What the search leaves goes to Sobol points from a unit normal at the design point."""
    centre, spent = design_point(margin, dim, int(SEARCH * budget))
    normal = sobol_scores(budget - spent, dim, rng)
    return np.mean((margin(centre + normal) > 0) * np.exp(-normal @ centre - centre @ centre / 2))
