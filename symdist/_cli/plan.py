"""`symdist plan`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from symdist._batches.backend import Backend
from symdist._cli.show import echo_json, echo_rows
from symdist._errors import count_text
from symdist._jobs.build import load_job
from symdist._jobs.schema import STUDIES
from symdist._numerics.machine import bytes_text
from symdist._run.session import open_session

_VAST_BYTES = 1e18


def _size_text(size: float) -> str:
    return bytes_text(size) if size < _VAST_BYTES else f"10^{math.log10(size):.0f} bytes"


def show_plan(path: Path, as_json: bool) -> None:
    job = load_job(path)
    request, is_grown = job.request, not job.request.has_design
    with open_session(job.call, Backend(), None) as session:
        outline = job.call.make_study(session).outline()
    plan: dict[str, Any] = {
        "dim": request.measure.dim,
        "outputs": request.family.size if request.family else len(job.call.integrand.functions),
        **{name: name == job.study for name in STUDIES},
        "grown": is_grown,
        "n_orbits": outline.n_points if outline.n_orbits is None else outline.n_orbits,
        "n_points": outline.n_points,
        "max_evaluations": request.budget,
        "memory_bytes": int(outline.memory_bytes),
        "store_bytes": 8 * (request.budget if is_grown else outline.n_points),
        "store": job.store,
    }
    first, later, up_to = "", "", ""
    if is_grown:
        first, up_to = " in the first round", "up to "
        later = f"{first}, and then up to {count_text(request.budget)} in all"
    rows = [("measure", f"{request.measure!r:.200}"), *outline.rows]
    if request.known is not None:
        rows.append(("known", request.known.text))
    if outline.n_orbits is not None:
        rows.append(("orbits", f"{outline.n_orbits:,}{first}"))
    purpose = "rule" if job.is_for_integral else "fit"
    rows += [
        ("points", f"{count_text(outline.n_points)}{later}"),
        ("memory", f"{_size_text(outline.memory_bytes)} for the {purpose}, on the driver"),
        ("store", f"{job.store}, {up_to}{_size_text(plan['store_bytes'])} for each output"),
    ]
    rows += [("warning", text) for text in request.doubts]
    if as_json:
        echo_json(plan)
    else:
        echo_rows(rows)
    job.check()
