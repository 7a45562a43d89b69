"""Batch-sequential design under a fitted model: each round about doubles the points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._measures.reference import FAR, Reference
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import EPS, Floats
from symdist._orbits.generators import Orbits
from symdist._solving.exactness import supported_degree
from symdist._solving.problem import Problem
from symdist._studies.symmetric.acquisition.domain import Domain, is_far
from symdist._studies.symmetric.acquisition.greedy import seed_orbits, without_repeats
from symdist._studies.symmetric.acquisition.variance_reduction import (
    Chooser,
    FeatureChooser,
    GramChooser,
    pick,
)
from symdist._studies.symmetric.models.empirical_bayes import Spectrum
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.models.spectral import State
from symdist.kernels._spectral import Spectral, exponents_of, features_for

#: No round is narrower than this many points, if the budget allows, so workers have work.
_MIN_BATCH = 32
#: Candidates in each round: a limit of time.
_POOL = 600
#: A round adds at most max(16, this J) orbits.
_GROWTH = 0.7


def _feature_chooser(
    reference: Reference, known: Orbits, spectrum: Spectrum, noise: Floats, most: int
) -> Chooser:
    features = features_for(reference, len(known) + most)

    def errors(scaled: Floats, orbits: Orbits) -> Floats:
        roughness = spectrum.roughness(scaled, orbits.inverse_sizes)
        return np.hypot(roughness, noise if orbits is known else np.median(noise))

    return FeatureChooser(features, spectrum.scales(features), known, errors)


def _polished(chooser: Chooser, domain: Domain, new: Orbits, known: Orbits) -> Orbits:
    if not len(new):
        return new
    # Moving can pile orbits up at the domain's edge. All but the first there stay as they were.
    taken, chosen = set(known.generators), []
    for before, after in zip(new.generators, chooser.polish(new, domain).generators, strict=True):
        chosen.append(before if after in taken else after)
        taken.add(chosen[-1])
    return without_repeats(Orbits(tuple(chosen), new.dim), known)


def first_round(reference: Reference, degree: int | None, budget: int) -> Orbits:
    """Chosen under the prior of the default model, and widened until it supports `degree`."""
    known = seed_orbits(reference, budget)
    prior = Spectrum.prior(exponents_of(Spectral(), reference.dim), reference.dim)
    points, largest = (max(_MIN_BATCH, 4 * reference.dim), max(2 * _MIN_BATCH, 8 * reference.dim))
    with serial_blas():
        while True:
            left, domain = budget - sum(known.sizes), Domain.around(reference, known)
            chooser = _feature_chooser(reference, known, prior, np.full(len(known), EPS), 16)
            pool = domain.candidates(known, min(left, largest), _POOL)
            new = _polished(chooser, domain, pick(chooser, pool, points, left, 16), known)
            known += new
            if not degree or supported_degree(reference, known, degree) == degree:
                return known
            if (not len(new) and largest >= left) or len(known) > 300:
                raise ValueError(
                    f"degree is {degree}, but no design of at most {budget:,} points was found "
                    "that supports it. Lower the degree, or raise max_evaluations."
                )
            points, largest = 2 * points, 4 * largest


def _chooser(fit: Fit, known: Orbits, most: int) -> Chooser:
    """Under the model of `fit`, whose orbits come first in `known`."""
    reference, kernel, state = fit.problem.reference, fit.problem.kernel, fit.state
    if isinstance(state, State):
        noise = np.pad(state.noise, (0, len(known) - len(state.noise)), mode="median")
        return _feature_chooser(reference, known, state.spectrum, noise, most)
    if isinstance(kernel, Spectral):
        given = Spectrum.prior(exponents_of(kernel, reference.dim), reference.dim)
        return _feature_chooser(reference, known, given, np.full(len(known), EPS), most)
    return GramChooser(Problem.single(reference, known, kernel, None))


def next_round(
    models: list[Fit], tried: Orbits, pending: Orbits, budget: int, max_orbits: int, accuracy: float
) -> Orbits:
    """About as many points again as `tried` has, within `budget`, shared among the models.

    `accuracy` is the error so far, over the spread of the values. The `pending` orbits count as
    known, since the posterior variance needs no values.
    """
    reference, known = models[0].problem.reference, models[0].problem.orbits + pending
    tried += pending
    spent, room = sum(tried.sizes), max_orbits - len(tried)
    points = max(_MIN_BATCH, spent) if budget > 2 * spent else budget
    most = min(room, max(16, int(_GROWTH * len(known))))
    domain = Domain.around(reference, known, accuracy)
    if any(map(is_far, set(tried.generators) - set(known.generators))):
        # The integrand failed out there, so go no further than it has worked.
        domain = replace(domain, reach=min(domain.reach, max(FAR, float(known.values.max()))))
    overhead, edge = spent / (room + 20), _boundary_probe(reference, tried, budget)
    new = tried.take([])
    with serial_blas():
        for number, fit in enumerate(models):
            sharing = len(models) - number
            left = (budget - sum((edge + new).sizes)) // sharing
            chooser = _chooser(fit, known + new, most)
            pool = domain.candidates(tried + new, budget, _POOL)
            orbits = (most - len(new)) // sharing
            picked = pick(chooser, pool, points // len(models), left, orbits, overhead)
            new += _polished(chooser, domain, picked, tried + edge + new)
    return new + edge if len(new) else new


def _boundary_probe(reference: Reference, tried: Orbits, budget: int) -> Orbits:
    """An axis orbit at 1/8 of the last gap to the faces, where a singularity may lie unseen."""
    gap = 1 - float(tried.values.max(initial=0))
    wanted = reference.kind == "uniform" and gap > 1e-4 and budget > 40 * reference.dim
    return Orbits(((round(1 - gap / 8, 10),),) * wanted, reference.dim)


def can_grow(reference: Reference, tried: Orbits, budget: int) -> bool:
    return len(Domain.around(reference, tried).candidates(tried, budget, 1)) > 0
