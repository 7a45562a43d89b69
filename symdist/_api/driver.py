"""A run from start to finish, by the method that its request calls for."""

from __future__ import annotations

import warnings

from symdist._errors import AccuracyWarning, count_text
from symdist._measures.base import Measure
from symdist._run.session import Session
from symdist._studies.cubature.route import automatic_result, check_design
from symdist._studies.integral.naming import with_names
from symdist._studies.integral.result import Result, details_of, estimates_of, with_map
from symdist._studies.integral.result_tables import to_tables
from symdist._studies.problems import require_within
from symdist._studies.request import Request
from symdist._studies.symmetric import related, small_groups
from symdist._studies.symmetric.conclusion import symmetric_result
from symdist._studies.symmetric.models import by_kernel


def _require_no_data(measure: Measure) -> None:
    """SciPy's discrete inputs get a warning instead, since a kernel has always taken them."""
    for columns, part in measure.stepped_parts:
        if not part.is_from_scipy:
            raise ValueError(
                f"Input {measure.names[columns[0]]!r} takes separate values ({part}), which makes "
                "the integrand a step function that a design or kernel cannot follow. Leave out "
                "design, kernel, degree and rule, and it is summed over."
            )


def check(request: Request) -> None:
    """Everything that can be refused before a store or a cluster is touched."""
    if request.design is not None and request.design.n_points > request.budget:
        raise ValueError(
            f"The design has {count_text(request.design.n_points)} points, too many to evaluate: "
            f"the limit is {request.budget:,}. Use a smaller design, or raise max_evaluations."
        )
    if not request.automatic:
        _require_no_data(request.integrand.measure)
    elif request.design is not None:
        check_design(request.integrand.measure, request.design)
    if request.small_groups:
        small_groups.first_problem(request)
    if request.related is not None:
        by_kernel.require_fixed_spectrum(request.kernel)
        by_kernel.check(related.first_problem(request), request.max_memory)
    if request.problem is not None:
        request.problem.reference.check(request.problem.orbits)
        require_within(request.problem, request.budget, "evaluate", "raise max_evaluations")
        by_kernel.check(request.problem, request.max_memory)


def _is_automatic(session: Session) -> bool:
    """A design that a store of format 1 began to grow goes on as it began, and repeats nothing."""
    request, checkpoint = session.request, session.checkpoint
    if request.design is not None or request.known is not None or checkpoint is None:
        return request.automatic
    return request.automatic and not checkpoint.is_symmetric


def _result(session: Session) -> Result:
    if session.request.integrand.family is not None:
        from symdist._studies.family.conclusion import family_result

        return family_result(session)
    return automatic_result(session) if _is_automatic(session) else symmetric_result(session)


def run(session: Session) -> Result:
    result = with_names(_result(session), session.layout)
    result = with_map(result, session.request.integrand.measure.to_user)
    if session.checkpoint is not None:
        session.checkpoint.finish(to_tables(result, estimates_of(result)))
    for doubt in details_of(result).notes["warnings"].splitlines():
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)
    return result
