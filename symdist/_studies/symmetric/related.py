"""A run under a `Separable` kernel that is to find its B, its designs, or both."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from symdist._designs.design import Design, design_of, orbits_of
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Generator, Orbits
from symdist._points.pieces import Piece
from symdist._run.session import Session
from symdist._solving.exactness import DegreeError
from symdist._solving.problem import Problem
from symdist._studies.problems import Related, as_problem
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition.greedy import without_repeats
from symdist._studies.symmetric.acquisition.related_designs import Dealt, Nested, sequence_for
from symdist._studies.symmetric.models import by_kernel
from symdist._studies.symmetric.models.coupling import fitted_coupling, loosened_coupling
from symdist._studies.symmetric.stage import Stage
from symdist._values.tally import value_columns
from symdist.kernels._separable import unchecked_separable

#: B is fitted at about this share of the budget, and so many common points at least and at most.
_COMMON_SHARE, _FEWEST_COMMON, _MOST_COMMON = 0.1, 12, 64
#: Of larger common orbits, B is fitted at so many points each.
_MOST_OF_ORBIT = 256
#: With a tolerance, each round multiplies the evaluations by this.
_GROWTH = 3
#: The intervals need a budget of so many times the first orbits' points.
_CHECKED = 2
_UNCHECKED = (
    "The budget leaves the {size:,} outputs few points beyond those that they all have, so little "
    "checks how alike they are, and the intervals cannot be relied on. Raise max_evaluations to "
    "{enough:,} or more, or use over."
)
#: A request's check and its run need the same sequence, which takes a greedy search.
_SEQUENCES: WeakKeyDictionary[Request, Dealt | Nested] = WeakKeyDictionary()


def _sequence(request: Request, related: Related) -> Dealt | Nested:
    if request not in _SEQUENCES:
        measure, most = request.integrand.measure, request.budget
        if related.designs is not None:
            most = max(2 * _MOST_COMMON, 4 * measure.dim + 1)
        each = request.budget // related.size
        with serial_blas():
            _SEQUENCES[request] = sequence_for(measure, request.kernel, most, each)
    return _SEQUENCES[request]


class _Designs:
    """The designs of all the outputs, with any of the sequence's orbits."""

    def __init__(self, request: Request, related: Related) -> None:
        self.request, self.given, self.size = request, related.designs, related.size
        self.sequence = _sequence(request, related)

    def _orbits(self, output: int, numbers: Ints) -> Orbits:
        own = self.sequence.orbits.take(numbers.tolist())
        if self.given is None:
            return own
        given = orbits_of(self.given[output])
        return given + without_repeats(own, given)

    def problem(self, chosen: Sequence[Ints], coupling: Floats) -> Problem:
        request = self.request
        designs: list[Design] = [design_of(self._orbits(*each)) for each in enumerate(chosen)]
        kernel = unchecked_separable(coupling, request.kernel)
        return as_problem(request.integrand.measure, designs, kernel, request.degree)

    def _supports_degree(self, count: int) -> bool:
        request, orbits = self.request, self.sequence.orbits.take(range(count))
        reference = request.integrand.measure.reference
        try:
            Problem.single(reference, orbits, request.kernel, request.degree).constraints()
        except DegreeError:
            return count == len(self.sequence.orbits)  # The solve then says what is wrong.
        return True

    def common(self, is_fitted: bool) -> int:
        """How many of the sequence's orbits every output gets."""
        points, budget = self.sequence.points, self.request.budget
        if self.given is not None:
            as_given = self.problem([np.arange(0)] * self.size, np.eye(self.size))
            if sum(_shared(as_given).sizes) >= _FEWEST_COMMON:
                return 0
            budget = sum(design.n_points for design in self.given)
        wanted = np.clip(_COMMON_SHARE * budget / self.size, _FEWEST_COMMON, _MOST_COMMON)
        count = min(int(np.searchsorted(points, wanted if is_fitted else 1)), len(points) - 1)
        while count > 1 and self.given is None and self.size * points[count] > budget:
            count -= 1
        while self.given is None and not self._supports_degree(count):
            count += 1
        return count


def _shared(problem: Problem) -> Orbits:
    """The orbits that every output has."""
    owners = Counter(problem.orbits.generators)
    shared = (generator for generator, count in owners.items() if count == len(problem.coupling))
    return Orbits(tuple(shared), problem.orbits.dim)


def _opening(request: Request) -> tuple[_Designs, int, Problem]:
    related = request.related
    assert related is not None
    designs = _Designs(request, related)
    common = designs.common(related.coupling is None)
    coupling = np.eye(related.size) if related.coupling is None else related.coupling
    problem = designs.problem([np.arange(common)] * related.size, coupling)
    if (needed := sum(problem.orbits.sizes)) > request.budget:
        raise ValueError(
            f"max_evaluations is {request.budget:,}, but the {related.size:,} outputs need "
            f"{needed:,} points to begin with. Raise it, or give fewer outputs."
        )
    return designs, common, problem


def first_problem(request: Request) -> Problem:
    return _opening(request)[2]


def doubts_of(request: Request, problem: Problem) -> list[str]:
    """Those of a run that began with this problem."""
    if request.related is None or request.related.designs is not None:
        return []
    size, common = len(problem.coupling), sum(_shared(problem).sizes)
    enough = _CHECKED * size * max(common, _FEWEST_COMMON)
    return [_UNCHECKED.format(size=size, enough=enough)] * (request.budget < enough)


def _coupling(session: Session, problem: Problem) -> Floats:
    shared, size = _shared(problem), len(problem.coupling)
    if sum(shared.sizes) < _FEWEST_COMMON:
        return np.eye(size)
    pairs = list(zip(shared.generators, shared.sizes, strict=True))
    pieces = [Piece(d, g, 0, min(n, _MOST_OF_ORBIT)) for d in range(size) for g, n in pairs]
    values, measure = session.watched_values(pieces), session.request.integrand.measure
    columns = value_columns(measure, pieces, values)
    with serial_blas():
        by_output = columns.reshape(size, -1, columns.shape[1])
        return fitted_coupling(by_output, session.request.degree is not None)


def _stage(session: Session, problem: Problem, seen: Container[Generator]) -> Stage:
    """`seen` are the orbits that B was fitted to."""
    by_kernel.check(problem, session.request.max_memory)
    observed = session.observe(problem)
    fit = by_kernel.infer(observed.problem, observed.data, session.backend.map)
    is_seen = np.array([generator in seen for generator in fit.problem.orbits.generators])
    with serial_blas():
        looser = loosened_coupling(fit.problem, observed.data.means, is_seen)
    if looser is not None:
        observed = replace(observed, problem=replace(observed.problem, coupling=looser))
        fit = by_kernel.infer(observed.problem, observed.data, session.backend.map)
    stage = Stage.of(session, observed, fit)
    session.note_estimate(stage.mean(session.request))
    return stage


def run(session: Session) -> tuple[list[Stage], str]:
    """The stages, of which the last is the answer, and the status."""
    request, related = session.request, session.request.related
    assert related is not None
    designs, common, problem = _opening(request)
    seen = set(_shared(problem).generators if related.coupling is None else ())
    if related.coupling is None:
        session.watch(seen)
        session.observe(problem)
        problem = replace(problem, coupling=_coupling(session, problem))
    stages = [_stage(session, problem, seen)]
    if related.designs is not None:
        return stages, "fixed_design"
    budget, held = session.needed, np.full(related.size, common)
    while budget < request.budget:
        budget = min(_GROWTH * budget, request.budget) if request.has_tolerance else request.budget
        with serial_blas():
            chosen = designs.sequence.shared_out(problem.coupling, common, held, budget)
        held = np.array([*map(len, chosen)])
        if held.sum() > len(problem.orbits):
            problem = designs.problem(chosen, problem.coupling)
            stages.append(_stage(session, problem, seen))
            if status := stages[-1].verdict(request):
                return stages, status
    return stages, "max_evaluations" if 2 * session.needed > request.budget else "max_orbits"
