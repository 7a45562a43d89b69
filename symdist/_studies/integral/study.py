"""What the studies behind `integrate` have in common."""

from __future__ import annotations

from abc import abstractmethod

from symdist._numerics.types import frozen
from symdist._results.figure import Figure, margin_of
from symdist._studies.integral.naming import with_names
from symdist._studies.integral.result import Result, Round, details_of, estimates_of, with_map
from symdist._studies.integral.result_tables import to_tables
from symdist._studies.protocol import Conclusion, Run, Study


def round_of(n_evaluations: int, integral: Figure) -> Round:
    return Round(n_evaluations, frozen(integral.estimate), frozen(margin_of(integral)))


class IntegralStudy(Study):
    @abstractmethod
    def _unnamed_result(self, run: Run) -> Result:
        """In the shape of the integrand's value."""

    def result(self, run: Run) -> Conclusion:
        result = with_names(self._unnamed_result(run), run.layout)
        result = with_map(result, self.request.measure.to_user)
        warnings = details_of(result).notes["warnings"].splitlines()
        return Conclusion(result, warnings, lambda: to_tables(result, estimates_of(result)))
