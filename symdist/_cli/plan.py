"""`symdist plan`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from symdist._cli.show import echo_json, echo_rows
from symdist._errors import count_text
from symdist._integrate import driver, small_groups
from symdist._jobs.build import load_job
from symdist._modelling.symmetric.by_kernel import memory_need
from symdist._numerics.machine import bytes_text
from symdist._searching.symmetric.next_orbits import first_round
from symdist._solving.problem import Problem


def show_plan(path: Path, as_json: bool) -> None:
    job = load_job(path)
    request, problem = job.request, job.request.problem
    measure = request.integrand.measure
    if request.small_groups:
        problem = small_groups.first_problem(request)
    if problem is None:
        orbits = first_round(measure.reference, request.degree, request.budget)
        problem = Problem.single(measure.reference, orbits, request.kernel, request.degree)
    grown, points = request.problem is None and request.design is None, sum(problem.orbits.sizes)
    plan: dict[str, Any] = {
        "dim": measure.dim,
        "outputs": len(problem.coupling),
        "grown": grown,
        "n_orbits": len(problem.orbits),
        "n_points": points,
        "max_evaluations": request.budget,
        "memory_bytes": int(memory_need(problem)),
        "store_bytes": 8 * (request.budget if grown else points),
        "store": job.store,
    }
    if as_json:
        echo_json(plan)
    else:
        first = f" in the first round, and then up to {request.budget:,} in all" * grown
        size = bytes_text(min(plan["store_bytes"], 1e24))
        echo_rows(
            [
                ("measure", f"{measure!r:.200}"),
                ("kernel", f"{request.kernel}, degree {request.degree}"),
                ("orbits", f"{plan['n_orbits']:,}{' in the first round' * grown}"),
                ("points", f"{count_text(points)}{first}"),
                ("memory", f"{bytes_text(plan['memory_bytes'])} for the rule, on the driver"),
                ("store", f"{job.store}, {'up to ' * grown}{size} for each output"),
            ]
        )
    driver.check(request)
