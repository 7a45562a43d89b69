"""The page's answers to the quantiles and probabilities that a job has asked for."""

from __future__ import annotations

import numpy as np

from symdist._results.account import MOST_ROWS, Table
from symdist._results.text import Sentence, Strong, rest, with_unit
from symdist._studies.propagation.sections import chance, tabulated
from symdist._studies.propagation.tables import Spread, SpreadColumn

#: The headline has a sentence for so many. With more, a table has them all.
_MOST_SPOKEN = 6


def _reply(spread: Spread, number: int) -> tuple[SpreadColumn, bool, str]:
    """A question's column, whether it asks for a probability, and its answer."""
    column, bounds = spread.columns[spread["question_column"][number]], spread["answer"][:, number]
    is_chance = bool(np.isnan(spread["question_level"][number]))
    return column, is_chance, chance(bounds) if is_chance else tabulated(column, bounds)


def _sentence(spread: Spread, number: int) -> Sentence:
    column, is_chance, text = _reply(spread, number)
    name = "the output" if column.label == "output" else column.label
    question = str(spread["question"][number])
    if not is_chance:
        return [f"The {question} of {name} is ", Strong(text), "."]
    sides = with_unit(question.removeprefix("probability "), column.unit)
    return [f"The probability that {name} lies {sides} is ", Strong(text), "."]


def asked_answers(spread: Spread) -> list[Sentence]:
    """Probabilities come first, as they are what a limit is signed off on."""
    if "question" not in spread:
        return []
    order = np.argsort(~np.isnan(spread["question_level"]), kind="stable").tolist()
    found = [_sentence(spread, number) for number in order[:_MOST_SPOKEN]]
    if order[_MOST_SPOKEN:]:
        found.append([f"{len(order):,} figures were asked for; see the table."])
    return found


def asked_tables(spread: Spread) -> list[Table]:
    if "question" not in spread or len(spread["question"]) <= _MOST_SPOKEN:
        return []
    rows = []
    for number, question in enumerate(spread["question"][:MOST_ROWS].tolist()):
        column, _, text = _reply(spread, number)
        rows.append((f"{column.label}: {question}" if spread.columns[1:] else question, text))
    return [Table(rows + rest(len(spread["question"]) - MOST_ROWS), ("Asked for", "Answer"))]
