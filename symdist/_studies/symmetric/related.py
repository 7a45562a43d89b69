"""A run under a `Separable` kernel that is to find its B, its designs, or both."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from symdist._designs.design import Design, design_of, orbits_of
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats, Ints
from symdist._orbits.generators import Orbits
from symdist._points.pieces import Piece
from symdist._points.steps import Step
from symdist._solving.exactness import DegreeError
from symdist._solving.problem import Mapper, Problem
from symdist._studies.problems import Related, as_problem
from symdist._studies.protocol import Limits, Outline, Stop, Values
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition.greedy import without_repeats
from symdist._studies.symmetric.acquisition.related_designs import Interleaved, Nested, sequence_for
from symdist._studies.symmetric.models import by_kernel
from symdist._studies.symmetric.models.coupling import fitted_coupling, shrunk_coupling
from symdist._studies.symmetric.stage import Stage
from symdist._studies.symmetric.study import KernelStudy
from symdist._values.tally import value_columns
from symdist.kernels._separable import unchecked_separable

#: B is fitted at clip(_COMMON_SHARE budget / outputs, _FEWEST_COMMON, _MOST_COMMON) common points.
_COMMON_SHARE = 0.1
_FEWEST_COMMON = 12
_MOST_COMMON = 64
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
_SEQUENCES: WeakKeyDictionary[Request, Interleaved | Nested] = WeakKeyDictionary()


def _sequence(request: Request, related: Related) -> Interleaved | Nested:
    if request not in _SEQUENCES:
        measure, most = request.measure, request.budget
        if related.designs is not None:
            most = max(2 * _MOST_COMMON, 4 * measure.dim + 1)
        each = request.budget // related.size
        with serial_blas():
            _SEQUENCES[request] = sequence_for(measure, request.kernel, most, each, request.seed)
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
        return as_problem(request.measure, designs, kernel, request.degree)

    def _supports_degree(self, count: int) -> bool:
        request, orbits = self.request, self.sequence.orbits.take(range(count))
        reference = request.measure.reference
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


class RelatedOutputs(KernelStudy):
    def __init__(self, request: Request, mapper: Mapper) -> None:
        super().__init__(request, mapper)
        assert request.related is not None
        self._designs, self._common, self._problem = _opening(request)
        self._must_fit = request.related.coupling is None
        #: The orbits that B is fitted to.
        self._seen = frozenset(_shared(self._problem).generators if self._must_fit else ())
        self.watched = self._seen
        #: The sequence's orbits that each output has, and the budget that they were dealt out for.
        self._held, self._budget = np.full(self._designs.size, self._common), 0
        self._status: str | None = None

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        return Stop(self._status) if self._status else [self._new_points(self._problem)]

    def _coupling(self, values: Values) -> Floats:
        shared, size = _shared(self._problem), self._designs.size
        if sum(shared.sizes) < _FEWEST_COMMON:
            return np.eye(size)
        pairs = list(zip(shared.generators, shared.sizes, strict=True))
        pieces = [Piece(d, g, 0, min(n, _MOST_OF_ORBIT)) for d in range(size) for g, n in pairs]
        columns = value_columns(self.request.measure, pieces, values.take(pieces))
        with serial_blas():
            by_output = columns.reshape(size, -1, columns.shape[1])
            return fitted_coupling(by_output, self.request.degree is not None)

    def _stage(self, values: Values) -> Stage:
        observed = self._observe(self._problem, values)
        fit = by_kernel.infer(observed.problem, observed.data, self._mapper)
        is_seen = np.array([generator in self._seen for generator in fit.problem.orbits.generators])
        with serial_blas():
            looser = shrunk_coupling(fit.problem, observed.data.means, is_seen)
        if looser is not None:
            observed = replace(observed, problem=replace(observed.problem, coupling=looser))
            fit = by_kernel.infer(observed.problem, observed.data, self._mapper)
        return Stage.of(values.n_evaluations, observed, fit)

    def _grow(self, spent: int) -> str | None:
        """Make the next problem, or return the status if there is none."""
        request, designs, coupling = self.request, self._designs, self._problem.coupling
        if designs.given is not None:
            return "fixed_design"
        self._budget = self._budget or spent
        while self._budget < request.budget:
            wanted = _GROWTH * self._budget if request.tolerance else request.budget
            self._budget = min(wanted, request.budget)
            with serial_blas():
                chosen = designs.sequence.allocate(coupling, self._common, self._held, self._budget)
            self._held = np.array([*map(len, chosen)])
            if self._held.sum() > len(self._problem.orbits):
                self._problem = designs.problem(chosen, coupling)
                by_kernel.check(self._problem, request.max_memory)
                return None
        return "max_evaluations" if 2 * spent > request.budget else "max_orbits"

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        is_first = not self._stages
        if is_first and self._must_fit:
            self._observe(self._problem, values)
            self._problem = replace(self._problem, coupling=self._coupling(values))
            by_kernel.check(self._problem, self.request.max_memory)
            self.watched = frozenset()
        self._stages.append(self._stage(values))
        verdict = None if is_first else self._stages[-1].verdict(self.request)
        self._status = verdict or self._grow(values.n_evaluations)

    def _own_doubts(self) -> list[str]:
        size, common = self._designs.size, sum(_shared(self._stages[0].fit.problem).sizes)
        enough = _CHECKED * size * max(common, _FEWEST_COMMON)
        is_short = self._designs.given is None and self.request.budget < enough
        return [_UNCHECKED.format(size=size, enough=enough)] if is_short else []

    def outline(self) -> Outline:
        return self._outline_of(self._problem)
