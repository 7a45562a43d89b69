"""The table of the studies behind `integrate`: which one a request calls for."""

from __future__ import annotations

from functools import partial

from symdist._errors import count_text
from symdist._measures.base import Measure
from symdist._points.steps import PLAN
from symdist._run.member import MemberRun
from symdist._run.plans import MemberPlans, Plans
from symdist._run.session import Session
from symdist._solving.problem import Mapper
from symdist._studies.cubature.route import automatic_study, check_design
from symdist._studies.problems import require_within
from symdist._studies.protocol import Study
from symdist._studies.request import Request
from symdist._studies.symmetric import related, small_groups
from symdist._studies.symmetric.given_design import GivenDesign
from symdist._studies.symmetric.growth import Growth
from symdist._studies.symmetric.models import by_kernel


def _single_study(request: Request, plans: Plans, mapper: Mapper) -> Study:
    if request.automatic:
        return automatic_study(request, partial(plans.planned, PLAN, 0))
    if request.small_groups:
        return small_groups.SmallGroups(request, mapper)
    if request.related is not None:
        return related.RelatedOutputs(request, mapper)
    if request.problem is not None:
        return GivenDesign(request, mapper, request.problem)
    return Growth(request, mapper)


def _member_run(session: Session, request: Request, member: int) -> MemberRun:
    plans = MemberPlans(session.plans, member)
    return MemberRun(_single_study(request, plans, session.backend.map), plans, member)


def integral_study(session: Session) -> Study:
    request, checkpoint = session.request, session.checkpoint
    if request.family is not None:
        from symdist._studies.family.study import FamilyStudy  # Only a family should pay for it.

        return FamilyStudy(request, partial(_member_run, session))
    is_fully_symmetric = not (request.has_design or request.small_groups or request.related)
    if checkpoint and checkpoint.is_symmetric and is_fully_symmetric and request.known is None:
        from symdist._api.format_1 import study_of_format_1

        return study_of_format_1(request, checkpoint, session.backend.map)
    return _single_study(request, session.plans, session.backend.map)


def _require_no_data(measure: Measure) -> None:
    """SciPy's discrete inputs get a warning instead, since a kernel has always taken them."""
    for columns, part in measure.stepped_parts:
        if not part.is_from_scipy:
            raise ValueError(
                f"Input {measure.names[columns[0]]!r} takes separate values ({part}), which makes "
                "the integrand a step function that a design or kernel cannot follow. Leave out "
                "design, kernel, degree and rule, and it is summed over."
            )


def check_integral(request: Request) -> None:
    """Everything that can be refused before a store or a cluster is touched."""
    if request.design is not None and request.design.n_points > request.budget:
        raise ValueError(
            f"The design has {count_text(request.design.n_points)} points, too many to evaluate: "
            f"the limit is {request.budget:,}. Use a smaller design, or raise max_evaluations."
        )
    if not request.automatic:
        _require_no_data(request.measure)
    elif request.design is not None:
        check_design(request.measure, request.design)
    if request.small_groups:
        small_groups.first_problem(request)
    if request.related is not None:
        by_kernel.require_fixed_spectrum(request.kernel)
        by_kernel.check(related.first_problem(request), request.max_memory)
    if request.problem is not None:
        request.problem.reference.check(request.problem.orbits)
        require_within(request.problem, request.budget, "evaluate", "raise max_evaluations")
        by_kernel.check(request.problem, request.max_memory)
