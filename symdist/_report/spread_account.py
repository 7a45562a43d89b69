"""The account of a result of `propagate`."""

from __future__ import annotations

import numpy as np

from symdist._batches.failure_report import point_text
from symdist._report import spread_words as words
from symdist._report.content import MOST_ROWS, Account, Passage, Sentence, Strong, Table, Topic
from symdist._report.spread_sections import sections
from symdist._report.wording import basis, problem_rows, with_unit
from symdist._results.tables import Tables
from symdist.plots._numbers import percent
from symdist.plots._summary import Summary, SummaryColumn

_MOST_SENTENCES = 4
#: Each output has at least so many rows in the table.
_FEWEST_ROWS = 3
#: The rows under the answer. A longer table is among the details.
_FIRST_ROWS = 12
_METHOD = (
    "The approximation, or surrogate, is a Gaussian process over products of the inputs' "
    "orthogonal polynomials. Intervals come from its posterior, widened by how far it missed new "
    "points. “Alone” and “in all” are the first-order and total Sobol indices. Histograms and main "
    "effects leave out the outermost 0.2% at each end."
)


def _output_answer(summary: Summary, name: str) -> Sentence:
    columns = summary.outputs[name]
    detailed = [column for column in summary.detailed if column in columns]
    widest = max(detailed, key=lambda column: column.std[0])
    subject = "The output" if name == "output" else Strong(name)
    if len(columns) == 1:
        return words.answer(widest, subject)
    means = [float(column.mean[0]) for column in columns]
    span = f"{words.spoken(widest, min(means))} to {words.spoken(widest, max(means))}"
    start = f" has {len(columns):,} numbers, with means from {with_unit(span, widest.unit)}. "
    if not widest.varies:
        return [subject, start, "None of them varied."]
    return [subject, start, Strong(widest.label), " varies most. ", *words.answer(widest, "It")]


def _answer(summary: Summary) -> list[Sentence]:
    names = list(summary.outputs)
    found = [_output_answer(summary, name) for name in names[:_MOST_SENTENCES]]
    if len(names) > len(found):
        found.append([f"There are {len(names):,} outputs in all; see the table."])
    return found


def _row(column: SummaryColumn, is_ranked: bool) -> list[str]:
    row = [column.label, words.tabulated(column, column.mean), words.tabulated(column, column.std)]
    if not is_ranked:
        return row
    first = column.shares[0]
    return [*row, f"{first.name} ({percent(first.total[0])})" if column.varies else ""]


def _table(summary: Summary, most: int) -> Table:
    """With about so many rows, shared so that no long array hides the other outputs."""
    is_ranked, outputs = len(summary.varying_blocks) > 1, list(summary.outputs.values())
    header = ["Output", "Mean", "Standard deviation", "Depends most on"][: 4 if is_ranked else 3]
    each = most if len(summary.columns) <= most else max(most // len(outputs), _FEWEST_ROWS)
    rows = []
    for columns in outputs[:MOST_ROWS]:
        rows += [_row(column, is_ranked) for column in columns[:each]]
        if len(columns) > each:
            rows.append(["…", f"{len(columns) - each:,} more"])
    if len(outputs) > MOST_ROWS:
        rows.append(["…", f"{len(outputs) - MOST_ROWS:,} more outputs"])
    return Table(rows, header)


def _questions(summary: Summary) -> list[Table]:
    """The quantiles and probabilities that a job has asked for."""
    if "question" not in summary:
        return []
    rows = []
    for number, question in enumerate(summary["question"][:MOST_ROWS].tolist()):
        column = summary.columns[summary["question_column"][number]]
        bounds, is_chance = (
            summary["answer"][:, number],
            np.isnan(summary["question_level"][number]),
        )
        label = f"{column.label}: {question}" if len(summary.columns) > 1 else question
        rows.append((label, words.chance(bounds) if is_chance else words.tabulated(column, bounds)))
    if len(summary["question"]) > MOST_ROWS:
        rows.append(("…", f"{len(summary['question']) - MOST_ROWS:,} more"))
    return [Table(rows, ("Asked for", "Answer"))]


def _failures(summary: Summary) -> list[tuple[str, str]]:
    if "errors" not in summary:
        return []
    pairs = zip(summary["failed_points"].tolist(), summary["errors"].tolist(), strict=True)
    return [(point_text(summary["input"].tolist(), point), error) for point, error in pairs]


def spread_account(tables: Tables) -> Account:
    summary, notes = Summary(tables), tables.attributes
    # Values that the user brought are runs of the model too.
    n_runs, status = max(notes["n_evaluations"], notes["n_points"]), notes["status"]
    rows = problem_rows(notes, summary["input"].tolist(), notes["n_evaluations"], status)
    rows.append(("points fitted", f"{notes['n_points']:,}"))
    details = [Topic("How the spread was found", _METHOD, [Passage("", table=Table(rows))])]
    footnote, shown = basis(n_runs, status), _questions(summary)
    if len(summary.columns) > 1:
        shown.append(_table(summary, _FIRST_ROWS))
        longer = _table(summary, MOST_ROWS)
        if longer != shown[-1]:
            details.append(Topic("More of the output's numbers", "", [Passage("", table=longer)]))
    if shown:
        footnote = f"Each ± or range is how well that is known, as a 95% interval. {footnote}"
    return Account(
        answer=_answer(summary),
        warnings=notes["warnings"].splitlines(),
        tables=shown,
        footnote=footnote,
        sections=list(sections(summary)),
        n_failed=notes["failed_points"],
        failures=_failures(summary),
        details=details,
        has_several=len(summary.columns) > 1,
    )
