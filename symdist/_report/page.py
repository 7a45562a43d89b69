"""One self-contained page about a store."""

from __future__ import annotations

import base64
import io
import json
import warnings
from collections.abc import Collection, Iterator
from itertools import cycle
from pathlib import Path
from typing import Any

import jinja2
from matplotlib import style

from symdist._api.load import load_so_far, load_summaries
from symdist._batches.failure_report import point_text
from symdist._measures.base import described_labels, with_labels
from symdist._results.account import MOST_ROWS, Account, Drawing, Passage, Setting, Table, Topic
from symdist._results.inputs import input_table
from symdist._results.summary import Summary
from symdist._results.text import printable
from symdist._run.corrections import correction_text
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist._storage.title import read_title
from symdist.plots._api import PANELS
from symdist.plots._canvas import WIDTH, new_figure

_DPI = 170


def _pictures(drawing: Drawing) -> Iterator[tuple[str, str, int]]:
    """Each one's text, its image in base 64, and its width in percent of a column of the page."""
    made, step = PANELS[drawing.kind](*drawing.data), drawing.panels_per_picture
    panels = made if isinstance(made, list) else [made]
    for first, alt in zip(range(0, len(panels), step), cycle(drawing.alts)):
        row = panels[first : first + step]
        # The style is the same whatever the user's settings for Matplotlib.
        with warnings.catch_warnings(), style.context("default"):
            warnings.filterwarnings("ignore", "Glyph")  # The text shows names in any script.
            new_figure(row, len(row)).savefig(png := io.BytesIO(), format="png", dpi=_DPI)
        share = round(100 * sum(panel.width for panel in row) / WIDTH)
        yield alt, base64.b64encode(png.getvalue()).decode(), share


def _account(summary: Summary, setting: Setting) -> Account:
    account = summary.account(setting)
    panels = [Topic(title, parts=[Passage(drawings=[x])]) for title, x in summary.panels.items()]
    tables = [Topic(title, parts=[Passage(table=x)]) for title, x in summary.tables.items()]
    return account._replace(sections=[*account.sections, *panels, *tables])


def _failures(status: dict[str, Any], summaries: Collection[Summary]) -> tuple[int, Table]:
    """Those of the results or, if it has not finished, of the latest run."""
    count, rows = status["failed"], status["failures"]
    if summaries and (status["state"] == "finished" or not count):
        labels = described_labels(status["measure"] or {})
        found = (
            (point_text(s.inputs, with_labels(labels, f.point)), f.error)
            for s in summaries
            for f in s.failures
        )
        # A study may have taken over the failures of the run whose values it uses.
        rows = list(dict.fromkeys(found))
        count = max(len(rows), *(each.notes.get("failed_points", 0) for each in summaries))
    return count, Table(rows[:MOST_ROWS], ("Inputs", "Error"))


def render(store: str, title: str | None = None) -> str:
    """The title is by default that of the job that ran last, or else the store's name."""
    location = Location(store)
    status, summaries = read_status(location), load_summaries(location)
    limits = [limit for summary in summaries.values() for limit in summary.limits()]
    setting = Setting(store.rpartition("/")[2], status["measure"] or {}, len(summaries) > 1, limits)
    so_far = None if status["state"] == "finished" else load_so_far(location)
    n_failed, failures = _failures(status, summaries.values())
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    engine = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return engine.from_string(source).render(
        name=setting.name,
        title=printable(read_title(location) if title is None else title).strip(),
        inputs=next((input_table(each.notes) for each in summaries.values()), None),
        inputs_heading=next((each.inputs_heading for each in summaries.values()), ""),
        status=status,
        so_far=so_far and so_far.account(setting),
        results=[(kind, s.warnings, _account(s, setting)) for kind, s in summaries.items()],
        pictures=_pictures,
        n_failed=n_failed,
        failures=failures,
        corrections=[*map(correction_text, status["corrections"])],
        measure=f"{json.dumps(setting.measure):.2000}",
    )
