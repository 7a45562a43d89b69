"""Runs under a kernel with a length-scale for each input, or on a design of smaller orbits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from symdist._designs.design import Design
from symdist._designs.runs import Runs, laid_out, run_count, runs_of
from symdist._designs.small_orbits import GIVEN
from symdist._errors import count_text, positive, whole
from symdist._measures.base import Measure
from symdist._measures.reference import Reference
from symdist._numerics import exact
from symdist._numerics.machine import require_memory
from symdist._numerics.types import Floats, Ints
from symdist._points.pieces import Piece, cut
from symdist._points.steps import Step
from symdist._solving.problem import Mapper, Problem
from symdist._studies.integral.rule import Rule, rule_from
from symdist._studies.protocol import FailedPointsError, Limits, Outline, Stop, Values
from symdist._studies.request import Request
from symdist._studies.symmetric.acquisition import block_orbits
from symdist._studies.symmetric.conclusion import rule_on_runs
from symdist._studies.symmetric.models import by_kernel
from symdist._studies.symmetric.models.account import method_of
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.stage import NO_WHOLE_ORBIT, Observed, Stage, observed_from
from symdist._studies.symmetric.study import KernelStudy
from symdist._values.tally import Tally
from symdist.kernels._base import Kernel, require_parameters
from symdist.kernels._formulas import blocks_of, require_suited_to_parts

#: What the driver keeps for each run of points, and for each coordinate of its first point.
_BYTES_PER_RUN = 120
_BYTES_PER_COORDINATE = 30
#: The most points in a round, and the most numbers in their values.
_MOST_POINTS = 2**20
_MOST_NUMBERS = 2**24
#: Means that are summed at a time. Each takes some dozens of digits.
_SUMS = 2**16


def _means(values: Floats, edges: Ints) -> Floats:
    """Of the rows between `edges`, with no error from the sums."""
    step, parts = max(1, _SUMS // values.shape[1]), []
    for first in range(0, len(edges) - 1, step):
        some = edges[first : first + step + 1]
        counts = np.diff(some)[:, None].astype(float)
        shape = len(counts), values.shape[1]
        parts.append(exact.mean(exact.digit_sums(values, some), counts, shape))
    return np.vstack(parts)


def _summary(means: Floats, low: Floats, high: Floats, edges: Ints) -> Floats:
    """(3, groups, columns): the mean, least and greatest between `edges`; NaN if any is NaN."""
    least, greatest = np.minimum.reduceat(low, edges[:-1]), np.maximum.reduceat(high, edges[:-1])
    mean = np.clip(_means(np.nan_to_num(means), edges), least, greatest)
    return np.array([mean, least, greatest])


def joined(summaries: list[Floats]) -> Floats:
    """With zeros for imaginary parts, which a function may return for some points only."""
    width = max(summary.shape[2] for summary in summaries)
    padded = [np.pad(each, ((0, 0), (0, 0), (0, width - each.shape[2]))) for each in summaries]
    return np.concatenate(padded, axis=1)


def run_summary(values: Floats, sizes: Ints) -> Floats:
    """(3, R, columns): each run's mean, least and greatest value, or NaN if a point failed."""
    return _summary(values, values, values, np.append(0, np.cumsum(sizes)))


def observe_runs(request: Request, tally: Tally, runs: Runs, summary: Floats) -> Observed:
    """Leave out the orbits that hold failed points, and sum up the others."""
    measure = request.measure
    kept = np.bincount(runs.owner, np.isnan(summary[0]).any(axis=1)) == 0
    if not kept.any():
        raise FailedPointsError(NO_WHOLE_ORBIT)
    runs, summary = runs.of_orbits(kept), summary[:, kept[runs.owner]]
    # The runs of one orbit are all of one size.
    edges = np.append(0, np.cumsum(np.bincount(runs.owner)))
    means, low, high = summary[:, np.argsort(runs.owner, kind="stable")]
    problem = Problem.single(measure.reference, runs.orbits, request.kernel, request.degree)
    observed = observed_from(request, problem, tally, *_summary(means, low, high, edges))
    run_means = summary[0]
    if measure.has_density:
        run_means = np.delete(run_means, observed.shape.width, axis=1)
    return replace(observed, runs=(runs, run_means))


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
    reference, design = request.measure.reference, request.design
    kernel, degree = request.kernel, request.degree
    if design is None:
        require_suited_to_parts(kernel, reference)
        orbits = next(block_orbits.rounds(reference, kernel, degree, request.budget))
        problem = Problem.single(reference, orbits, kernel, degree)
        by_kernel.check(problem, request.max_memory)
        return problem
    return _plan(reference, design, kernel, degree, request.max_memory)[0]


class SmallGroups(KernelStudy):
    """It takes single values, as the points of an orbit are not numbered together. Each addition
    to the design is fitted once all its runs have come, which may take several rounds."""

    takes_sums = False

    def __init__(self, request: Request, mapper: Mapper) -> None:
        super().__init__(request, mapper)
        self._chosen = block_orbits.rounds(
            self._reference, request.kernel, request.degree, request.budget
        )
        self._runs: Runs | None = None
        self._summaries: list[Floats] = []
        self._previous: Fit | None = None
        self._status: str | None = None
        #: The runs of the addition that have come.
        self._n_done = 0

    @cached_property
    def _addition(self) -> Runs | None:
        design = self.request.design
        if design is None:
            return next(map(laid_out, self._chosen), None)
        blocks = blocks_of(self.request.kernel, self._reference.dim)
        return None if self._stages else runs_of(design, blocks)

    def _next_runs(self) -> Sequence[Step]:
        if (runs := self._addition) is None:
            return ()
        edges, first = np.append(0, np.cumsum(runs.sizes)), self._n_done
        width = self._summaries[-1].shape[2] if first else 1
        end = edges[first] + min(_MOST_POINTS, _MOST_NUMBERS // width)
        last = max(first + 1, int(np.searchsorted(edges, end, "right")) - 1)
        return [Step(GIVEN, cut(runs.pieces, int(edges[first]), int(edges[last])))]

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        if self._status is not None and not self._n_done:
            return Stop(self._status, spare=self._next_runs)
        is_spent = 2 * limits.spent >= limits.budget
        return self._next_runs() or Stop("max_evaluations" if is_spent else "max_orbits")

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        return False

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        request, new = self.request, self._addition
        assert new is not None
        columns, sizes = values.columns(request.measure, steps), np.array(new.sizes)[self._n_done :]
        sizes = sizes[np.cumsum(sizes) <= len(columns)]
        self._summaries.append(run_summary(columns, sizes))
        self._n_done, self._failed = self._n_done + len(sizes), values.failed
        if self._n_done < len(new.sizes):
            return
        self._runs, self._n_done = new if self._runs is None else self._runs + new, 0
        del self._addition
        observed = observe_runs(request, values.tally, self._runs, joined(self._summaries))
        fit = by_kernel.infer(observed.problem, observed.data, self._mapper)
        self._stages.append(Stage.of(values.n_evaluations, observed, fit, self._previous))
        self._previous = fit
        self._status = "fixed_design" if request.has_design else self._stages[-1].verdict(request)

    def outline(self) -> Outline:
        return self._outline_of(first_problem(self.request))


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
    return rule_on_runs(rule_from(problem, solution, measure.mass, False, notes), runs)
