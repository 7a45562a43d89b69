"""Orbits that no model has chosen, which must leave its verdict standing before a run stops early.

A model of orbit means cannot predict a single point, so the audit's points become generators.
"""

from __future__ import annotations

import numpy as np

from symdist._measures.reference import Reference
from symdist._orbits.generators import Generator, Orbits, orbit_size
from symdist._points.nets import seed_for
from symdist._points.widened import Widened
from symdist._studies.symmetric.acquisition.domain import Domain
from symdist._studies.symmetric.acquisition.greedy import without_repeats

#: An audit may always take so many points. They meet a tail of probability 0.5% ten times.
LEAST_AUDIT = 256
#: The random orbits: a limit of the fit's time.
_MOST_ORBITS = 32
#: Each has at most one part in this many of their points.
_FEWEST_ORBITS = 4
#: The most values in a generator that are tried.
_HIGHEST_ORDER = 40


def _far_orbit(reference: Reference, budget: int) -> list[float]:
    """The densest within `budget`, at |x|^2 three standard deviations above its mean.

    Near the axes, a function with a cap or a threshold can pass for a polynomial.
    """
    dim = reference.dim
    orders = range(1, min(dim, _HIGHEST_ORDER) + 1)
    order = max((k for k in orders if orbit_size((1.0,) * k, dim) <= budget), default=0)
    mean, variance = {"normal": (1, 2), "uniform": (1 / 3, 4 / 45)}.get(reference.kind, (1, 0))
    radius_squared = mean * dim + 3 * np.sqrt(variance * dim)
    return [float(np.sqrt(radius_squared / order)) for _ in range(order)]


def _random_orbits(reference: Reference, budget: int, seed: int) -> list[list[float]]:
    """Each has as many of a widened point's coordinates as its share of the budget allows."""
    dim = min(reference.dim, _HIGHEST_ORDER)
    kind = "normal" if reference.kind == "normal" else "uniform"
    points = abs(Widened(kind, dim, seed_for(dim, 0, seed)).points(0, _MOST_ORBITS))
    sizes = [orbit_size(tuple(range(k, 0, -1)), reference.dim) for k in range(1, dim + 1)]
    order = sum(_FEWEST_ORBITS * size <= budget for size in sizes)
    return points[:, :order].tolist()


def audit_orbits(reference: Reference, tried: Orbits, budget: int, seed: int) -> Orbits:
    domain, wanted = Domain.around(reference, tried), _random_orbits(reference, budget, seed)
    if tried.orders.max() < reference.dim:
        wanted.insert(0, _far_orbit(reference, budget))
    chosen: list[Generator] = []
    for generator in filter(None, map(domain.confine, filter(None, wanted))):
        if (size := orbit_size(generator, reference.dim)) <= budget:
            chosen.append(generator)
            budget -= size
    return without_repeats(Orbits(tuple(dict.fromkeys(chosen)), reference.dim), tried)
