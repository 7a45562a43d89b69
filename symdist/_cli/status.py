"""`symdist status`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

from symdist._cli.show import echo_json, echo_rows, result_json, result_rows
from symdist._integrate.load import load
from symdist._integrate.result import details_of
from symdist._jobs import toml
from symdist._jobs.schema import Job
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist._waiting import clock_text

_RESUME = "; run the same call or job again to resume"


def store_of(argument: str) -> str:
    """The store itself, or that of a job file."""
    path = Path(argument)
    return toml.read(path, Job).store_beside(path) if path.suffix.lower() == ".toml" else argument


def show_status(argument: str, as_json: bool) -> None:
    store = store_of(argument)
    status = read_status(Location(store))
    result = load(store) if status["has_result"] and status["state"] == "finished" else None
    if as_json:
        echo_json(status | {"result": result and result_json(result)})
        return
    state = status["state"]
    detail = {"running": f", as process {status['pid']} on {status['host']}", "finished": ""}
    rows: list[tuple[str, Any]] = [
        ("state", state + detail.get(state, _RESUME)),
        ("stored", f"{status['stored']:,} values"),
    ]
    if status["needed"] and result is None:
        counts = f"{status['done']:,} of {status['needed']:,} points"
        rows.append(("progress", f"{counts}, as of {status['seconds_since_update']:.0f} s ago"))
    if status["waiting"]:
        since = status["waiting"]["since"]
        when = f"{clock_text(since)} ({max(time.time() - since, 0):.0f} s)"
        rows.append(("waiting", f"since {when} for {status['waiting']['for']}"))
    if status["failed"]:
        rows.append(("failed", f"{status['failed']:,} points"))
        rows += [("", f"at {point}: {error}") for point, error in status["failures"]]
    if result is not None:
        rows += result_rows(result)
        rows += [("warning", text) for text in details_of(result).notes["warnings"].splitlines()]
    echo_rows(rows)
