"""`symdist report`."""

from __future__ import annotations

from pathlib import Path

import click

from symdist._cli.exchange import refuse_other_formats
from symdist._cli.status import store_of


def write_report(argument: str, output: Path | None) -> None:
    store = store_of(argument).rstrip("/")
    beside = Path(store.rpartition("/")[2] if "://" in store else store)
    output = output or beside.with_name(beside.name.removesuffix(".zarr") + ".html")
    refuse_other_formats(output)
    if output.suffix.lower() == ".csv":
        from symdist._report.sheet import write_sheet

        write_sheet(store, output)
    else:
        from symdist._report.page import render  # Matplotlib is slow to load.

        output.write_text(render(store), encoding="utf-8")
    click.echo(f"Wrote {output}")
