"""Runs under a kernel with a length-scale for each input, or on a design of smaller orbits."""

from __future__ import annotations

from dataclasses import replace

from symdist._designs.design import Design
from symdist._designs.runs import Runs, laid_out, run_count, runs_of
from symdist._errors import count_text, positive, whole
from symdist._measures.base import Measure
from symdist._measures.reference import Reference
from symdist._numerics.machine import require_memory
from symdist._numerics.types import Floats, frozen
from symdist._run.session import Session
from symdist._solving.problem import Mapper, Problem
from symdist._studies.integral.result import Result, details_of
from symdist._studies.integral.rule import Rule, rule_from
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition import block_orbits
from symdist._studies.symmetric.models import by_kernel
from symdist._studies.symmetric.models.account import method_of
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.observed import Observed
from symdist._studies.symmetric.run_means import evaluate, joined, observe_runs
from symdist._studies.symmetric.stage import Stage
from symdist.kernels._base import Kernel, require_parameters
from symdist.kernels._formulas import blocks_of, require_suited_to_parts

#: Bytes that the driver keeps for each run of points, and for each coordinate of its first point.
_BYTES_PER_RUN, _BYTES_PER_COORDINATE = 120, 30


def _plan(
    reference: Reference,
    design: Design,
    kernel: Kernel,
    degree: int | None,
    max_memory: float | None,
) -> tuple[Problem, Runs]:
    """The reduced system of a given design, which is refused here if it cannot be solved."""
    require_suited_to_parts(kernel, reference)
    count, blocks = run_count(design), blocks_of(kernel, reference.dim)
    # Whole orbits are gathered as they are made. Other runs may each be an orbit.
    gathered = blocks and type(design) is Design
    each = _BYTES_PER_RUN if gathered else _BYTES_PER_RUN + _BYTES_PER_COORDINATE * design.dim
    need = min(count, 10**100) * each
    what = f"The rule for {count_text(count)} orbits of sign changes"
    require_memory(need, max_memory, what, "Use fewer points, or full symmetry")
    runs = runs_of(design, blocks)
    problem = Problem.single(reference, runs.orbits, kernel, degree)
    by_kernel.check(problem, max_memory)
    return problem, runs


def first_problem(request: Request) -> Problem:
    """That of the given design, or of the first round. It refuses what cannot be run."""
    reference, design = request.integrand.measure.reference, request.design
    kernel, degree = request.kernel, request.degree
    if design is None:
        require_suited_to_parts(kernel, reference)
        orbits = next(block_orbits.rounds(reference, kernel, degree, request.budget))
        problem = Problem.single(reference, orbits, kernel, degree)
        by_kernel.check(problem, request.max_memory)
        return problem
    return _plan(reference, design, kernel, degree, request.max_memory)[0]


def run(session: Session) -> tuple[list[Stage], str]:
    """The stages, of which the last is the answer, and the status."""
    request = session.request
    reference, kernel = request.integrand.measure.reference, request.kernel
    if request.design is None:
        return _grow(session)
    runs = runs_of(request.design, blocks_of(kernel, reference.dim))
    observed = observe_runs(session, runs, evaluate(session, runs))
    fit = by_kernel.infer(observed.problem, observed.data, session.backend.map)
    return [Stage.of(session, observed, fit)], "fixed_design"


def _grow(session: Session) -> tuple[list[Stage], str]:
    request = session.request
    reference = request.integrand.measure.reference
    stages: list[Stage] = []
    summaries: list[Floats] = []
    runs: Runs | None = None
    previous: Fit | None = None
    status: str | None = None
    for orbits in block_orbits.rounds(reference, request.kernel, request.degree, request.budget):
        new = laid_out(orbits)
        if status is not None and not session.is_paid_for(new.pieces):
            break
        runs = new if runs is None else runs + new
        summaries.append(evaluate(session, new))
        observed = observe_runs(session, runs, joined(summaries))
        fit = by_kernel.infer(observed.problem, observed.data, session.backend.map)
        stages.append(Stage.of(session, observed, fit, previous))
        session.note_estimate(stages[-1].mean(request))
        previous, status = fit, stages[-1].verdict(request)
        if status is not None and not session.is_corrected:
            break
    if status is not None:
        return stages, status
    return stages, "max_evaluations" if 2 * session.needed >= request.budget else "max_orbits"


def make_rule(
    measure: Measure,
    design: Design,
    kernel: Kernel,
    degree: int | None,
    mapper: Mapper,
    max_memory: float | None,
) -> Rule:
    require_parameters(kernel, "make_rule")
    degree = None if degree is None else whole("degree", degree, 0)
    max_memory = None if max_memory is None else positive("max_memory", max_memory)
    problem, runs = _plan(measure.reference, design, kernel, degree, max_memory)
    solution = by_kernel.solve(problem, mapper)
    notes = {"method": method_of(problem)}
    return _rule_on_runs(rule_from(problem, solution, measure.mass, False, notes), runs)


def _rule_on_runs(rule: Rule, runs: Runs) -> Rule:
    """A rule for the orbits of `runs`, as users see it: with a weight for each run."""
    return replace(rule, design=runs.design, weights=frozen(rule.weights[runs.owner]), _solved=None)


def result_on_runs(result: Result, observed: Observed) -> Result:
    """With a weight and a mean for each run, if the design is not fully symmetric."""
    if observed.runs is None:
        return result
    runs, means = observed.runs
    details = replace(details_of(result), means=frozen(observed.shape.values(means)))
    return replace(result, rule=_rule_on_runs(result.rule, runs), _details=details)
