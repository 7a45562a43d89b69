"""The account of a result of `propagate`."""

from __future__ import annotations

import numpy as np

from symdist._batches.failure_report import point_text
from symdist._report.content import MOST_ROWS, Account, Passage, Sentence, Strong, Table, Topic
from symdist._report.wording import basis, problem_rows, with_unit
from symdist._results.tables import Tables
from symdist._results.text import percent
from symdist._studies.propagation.columns import Spread, SpreadColumn
from symdist._studies.propagation.sections import answer, chance, sections, spoken, tabulated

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


def _output_answer(spread: Spread, name: str) -> Sentence:
    columns = spread.outputs[name]
    detailed = [column for column in spread.detailed if column in columns]
    widest = max(detailed, key=lambda column: column.std[0])
    subject = "The output" if name == "output" else Strong(name)
    if len(columns) == 1:
        return answer(widest, subject)
    means = [float(column.mean[0]) for column in columns]
    span = f"{spoken(widest, min(means))} to {spoken(widest, max(means))}"
    start = f" has {len(columns):,} numbers, with means from {with_unit(span, widest.unit)}. "
    if not widest.varies:
        return [subject, start, "None of them varied."]
    return [subject, start, Strong(widest.label), " varies most. ", *answer(widest, "It")]


def _answer(spread: Spread) -> list[Sentence]:
    names = list(spread.outputs)
    found = [_output_answer(spread, name) for name in names[:_MOST_SENTENCES]]
    if len(names) > len(found):
        found.append([f"There are {len(names):,} outputs in all; see the table."])
    return found


def _row(column: SpreadColumn, is_ranked: bool) -> list[str]:
    row = [column.label, tabulated(column, column.mean), tabulated(column, column.std)]
    if not is_ranked:
        return row
    first = column.shares[0]
    return [*row, f"{first.name} ({percent(first.total[0])})" if column.varies else ""]


def _table(spread: Spread, most: int) -> Table:
    """With about so many rows, shared so that no long array hides the other outputs."""
    is_ranked, outputs = len(spread.varying_blocks) > 1, list(spread.outputs.values())
    header = ["Output", "Mean", "Standard deviation", "Depends most on"][: 4 if is_ranked else 3]
    each = most if len(spread.columns) <= most else max(most // len(outputs), _FEWEST_ROWS)
    rows = []
    for columns in outputs[:MOST_ROWS]:
        rows += [_row(column, is_ranked) for column in columns[:each]]
        if len(columns) > each:
            rows.append(["…", f"{len(columns) - each:,} more"])
    if len(outputs) > MOST_ROWS:
        rows.append(["…", f"{len(outputs) - MOST_ROWS:,} more outputs"])
    return Table(rows, header)


def _questions(spread: Spread) -> list[Table]:
    """The quantiles and probabilities that a job has asked for."""
    if "question" not in spread:
        return []
    rows = []
    for number, question in enumerate(spread["question"][:MOST_ROWS].tolist()):
        column = spread.columns[spread["question_column"][number]]
        bounds, is_chance = (
            spread["answer"][:, number],
            np.isnan(spread["question_level"][number]),
        )
        label = f"{column.label}: {question}" if len(spread.columns) > 1 else question
        rows.append((label, chance(bounds) if is_chance else tabulated(column, bounds)))
    if len(spread["question"]) > MOST_ROWS:
        rows.append(("…", f"{len(spread['question']) - MOST_ROWS:,} more"))
    return [Table(rows, ("Asked for", "Answer"))]


def _failures(spread: Spread) -> list[tuple[str, str]]:
    if "errors" not in spread:
        return []
    pairs = zip(spread["failed_points"].tolist(), spread["errors"].tolist(), strict=True)
    return [(point_text(spread["input"].tolist(), point), error) for point, error in pairs]


def spread_account(tables: Tables) -> Account:
    spread, notes = Spread(tables), tables.attributes
    # Values that the user brought are runs of the model too.
    n_runs, status = max(notes["n_evaluations"], notes["n_points"]), notes["status"]
    rows = problem_rows(notes, spread["input"].tolist(), notes["n_evaluations"], status)
    rows.append(("points fitted", f"{notes['n_points']:,}"))
    details = [Topic("How the spread was found", _METHOD, [Passage("", table=Table(rows))])]
    footnote, shown = basis(n_runs, status), _questions(spread)
    if len(spread.columns) > 1:
        shown.append(_table(spread, _FIRST_ROWS))
        longer = _table(spread, MOST_ROWS)
        if longer != shown[-1]:
            details.append(Topic("More of the output's numbers", "", [Passage("", table=longer)]))
    if shown:
        footnote = f"Each ± or range is how well that is known, as a 95% interval. {footnote}"
    return Account(
        answer=_answer(spread),
        warnings=notes["warnings"].splitlines(),
        tables=shown,
        footnote=footnote,
        sections=list(sections(spread)),
        n_failed=notes["failed_points"],
        failures=_failures(spread),
        details=details,
        has_several=len(spread.columns) > 1,
    )
