"""The command's options. The work is imported only when it is asked for, to keep --help quick."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from symdist import __version__
from symdist._cli.endings import Commands

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_job = click.argument("job", type=_FILE)
_store = click.option("--store", help="Path or URL of the store, in place of the job's.")
_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_vouch = click.option(
    "--same-integrand",
    is_flag=True,
    help="Keep the stored values though the integrand has changed.",
)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Integrals and expectations of expensive functions, with an error bar."""


@main.command()
@click.argument("job", type=click.Path(dir_okay=False, path_type=Path), default="job.toml")
def init(job: Path) -> None:
    """Write a commented job file, and a model for it, to start from."""
    from symdist._cli.starter import write_starter

    write_starter(job)


@main.command()
@_job
@_json
def plan(job: Path, as_json: bool) -> None:
    """Show a job's orbits, points and memory, without evaluating anything."""
    from symdist._cli.plan import show_plan

    show_plan(job, as_json)


@main.command("try")
@_job
@click.argument("settings", nargs=-1, metavar="[NAME=VALUE]...")
def try_(job: Path, settings: tuple[str, ...]) -> None:
    """Evaluate one point, and show the input written, the command and the values read.

    Each input is at its median, unless it is set. The store is not touched.
    """
    from symdist._cli.trial import try_job

    try_job(job, settings)


@main.command()
@_job
@_store
@click.option("--workers", type=click.IntRange(0), help="Local processes; 0 for none. [all cores]")
@click.option("--scheduler", "--scheduler-file", help="A Dask scheduler's address or file.")
@click.option("--cluster", type=_FILE, help="A profile of a cluster to start.")
@click.option(
    "--propagate",
    is_flag=True,
    help="Give the output's spread and its causes. A finished job evaluates nothing more.",
)
@_vouch
@_json
def run(job: Path, **options: Any) -> None:
    """Run a job, or resume it."""
    from symdist._cli.run import run_job
    from symdist._limits import worker_count

    if options["workers"] is not None:
        worker_count(options["workers"], 0)
    run_job(job, **options)


@main.command()
@click.argument("store")
@_json
def status(store: str, as_json: bool) -> None:
    """Show a live or stopped run, given its store or its job file."""
    from symdist._cli.status import show_status

    show_status(store, as_json)


@main.command()
@_job
@click.argument("file", type=click.Path(dir_okay=False, allow_dash=True), default="-")
@_store
@_vouch
def export(job: Path, file: str, store: str | None, same_integrand: bool) -> None:
    """Write the points that have no value yet, as CSV.

    For the result as CSV, use `symdist report JOB -o result.csv`.
    """
    from symdist._cli.exchange import export_points

    export_points(job, file, store, same_integrand)


@main.command("import")
@_job
@click.argument("files", type=_FILE, nargs=-1, required=True)
@click.option("--replace", is_flag=True, help="Correct stored values, and record the old ones.")
@click.option("--sheet", metavar="NAME", help="The sheet to read in each workbook.")
@click.option("--missing", "codes", type=float, multiple=True, help="A number that means no value.")
@_store
@_vouch
@_json
def import_(job: Path, files: tuple[Path, ...], **options: Any) -> None:
    """Take values back from CSV or Excel files, and finish the job if none is missing."""
    from symdist._cli.exchange import import_values

    import_values(job, files, **options)


@main.command()
@click.argument("store")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A name that ends in .csv gets the estimates as a table. [STORE.html]",
)
@click.option("--title", help="The page's heading. [the job's title, or the store's name]")
def report(store: str, output: Path | None, title: str | None) -> None:
    """Write an HTML page about a store, or its result as CSV."""
    from symdist._cli.status import write_report

    write_report(store, output, title)
