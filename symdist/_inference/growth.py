"""The next round of orbits for a design that grows under a fitted model."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from symdist._inference.constraints import supported_degree
from symdist._inference.domain import FAR, Domain, is_far
from symdist._inference.feature_choice import FeatureChooser
from symdist._inference.fit import Fit
from symdist._inference.gram_choice import GramChooser
from symdist._inference.greedy import Chooser, pick, seed_orbits, without_repeats
from symdist._inference.problem import Problem
from symdist._inference.spectral import State
from symdist._inference.spectrum import Spectrum
from symdist._measures.reference import Reference
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import EPS, Floats
from symdist._orbits.generators import Orbits
from symdist.kernels._spectral import Spectral, features_for

#: No round is narrower than this many points, if the budget allows, so workers have work.
_NARROWEST = 32
_POOL = 600
#: Orbits are chosen as if doubtful features were this many standard deviations more important.
_CURIOSITY = 0.5


def _feature_chooser(
    reference: Reference, known: Orbits, spectrum: Spectrum, noise: Floats, most: int
) -> Chooser:
    features = features_for(reference, len(known) + most)

    def errors(scaled: Floats, orbits: Orbits) -> Floats:
        roughness = spectrum.roughness(scaled, orbits.inverse_sizes)
        return np.hypot(roughness, noise if orbits is known else np.median(noise))

    return FeatureChooser(features, spectrum.scales(features, _CURIOSITY), known, errors)


def _choose(
    chooser: Chooser, domain: Domain, pool: Orbits, points: int, budget: int, most: int, fee: float
) -> Orbits:
    new = pick(chooser, pool, points, budget, most, fee)
    return chooser.polish(new, domain) if len(new) else new


def first_round(reference: Reference, degree: int | None, budget: int) -> Orbits:
    """Chosen under the prior of the default model, and widened until it supports `degree`."""
    known = seed_orbits(reference, budget)
    prior = Spectrum.prior(Spectral()._exponents(reference.dim), reference.dim)
    points, largest = max(_NARROWEST, 4 * reference.dim), max(2 * _NARROWEST, 8 * reference.dim)
    with serial_blas():
        while True:
            left, domain = budget - sum(known.sizes), Domain.around(reference, known)
            chooser = _feature_chooser(reference, known, prior, np.full(len(known), EPS), 16)
            pool = domain.candidates(known, min(left, largest), _POOL)
            new = without_repeats(_choose(chooser, domain, pool, points, left, 16, 0), known)
            known += new
            if not degree or supported_degree(reference, known, degree) == degree:
                return known
            if (not len(new) and largest >= left) or len(known) > 300:
                raise ValueError(
                    f"degree is {degree}, but no design of at most {budget:,} points was found "
                    "that supports it. Lower the degree, or raise max_evaluations."
                )
            points, largest = 2 * points, 4 * largest


def next_round(fit: Fit, tried: Orbits, budget: int, max_orbits: int, accuracy: float) -> Orbits:
    """About as many points again as `tried` has, within `budget`.

    `accuracy` is the error so far, over the spread of the values.
    """
    problem: Problem = fit.problem
    known, spent, room = problem.orbits, sum(tried.sizes), max_orbits - len(tried)
    points = max(_NARROWEST, spent) if budget > 2 * spent else budget
    most = min(room, max(16, int(0.7 * len(known))))
    domain = Domain.around(problem.reference, known, accuracy)
    if any(map(is_far, set(tried.generators) - set(known.generators))):
        # The integrand failed out there, so go no further than it has worked.
        domain = replace(domain, reach=min(domain.reach, max(FAR, float(known.values.max()))))
    with serial_blas():
        reference, chooser = problem.reference, cast(Chooser, GramChooser(problem))
        if isinstance(state := fit.state, State):
            chooser = _feature_chooser(reference, known, state.spectrum, state.noise, most)
        elif isinstance(problem.kernel, Spectral):
            given = Spectrum.prior(problem.kernel._exponents(reference.dim), reference.dim)
            chooser = _feature_chooser(reference, known, given, np.full(len(known), EPS), most)
        pool = domain.candidates(tried, budget, _POOL)
        fee = spent / (room + 20)
        return without_repeats(_choose(chooser, domain, pool, points, budget, most, fee), tried)


def can_grow(reference: Reference, tried: Orbits, budget: int) -> bool:
    return len(Domain.around(reference, tried).candidates(tried, budget, 1)) > 0
