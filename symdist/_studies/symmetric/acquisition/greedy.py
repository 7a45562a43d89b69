"""Greedy minimisation of the worst-case error in a kernel's space, with no integrand."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from symdist._designs.design import Design, design_of
from symdist._designs.runs import laid_out
from symdist._errors import whole
from symdist._limits import MOST_GREEDY_POINTS, at_most
from symdist._measures.reference import Reference
from symdist._measures.standard import as_measure
from symdist._numerics.machine import serial_blas
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._solving.problem import Problem
from symdist._studies.symmetric.acquisition import block_orbits
from symdist._studies.symmetric.acquisition.domain import Domain
from symdist._studies.symmetric.acquisition.variance_reduction import GramChooser, pick
from symdist.kernels._base import Formulas, Kernel, require_parameters, require_suited
from symdist.kernels._stationary import input_lengthscales

#: Candidates in each step: a limit of time.
_POOL = 1200
#: Orbits in the design: a limit of time.
_MOST_ORBITS = 300


def seed_orbits(reference: Reference, budget: int) -> Orbits:
    """The cheapest orbit. On a line that is not the origin, where singularities like to be."""
    dim = reference.dim
    if reference.kind != "sphere":
        return Orbits(((0.6,),) if dim == 1 and budget > 1 else ((),), dim)
    if budget < 2 * dim:
        raise ValueError(
            f"The budget is {budget} points, but the smallest orbit on this sphere has {2 * dim}."
        )
    return Orbits(((1.0,),), dim)


def without_repeats(new: Orbits, known: Orbits) -> Orbits:
    taken = set(known.generators)
    return Orbits(tuple(g for g in dict.fromkeys(new.generators) if g not in taken), new.dim)


def greedy_design(
    measure: Any, kernel: Kernel, max_points: int, *, optimise: bool = True
) -> Design:
    """A design of at most `max_points` points with a small variance under `kernel`.

    Orbits, sparse and dense, are added by their fall in variance for each point. With `optimise`,
    the generators' values are then moved to lower it further. It stops short of `max_points` when
    the variance is lost in rounding, or at 300 orbits.

    With a length-scale for each input, the orbits are those of the inputs that share one. There are
    up to 800, and their values are not moved.
    """
    reference, budget = as_measure(measure).reference, whole("max_points", max_points)
    at_most("max_points", budget, MOST_GREEDY_POINTS, "Give as many as you can evaluate.")
    require_parameters(kernel, "greedy_design")
    require_suited(kernel, reference)
    if input_lengthscales(kernel) is not None:
        chosen = block_orbits.rounds(reference, kernel, None, budget)
        return laid_out(reduce(Parts.__add__, chosen)).design
    known = seed_orbits(reference, budget)
    with serial_blas():
        while len(known) < _MOST_ORBITS:
            spent, domain = sum(known.sizes), Domain.around(reference, known)
            chooser = GramChooser(Problem.single(reference, known, kernel, None))
            pool = domain.candidates(known, budget - spent, _POOL)
            most = min(4 + len(known) // 2, _MOST_ORBITS - len(known))
            if not len(new := pick(chooser, pool, spent + 8, budget - spent, most, spent / 300)):
                break
            known += new
        if optimise:
            nothing = known.take([])
            chooser = GramChooser(Problem.single(reference, nothing, kernel, None))
            iterations = int(np.clip(3e9 / Formulas(kernel, reference).steps(known, known), 3, 200))
            known = without_repeats(chooser.polish(known, domain, iterations), nothing)
    return design_of(known)
