"""`symdist status`."""

from __future__ import annotations

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from symdist._api.load import load_propagation, load_result, load_so_far
from symdist._cli.show import (
    correction_rows,
    echo_json,
    echo_rows,
    estimate_rows,
    estimates_json,
    result_json,
    result_rows,
)
from symdist._cli.show_spread import spread_json, spread_rows
from symdist._errors import StoreError
from symdist._jobs import toml
from symdist._jobs.schema import Job
from symdist._run.so_far import SoFar
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist._studies.integral.result import details_of, estimates_of
from symdist._studies.propagation.propagation import Propagation, findings_of
from symdist._waiting import clock_text

_RESUME = "; run the same call or job again to resume"


def store_of(argument: str) -> str:
    """The store itself, or that of a job file."""
    path = Path(argument)
    return toml.read(path, Job).store_beside(path) if path.suffix.lower() == ".toml" else argument


def _so_far(store: str, has_result: bool) -> SoFar | None:
    """Until the latest run has an estimate of its own, an earlier run's result stands."""
    so_far = load_so_far(store)
    if so_far is None and has_result:
        with suppress(StoreError):  # A live run may be writing its own.
            earlier = load_result(store)
            return SoFar(earlier.n_evaluations, estimates_of(earlier))
    return so_far


def _spread(store: str, status: dict[str, Any]) -> Propagation | None:
    """That of the last run of `propagate` that finished, whatever has begun since."""
    try:
        return load_propagation(store) if status["has_propagation"] else None
    except StoreError:
        if status["state"] == "finished":
            raise
        return None  # A live run may be writing its own.


def _warning_rows(notes: dict[str, Any]) -> list[tuple[str, Any]]:
    return [("warning", text) for text in notes["warnings"].splitlines()]


def show_status(argument: str, as_json: bool) -> None:
    store = store_of(argument)
    status = read_status(Location(store))
    is_finished, spread = status["state"] == "finished", _spread(store, status)
    result = load_result(store) if status["has_result"] and is_finished else None
    is_over = is_finished and (result is not None or spread is not None)
    so_far = None if is_over else _so_far(store, status["has_result"])
    if as_json:
        shown = {"result": result and result_json(result), "so_far": None}
        shown["propagation"] = None if spread is None else spread_json(spread)
        if so_far is not None:
            count = {"n_evaluations": so_far.n_evaluations}
            shown["so_far"] = estimates_json(so_far.estimates) | count
        echo_json(status | shown)
        return
    state = status["state"]
    detail = {"running": f", as process {status['pid']} on {status['host']}", "finished": ""}
    rows: list[tuple[str, Any]] = [
        ("state", state + detail.get(state, _RESUME)),
        ("stored", f"{status['stored']:,} values"),
    ]
    if status["needed"] and not is_over:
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
        rows += result_rows(result) + _warning_rows(details_of(result).notes)
    elif so_far is not None:
        rows.append(("so far", f"from {so_far.n_evaluations:,} evaluations; not the final result"))
        rows += estimate_rows(so_far.estimates)
    elif spread is None:
        rows.append(("so far", "no estimate yet"))
    if spread is not None:
        rows.append(("spread", "from the last run of propagate that finished"))
        rows += spread_rows(spread) + _warning_rows(findings_of(spread).notes)
    echo_rows(rows + correction_rows(status["corrections"]))
