"""Bayesian cubature on a fully symmetric design that the user has given."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from symdist._designs.design import orbits_of
from symdist._points.pieces import Piece
from symdist._points.steps import Step
from symdist._solving.posterior import condition
from symdist._solving.problem import Mapper, Problem
from symdist._studies.protocol import Limits, Outline, Quantities, Stop, Values
from symdist._studies.request import Request
from symdist._studies.symmetric.models import by_kernel, error_terms
from symdist._studies.symmetric.models.fit import Fit
from symdist._studies.symmetric.stage import Observed, Stage, observe
from symdist._studies.symmetric.study import KernelStudy
from symdist._values.tally import Tally
from symdist.kernels import Custom

#: No batch is handed out during a preview, so its solve is kept to so many orbits.
_MOST_PREVIEWED = 200


class GivenDesign(KernelStudy):
    def __init__(self, request: Request, mapper: Mapper, problem: Problem) -> None:
        super().__init__(request, mapper)
        self._problem, self._step = problem, self._new_points(problem)
        self._n_previewed = 0

    def choose(self, limits: Limits) -> Sequence[Step] | Stop:
        return Stop("fixed_design") if self._stages else [self._step]

    def may_fail(self, steps: Sequence[Step], failed: Sequence[Piece]) -> bool:
        return False

    def _fit(self, observed: Observed) -> Fit:
        rule, problem, data = self.request.rule, observed.problem, observed.data
        if rule is not None and rule._solved is not None and not rule._is_tailored:
            solved, solution = rule._solved
            if (solved.reference, solved.orbits) == (problem.reference, problem.orbits):
                return error_terms.of_model(Fit.of(problem, condition(solution, data)), data)
        fit = by_kernel.infer(problem, data, self._mapper)
        if rule is not None and rule._is_tailored and orbits_of(rule.design) == problem.orbits:
            # Its model was another integrand's, so a new one has to judge its weights.
            weights = rule.weights / problem.orbits.inverse_sizes
            return error_terms.with_other_weights(fit, weights / weights.sum(), data)
        return fit

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        observed = self._observe(self._problem, values)
        stage = Stage.of(values.n_evaluations, observed, self._fit(observed))
        self._stages = [replace(stage, fit=error_terms.with_null_rules(stage.fit, observed.data))]

    def preview(self, tally: Tally, has_values: Callable[[Piece], bool]) -> Quantities | None:
        """From the orbits that are whole."""
        problem = self._problem
        if isinstance(problem.kernel, Custom):  # Its solve visits every point.
            return None
        found = (i for i, piece in enumerate(self._step.pieces) if has_values(piece))
        whole = list(islice(found, _MOST_PREVIEWED))
        part = replace(problem, orbits=problem.orbits.take(whole), owner=problem.owner[whole])
        if len(whole) <= self._n_previewed or len(np.unique(part.owner)) < len(part.coupling):
            return None
        self._n_previewed, count = len(whole), sum(part.orbits.sizes)
        # So few orbits may not bear the degree that the whole design does.
        for degree in dict.fromkeys([part.degree, part.degree and 0]):
            try:
                observed = observe(self.request, replace(part, degree=degree), tally, ())
                fit = by_kernel.infer(observed.problem, observed.data, _map_in_process)
            except (ValueError, ArithmeticError):
                continue
            return Quantities(count, (Stage.of(count, observed, fit).mean(self.request),))
        return None

    def outline(self) -> Outline:
        return self._outline_of(self._problem)


def _map_in_process(
    function: Callable[..., Any], shared: Any, calls: Iterable[tuple[Any, ...]], steps: float
) -> Iterator[Any]:
    """The workers are busy with the integrand."""
    return (function(shared, *call) for call in calls)
