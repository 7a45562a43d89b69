"""Greedy variance reduction under an anisotropic kernel. It does not depend on the values."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symdist._designs.design import design_of
from symdist._designs.runs import runs_of
from symdist._errors import count_text
from symdist._measures.reference import Reference
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._orbits.polynomials import partitions
from symdist._solving.problem import Problem
from symdist._studies.symmetric.acquisition.variance_reduction import GramChooser, pick
from symdist.kernels import Matern, ProductMatern
from symdist.kernels._base import Kernel
from symdist.kernels._formulas import blocks_of
from symdist.kernels._stationary import input_lengthscales

#: Orbits in the design: a limit of time.
MOST_ORBITS = 800
#: Candidates in each round: a limit of time.
_POOL = 600
#: A round adds at most max(16, this J) orbits.
_GROWTH = 0.7
#: No round is narrower than this many points, so workers have work.
_MIN_BATCH = 32
#: The smoothness that points are chosen for, if it is to be fitted.
_USUAL_NU = 2.5
#: How far out nodes lie, under each reference measure.
_REACH = {"normal": 4.5, "uniform": 0.999}
#: Decimals that nodes are rounded to.
_DIGITS = 3
#: The probability that a mutated coordinate becomes zero.
_TO_ZERO = 0.15
#: The probability that it copies a value in use.
_TO_USED = 0.3
#: The first design supports the degree 2 * this + 1 at most.
_MOST_HALF_DEGREE = 15
#: The search for an orbit that helps ends at this size.
_LARGEST = 10**6


def _nodes(reference: Reference, uniform: Floats) -> Floats:
    """Values above zero, from numbers in (0, 1)."""
    spaced = uniform if reference.kind == "normal" else np.sin(np.pi / 2 * uniform)
    return np.maximum(np.round(_REACH[reference.kind] * spaced, _DIGITS), 10.0**-_DIGITS)


def seed(reference: Reference, kernel: Kernel, degree: int | None, budget: int) -> Parts:
    """The centre, or the sparse grid with one orbit for each even polynomial up to `degree`."""
    half, dim = (degree or 0) // 2, reference.dim
    if half > _MOST_HALF_DEGREE:
        raise ValueError(
            f"degree is {degree}, but a design is grown for {2 * _MOST_HALF_DEGREE + 1} at most. "
            "Lower the degree, or give a design."
        )
    nodes = _nodes(reference, np.arange(half + 1) / (half + 1)).tolist()
    shapes = (p for total in range(half + 1) for p in partitions(total, dim))
    whole = Orbits(tuple(tuple(nodes[part] for part in p) for p in shapes), dim)
    if sum(whole.sizes) > budget:
        raise ValueError(
            f"degree is {degree}, which takes {count_text(sum(whole.sizes))} points, but the "
            f"budget is {budget:,}. Lower the degree, or raise max_evaluations."
        )
    return runs_of(design_of(whole), blocks_of(kernel, dim)).orbits


def _candidates(reference: Reference, lengths: Floats, known: Parts, max_size: int) -> Parts:
    """Random mutations of known orbits, most often in the coordinates of short length-scales."""
    rng, count = np.random.default_rng(len(known)), 4 * _POOL
    points, every = known.points[rng.integers(len(known), size=count)], np.arange(count)
    chances = np.minimum(1, (max(lengths.min(), 1.0) / lengths) ** 2) + 0.1 / len(lengths)
    for share in (1.0, 0.6, 0.4, 0.2):
        where = rng.choice(reference.dim, count, p=chances / chances.sum())
        used = known.points[rng.integers(len(known), size=count), where]
        values, kind = _nodes(reference, rng.random(count)), rng.random(count)
        values = np.where((kind < _TO_ZERO + _TO_USED) & (used > 0), used, values)
        values[kind < _TO_ZERO] = 0
        changed = rng.random(count) < share
        points[every[changed], where[changed]] = values[changed]
    pool = Parts.of_blocks(points, known.blocks)
    taken, new = {row.tobytes() for row in known.points}, []
    for j, (row, size) in enumerate(zip(pool.points, pool.sizes, strict=True)):
        if size <= max_size and row.tobytes() not in taken:
            taken.add(row.tobytes())
            new.append(j)
    return pool.take(new[:_POOL])


def _next(reference: Reference, kernel: Kernel, known: Parts, budget: int) -> Parts:
    """About as many points again. The budget only ends the search for larger orbits, so a run with
    a larger one goes the same way."""
    spent, room = sum(known.sizes), MOST_ORBITS - len(known)
    points, lengths = max(_MIN_BATCH, spent), np.array(input_lengthscales(kernel))
    most = min(room, max(16, int(_GROWTH * len(known))))
    largest = max(points // 2, 2 * reference.dim)
    chooser = GramChooser(Problem.single(reference, known, kernel, None))
    while True:
        pool = _candidates(reference, lengths, known, largest)
        with serial_blas():
            new = pick(chooser, pool, points, points + largest, most, spent / (room + 20))
        assert isinstance(new, Parts)
        if len(new) or largest >= min(budget - spent, _LARGEST):
            return new
        largest *= 8


def _within(orbits: Parts, budget: int) -> Parts:
    kept = []
    for j, size in enumerate(orbits.sizes):
        if size <= budget:
            kept.append(j)
            budget -= size
    return orbits.take(kept)


def rounds(
    reference: Reference, kernel: Kernel, degree: int | None, budget: int
) -> Iterator[Parts]:
    """The orbits that each round adds, until the budget is spent or no orbit would help."""
    if isinstance(kernel, Matern):  # The product form wants like points, and is far quicker.
        kernel = ProductMatern(kernel.nu or _USUAL_NU, kernel.lengthscale)
    known = seed(reference, kernel, degree, budget)
    given = 0
    while True:
        is_full = len(known) >= MOST_ORBITS
        wanted = known.take([]) if is_full else _next(reference, kernel, known, budget)
        new = _within(wanted, budget - sum(known.sizes))
        known += new
        if len(known) > given:
            yield known.take(range(given, len(known)))
        if not len(new) or len(new) < len(wanted):
            return
        given = len(known)
