"""`symdist status` and `symdist report`, which show what a store holds."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import click

from symdist._api.load import kinds_in, load_result, load_so_far
from symdist._api.results import KINDS, Kind, summary_of
from symdist._cli.show import correction_rows, echo_json, echo_rows, summary_json, summary_rows
from symdist._errors import StoreError
from symdist._jobs import toml
from symdist._jobs.schema import Job
from symdist._results.summary import Rows, Summary
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist._waiting import activity_text, clock_text, duration_text

#: A spreadsheet would refuse text under one of these names.
_NOT_TEXT = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".numbers", ".parquet", ".json", ".gz")
_RESUME = "; run the same call or job again to resume"


def store_of(argument: str) -> str:
    """The store itself, or that of a job file."""
    path = Path(argument)
    return toml.read(path, Job).store_beside(path) if path.suffix.lower() == ".toml" else argument


def _results(location: Location, is_finished: bool) -> dict[Kind, Summary]:
    """While a run is unfinished, the result at the root counts only as its estimate so far."""
    results = {}
    for kind in kinds_in(location):
        try:
            if kind.group or is_finished:
                results[kind] = summary_of(load_result(location, kind))
        except StoreError:
            if is_finished:  # Otherwise a live run may be writing it.
                raise
    return results


def _activity_rows(activity: dict[str, Any]) -> Rows:
    rows = [("activity", text)] if (text := activity_text(activity | {"stragglers": []})) else []
    for each in activity["stragglers"]:
        points = "at" if each["size"] == 1 else f"{each['size']:,} points from"
        age, usual = map(duration_text, (each["seconds"], activity["seconds_per_point"]))
        rows.append(("straggler", f"{points} {each['point']}: {age}, where a point takes {usual}"))
    return rows


def _progress_rows(status: dict[str, Any], is_over: bool) -> Rows:
    state = status["state"]
    detail = {"running": f", as process {status['pid']} on {status['host']}", "finished": ""}
    rows = [("state", state + detail.get(state, _RESUME))]
    rows.append(("stored", f"{status['stored']:,} values"))
    if status["needed"] and not is_over:
        counts = f"{status['done']:,} of {status['needed']:,} points"
        rows.append(("progress", f"{counts}, as of {status['seconds_since_update']:.0f} s ago"))
    if status["activity"]:
        rows += _activity_rows(status["activity"])
    if status["waiting"]:
        since = status["waiting"]["since"]
        when = f"{clock_text(since)} ({max(time.time() - since, 0):.0f} s)"
        rows.append(("waiting", f"since {when} for {status['waiting']['for']}"))
    if status["failed"]:
        rows.append(("failed", f"{status['failed']:,} points"))
        rows += [("", f"at {point}: {error}") for point, error in status["failures"]]
    return rows


def show_status(argument: str, as_json: bool) -> None:
    location = Location(store_of(argument))
    status = read_status(location)
    results = _results(location, status["state"] == "finished")
    is_over = status["state"] == "finished" and bool(results)
    so_far = None if is_over else load_so_far(location, or_earlier=True)
    if as_json:
        for kind in KINDS:
            key = kind.group or "result"
            status.setdefault(f"has_{key}", False)
            status[key] = summary_json(results[kind]) if kind in results else None
        status["so_far"] = so_far and so_far.fields() | {"n_evaluations": so_far.n_evaluations}
        echo_json(status)
        return
    rows = _progress_rows(status, is_over)
    if so_far is not None:
        rows.append(("so far", f"from {so_far.n_evaluations:,} evaluations; not the final result"))
        rows += so_far.rows()
    elif not results:
        rows.append(("so far", "no estimate yet"))
    for kind, summary in results.items():
        if kind.group:
            rows.append((kind.subject, f"from the last run of {kind.command} that finished"))
        rows += summary_rows(summary) + [("warning", text) for text in summary.warnings]
    echo_rows(rows + correction_rows(status["corrections"]))


def refuse_other_formats(path: Path) -> None:
    if path.suffix.lower() in _NOT_TEXT:
        raise ValueError(
            f"{path} cannot be written: symdist exports CSV, not {path.suffix}. Name it "
            f"{path.with_suffix('.csv')}, which any spreadsheet opens."
        )


def write_report(argument: str, output: Path | None, title: str | None) -> None:
    store = store_of(argument).rstrip("/")
    beside = Path(store.rpartition("/")[2] if "://" in store else store)
    output = output or beside.with_name(beside.name.removesuffix(".zarr") + ".html")
    refuse_other_formats(output)
    if output.suffix.lower() == ".csv":
        from symdist._report.sheet import write_sheet

        write_sheet(store, output)
    else:
        from symdist._report.page import render  # Matplotlib is slow to load.

        if title is None and store != argument.rstrip("/"):
            title = toml.read(Path(argument), Job).title
        # Bytes of an argument that are no text must not cost the page.
        output.write_text(render(store, title), encoding="utf-8", errors="replace")
    click.echo(f"Wrote {output}")
