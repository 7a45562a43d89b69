"""Rounds of choosing orbits, evaluating them and fitting, until something says stop."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from symdist._integrate.request import Request
from symdist._integrate.session import Session
from symdist._integrate.symmetric_step import Step
from symdist._modelling.symmetric import error_terms
from symdist._modelling.symmetric.by_kernel import infer
from symdist._modelling.symmetric.fit import Fit
from symdist._modelling.symmetric.unlike_outputs import better_of
from symdist._orbits.generators import Orbits
from symdist._searching.symmetric import replicates
from symdist._searching.symmetric.next_orbits import can_grow, far_probe, first_round, next_round
from symdist._solving.problem import Problem
from symdist.kernels._base import require_suited


def _most_orbits(request: Request) -> int:
    """Each round's fit costs the cube of this, which a large budget repays."""
    dense = replicates.affordable(request.integrand.measure.reference, request.budget // 8)
    return 160 if dense else 200 if request.budget <= 100_000 else 360


def grow(session: Session) -> tuple[list[Step], str]:
    """The steps, of which the last is the answer, and the status."""
    request, checkpoint = session.request, session.checkpoint
    reference, limit = request.integrand.measure.reference, _most_orbits(request)
    require_suited(request.kernel, reference)
    recorded = checkpoint.rounds if checkpoint else []
    tried = Orbits((), reference.dim)
    steps: list[Step] = []
    previous: Fit | None = None
    probe: Orbits | None = None
    for number in itertools.count():
        left = request.budget - session.needed
        # Following the store's rounds reuses all its values, whatever machine or budget chose them.
        new = Orbits(recorded[number] if number < len(recorded) else (), reference.dim)
        if not len(new) or sum(new.sizes) > left:
            recorded = []
            if steps and len(tried) >= limit:
                break
            if probe and probe.generators[0] not in tried.generators and probe.sizes[0] <= left:
                new = probe
            elif steps:
                last = steps[-1]
                accuracy = 0.0 if last.observed.heavy_tails.any() else last.accuracy
                new = next_round(last.unfinished(request), tried, left, limit, accuracy)
            else:
                new = first_round(reference, request.degree, left)
            if not len(new):
                break
            if checkpoint:
                checkpoint.record_round(number, new.generators)
        tried += new
        observed = session.observe(Problem.single(reference, tried, request.kernel, request.degree))
        fit = infer(observed.problem, observed.data, session.backend.map, previous)
        steps.append(Step.of(session, observed, fit, previous))
        previous = fit
        if status := steps[-1].verdict(request):
            if probe is not None or not steps[-1].looks_polynomial:
                return steps, status
            affordable = min(8 * session.needed, request.budget - session.needed)
            if not (probe := far_probe(reference, tried, affordable)):
                return steps, status
    if replicates.affordable(reference, left):
        return _replicate(session, steps, left)
    spent = left < request.budget / 4 or not can_grow(reference, tried, left)
    return steps, "max_evaluations" if spent else "max_orbits"


def _better(new: Step, old: Step) -> Step:
    if new.observed.is_complex != old.observed.is_complex:
        return new
    spread = np.maximum(new.observed.data.spread, old.observed.data.spread)
    fit = better_of(new.fit, old.fit, spread)
    return replace(new if fit.problem is new.fit.problem else old, fit=fit)


def _replicate(session: Session, steps: list[Step], budget: int) -> tuple[list[Step], str]:
    """Spend the rest on dense orbits, and answer with them once they beat the model."""
    request, model = session.request, steps[-1]
    reference = request.integrand.measure.reference
    for orbits, count in replicates.rounds(reference, budget):
        observed = session.observe(Problem.single(reference, orbits, request.kernel, 0))
        best = replace(steps[-1], n_evaluations=session.needed)
        # Dropping orbits would bias an average.
        if whole := len(observed.problem.orbits) == len(orbits):
            average = replicates.average(observed.problem, observed.data, count)
            fit = error_terms.of_replicates(average, observed.data, model.fit, model.observed.data)
            best = _better(Step.of(session, observed, fit), best)
        steps.append(best)
        if (status := best.verdict(request)) or not whole:
            return steps, status or "max_orbits"
    spent = 2 * session.needed > request.budget
    return steps, "max_evaluations" if spent else "max_orbits"
