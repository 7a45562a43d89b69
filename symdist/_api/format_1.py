"""A design that a store of format 1 began to grow goes on as it began, and repeats nothing."""

from __future__ import annotations

from collections.abc import Sequence

from symdist._api.load import from_tables
from symdist._errors import StoreError
from symdist._points.steps import Step
from symdist._results.figure import Figure
from symdist._solving.problem import Mapper
from symdist._storage.checkpoint import Checkpoint
from symdist._storage.tables import read_tables
from symdist._studies.integral.conclusion import concluded
from symdist._studies.integral.result import Result, details_of
from symdist._studies.protocol import Conclusion, Limits, Run, Stop, Study, Values
from symdist._studies.request import Request
from symdist._studies.symmetric.growth import Growth
from symdist.kernels._base import describe


class _Answered(Study):
    """Error bars have gained terms since, so a run that had converged might otherwise go on."""

    takes_sums = True

    def __init__(self, request: Request, stored: Result) -> None:
        super().__init__(request)
        self._stored = stored

    def choose(self, limits: Limits) -> Stop:
        return Stop(self._stored.status)

    def tell(self, steps: Sequence[Step], values: Values) -> None:
        raise AssertionError("It asks for no points.")

    def quantities(self) -> None:
        return None

    def result(self, run: Run) -> Conclusion:
        return concluded(self.request, run, self._stored)


def _has_model_of(result: Result, request: Request) -> bool:
    rule = result.rule
    if "replicates" in rule.diagnostics:
        return True
    if rule.kernel is None or (rule.degree or 0) != (request.degree or 0):
        return False
    used, asked = describe(rule.kernel), describe(request.kernel)
    return all(value in (None, used.get(name)) for name, value in asked.items())


def _answers(result: Result, request: Request) -> bool:
    """Whether it is of format 1, had this request's model, and meets its tolerance."""
    if "method" in result.rule.diagnostics or result.n_evaluations > request.budget:
        return False
    # A store does not say what errors in the values its result allowed for.
    if request.noise is not None or request.digits is not None:
        return False
    if details_of(result).notes["dropped_orbits"] and not request.drop:
        return False
    is_met = request.tolerance.is_met(Figure(result.estimate, result.std, result.dof)).all()
    return result.status == "converged" and bool(is_met) and _has_model_of(result, request)


def study_of_format_1(request: Request, checkpoint: Checkpoint, mapper: Mapper) -> Study:
    try:
        stored = from_tables(read_tables(checkpoint.location))
    except StoreError:
        stored = None
    if stored is not None and _answers(stored, request):
        return _Answered(request, stored)
    return Growth(request, mapper, checkpoint.inherited_rounds)
