"""`symdist plan`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from symdist._cli.show import echo_json, echo_rows
from symdist._errors import count_text
from symdist._jobs.build import load_job
from symdist._numerics.machine import bytes_text
from symdist._solving.problem import Problem
from symdist._studies.cubature.route import opening_size
from symdist._studies.family.acquisition.survey import survey_for
from symdist._studies.family.places import places_of
from symdist._studies.propagation.opening import opening_points
from symdist._studies.request import Request
from symdist._studies.symmetric import related, small_groups
from symdist._studies.symmetric.acquisition.next_orbits import first_round
from symdist._studies.symmetric.models.by_kernel import memory_need

#: About what an automatic run keeps for each point, if a grid gets them all.
_BYTES_PER_POINT = 200
#: About what the fit of a surrogate takes at its largest.
_BYTES_OF_A_FIT = 200_000_000
_BYTES_PER_MEMBER = 1500
_VAST_BYTES = 1e18


def _first_round(request: Request) -> tuple[int, int, float]:
    """The orbits, the points and the driver's bytes: of a given design, or else to begin with."""
    reference, problem = request.integrand.measure.reference, request.problem
    if (family := request.integrand.family) is not None:
        members, count = survey_for(
            places_of(family, family), request.budget, request.has_tolerance
        )
        memory = _BYTES_PER_POINT * min(request.budget, 10**100) + _BYTES_PER_MEMBER * family.size
        return len(members) * count, len(members) * count, memory
    if request.related is not None:
        problem = related.first_problem(request)
    if request.automatic:
        orbits, points = opening_size(request)
        return orbits, points, _BYTES_PER_POINT * min(request.budget, 10**100)
    if request.small_groups:
        problem = small_groups.first_problem(request)
    if problem is None:
        first = first_round(reference, request.degree, request.budget)
        problem = Problem.single(reference, first, request.kernel, request.degree)
    return len(problem.orbits), sum(problem.orbits.sizes), memory_need(problem)


def _first_round_of_spread(request: Request) -> tuple[int, int, float]:
    """As `_first_round`. Each point is an orbit of its own."""
    points = opening_points(request)
    most = request.budget if request.design is None else points
    return points, points, 8 * most * (request.integrand.measure.dim + 1) + _BYTES_OF_A_FIT


def _size_text(size: float) -> str:
    return bytes_text(size) if size < _VAST_BYTES else f"10^{math.log10(size):.0f} bytes"


def show_plan(path: Path, as_json: bool) -> None:
    job = load_job(path)
    request, measure = job.request, job.request.integrand.measure
    grown = request.problem is None and request.design is None
    grown &= request.related is None or request.related.designs is None
    family, is_spread = request.integrand.family, job.questions is not None
    orbits, points, memory = (_first_round_of_spread if is_spread else _first_round)(request)
    plan: dict[str, Any] = {
        "dim": measure.dim,
        "outputs": family.size if family else len(request.integrand.functions),
        "propagate": is_spread,
        "grown": grown,
        "n_orbits": orbits,
        "n_points": points,
        "max_evaluations": request.budget,
        "memory_bytes": int(memory),
        "store_bytes": 8 * (request.budget if grown else points),
        "store": job.store,
    }
    if as_json:
        echo_json(plan)
    else:
        first, later, up_to = "", "", ""
        if grown:
            first, up_to = " in the first round", "up to "
            later = f"{first}, and then up to {count_text(request.budget)} in all"
        method = ("kernel", f"{request.kernel}, degree {request.degree}")
        if is_spread:
            method = ("method", "propagate: a surrogate gives the spread and its causes")
        elif family is not None:
            method = ("method", f"a family of {family.size:,}, over {', '.join(family.names)}")
        elif request.automatic:
            method = ("method", "automatic: the values choose the symmetry and the points")
        known = (
            [] if request.known is None else [("known", f"{len(request.known.values):,} values")]
        )
        asked = [
            ("asked for", each.text if each.output is None else f"{each.output}: {each.text}")
            for each in job.questions or ()
        ]
        purpose = "fit" if is_spread else "rule"
        size = _size_text(plan["store_bytes"])
        echo_rows(
            [
                ("measure", f"{measure!r:.200}"),
                method,
                *known,
                *asked,
                *([] if is_spread or family else [("orbits", f"{orbits:,}{first}")]),
                ("points", f"{count_text(points)}{later}"),
                ("memory", f"{_size_text(memory)} for the {purpose}, on the driver"),
                ("store", f"{job.store}, {up_to}{size} for each output"),
            ]
        )
    job.check()
