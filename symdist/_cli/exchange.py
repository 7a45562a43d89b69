"""`symdist export` and `symdist import`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from symdist._batches.backend import Backend
from symdist._cli.show import correction_rows, echo_json, echo_result, echo_rows
from symdist._cli.status import refuse_other_formats
from symdist._errors import AccuracyWarning
from symdist._external.sheets import read_values, write_points
from symdist._external.workbooks import Worksheet
from symdist._jobs.build import LoadedJob, load_job
from symdist._points.pieces import Piece, total_size
from symdist._run.imported_values import take_values
from symdist._run.runner import Runner
from symdist._run.session import Session, open_session
from symdist._values.declared import in_turn, width_of
from symdist._values.layout import Column


def _require_new_csv(file: str) -> None:
    if file == "-":
        return
    path = Path(file)
    refuse_other_formats(path)
    if path.exists():
        raise ValueError(f"{file} exists, and may hold values. Choose another name, or remove it.")
    if not path.parent.is_dir():
        raise ValueError(f"{file} cannot be written: there is no folder {path.parent}. Make it.")


@contextmanager
def _as_far_as_possible(
    job: LoadedJob, vouched: bool
) -> Iterator[tuple[Session, Any, Sequence[Piece]]]:
    """The run on stored values alone: its result, or the points that it stops at."""
    job.check()
    with open_session(job.call, Backend(), job.store, vouched) as session:
        runner = Runner(session)
        missing = runner.advance(may_evaluate=False)
        yield session, None if missing else runner.conclude(), missing


def _width(job: LoadedJob, session: Session) -> int:
    """The values at each point; 0 if that is not known yet."""
    if job.by_hand is not None:
        return job.by_hand.outputs
    shape = session.evaluator.tally.shape
    return width_of(job.request.declared) if shape is None else math.prod(shape)


def _columns(job: LoadedJob, session: Session) -> list[Column]:
    declared = job.request.declared
    if session.evaluator.tally.shape is not None or not declared:
        return session.layout.columns
    return in_turn(declared, (_width(job, session),), is_complex=False).columns


def export_points(path: Path, file: str, store: str | None, vouched: bool) -> None:
    _require_new_csv(file)
    job = load_job(path, store)
    with _as_far_as_possible(job, vouched) as (session, _, missing):
        width, numbered = _width(job, session) or 1, job.request.outputs is not None
        columns = _columns(job, session)
    with click.open_file(file, "w", encoding="utf-8") as stream:
        measure, settings = job.call.integrand.measure, job.call.integrand.settings_of
        write_points(stream, measure, missing, width, columns, numbered, settings)
        stream.flush()
    advice = f"Fill in the values, then run `symdist import {path} FILE`."
    if not missing:
        advice = f"For the result as CSV, run `symdist report {path} -o result.csv`."
    click.echo(f"{total_size(missing):,} points have no value yet. {advice}", err=True)


def import_values(
    path: Path,
    files: Sequence[Path],
    store: str | None,
    replace: bool,
    sheet: str | None,
    codes: Sequence[float],
    same_integrand: bool,
    as_json: bool,
) -> None:
    job = load_job(path, store)
    integrand = job.call.integrand
    measure, settings = integrand.measure, integrand.settings_of(0)
    sources = [file if sheet is None else Worksheet(file, sheet) for file in files]
    # The doubts about a result that is about to change are of no use.
    with (
        warnings.catch_warnings(action="ignore", category=AccuracyWarning),
        _as_far_as_possible(job, same_integrand) as (session, _, missing),
    ):
        columns = _columns(job, session)
        rows = [
            row
            for source in sources
            for row in read_values(
                source, measure, columns, settings, integrand.allows_minus_inf, codes
            )
        ]
        count, corrections = take_values(session, missing, rows, _width(job, session), replace)
    click.echo(f"Imported {count:,} new values from {len(rows):,} rows.", err=True)
    echo_rows(correction_rows(corrections), err=True)
    with _as_far_as_possible(job, same_integrand) as (_, result, missing):
        if result is not None:
            echo_result(result, job.store, as_json)
        elif as_json:
            echo_json({"status": "incomplete", "missing": total_size(missing), "store": job.store})
        else:
            click.echo(
                f"{total_size(missing):,} points have no value yet; `symdist export` lists them."
            )
