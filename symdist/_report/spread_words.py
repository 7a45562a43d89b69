"""Sentences and tables about one number of a propagated output."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._report.content import MOST_ROWS, Sentence, Strong, Table
from symdist._report.wording import counted, listed, with_unit
from symdist.plots._numbers import percent, plus_minus, rounded
from symdist.plots._summary import SummaryColumn

#: Sentences and tables round to these shares of the standard deviation, at the finest.
_SPOKEN, _TABULATED = 0.1, 1e-4
#: An answer is rough if its margin is this share of the standard deviation.
_ROUGH = 0.15
#: An input is named in the answer if it has this share of the variance, and so many are.
_NOTABLE, _MOST_NAMED = 0.05, 3
#: The verdict on misses up to each share of the output's standard deviation.
_VERDICTS = {0.01: "very good", 0.1: "good", 0.3: "fair", np.inf: "poor"}


def margin_of(bounds: Floats) -> float:
    return float(np.max(abs(bounds[1:] - bounds[0])))


def name_of(column: SummaryColumn) -> str:
    return "the output" if column.label == "output" else column.label


def spoken(column: SummaryColumn, value: float) -> str:
    """With only the digits that matter beside the spread."""
    return rounded(value, _SPOKEN * column.std[0])


def usual_range(column: SummaryColumn) -> str:
    low, _, high = (spoken(column, each) for each in column.quantiles[0])
    return with_unit(f"at {low}" if low == high else f"between {low} and {high}", column.unit)


def tabulated(column: SummaryColumn, bounds: Floats) -> str:
    text = plus_minus(bounds[0], margin_of(bounds), _TABULATED * column.std[0])
    return with_unit(text, column.unit)


def chance(bounds: Floats) -> str:
    """A probability that cannot be told from 0 gets its upper bound alone."""
    estimate, low, high = 100 * bounds
    step = (high - low) / 20
    if low <= 0 < high < 100:
        return f"at most {rounded(high, step)}%"
    return f"{rounded(estimate, step)}% ({rounded(low, step)}–{rounded(high, step)})"


def _causes(column: SummaryColumn) -> Sentence:
    if len(column.shares) < 2:
        return []
    first, last = column.shares[0], column.shares[-1]
    if first.total[1] <= last.total[2]:
        return [" The runs show no input to matter clearly more than the others."]
    notable = [share for share in column.shares if share.total[0] >= _NOTABLE] or [first]
    named = notable[:_MOST_NAMED]
    pieces: Sentence = [" It depends most on ", Strong(first.name)]
    pieces.append(f" ({percent(first.total[0])} of its variance)")
    for share in named[1:]:
        joint = " and " if share is named[-1] else ", "
        pieces += [joint, Strong(share.name), f" ({percent(share.total[0])})"]
    if len(notable) > len(named):
        rest = counted(len(notable) - len(named), "more input")
        pieces.append(f", ahead of {rest} with at least {_NOTABLE:.0%}")
    return [*pieces, "."]


def answer(column: SummaryColumn, subject: str | Strong) -> Sentence:
    """Of a column that is described in full."""
    mean, std = (with_unit(spoken(column, x[0]), column.unit) for x in (column.mean, column.std))
    if not column.varies:
        return [subject, " was ", Strong(mean), " in every run."]
    pieces: Sentence = [subject, " is ", Strong(mean), " on average, with a standard deviation of "]
    pieces += [Strong(std), "."]
    margin = max(margin_of(column.mean), margin_of(column.std))
    if not np.isfinite(margin):
        return [*pieces, " These figures may be far off: the runs are too few to tell."]
    pieces += [" In 9 cases out of 10 it lies ", Strong(usual_range(column)), ".", *_causes(column)]
    if margin > _ROUGH * column.std[0]:
        pieces.append(" These figures are rough; more runs would sharpen them.")
    return pieces


def figures_table(column: SummaryColumn) -> Table:
    low, middle, high = column.quantiles.T
    figures = {
        "Mean": column.mean,
        "Standard deviation": column.std,
        "5% of cases lie below": low,
        "Half lie below (the median)": middle,
        "5% of cases lie above": high,
    }
    return Table([(label, tabulated(column, bounds)) for label, bounds in figures.items()])


def _share_text(bounds: Floats) -> str:
    share, low, high = percent(bounds[0], 1), f"{100 * bounds[1]:.1f}", f"{100 * bounds[2]:.1f}"
    return share if low == high else f"{share} ({low}–{high})"


def shares_table(column: SummaryColumn) -> Table:
    shown = column.shares[:MOST_ROWS]
    rows = [(share.name, _share_text(share.total), _share_text(share.alone)) for share in shown]
    return Table(rows, ("Input", "In all", "Alone"))


def leading_shares(column: SummaryColumn) -> str:
    return listed([f"{s.name} {percent(s.total[0])}" for s in column.shares[:_MOST_NAMED]])


def verdict(column: SummaryColumn) -> str:
    """On the predictions of runs that were left out."""
    values, predictions, _ = column.check
    # In units of the spread, the squares neither overflow nor vanish.
    misses = abs(values - predictions) / column.std[0]
    typical = float(np.sqrt(np.mean(misses**2)))
    word = next((word for most, word in _VERDICTS.items() if typical <= most), "poor")
    usual, worst = (
        with_unit(rounded(size, size / 10), column.unit)
        for size in column.std[0] * np.array([typical, misses.max()])
    )
    return (
        f"The agreement is {word}. Over {counted(len(values), 'run')}, the predictions typically "
        f"missed by {usual}, which is {percent(typical)} of the standard deviation of "
        f"{name_of(column)}. The worst miss was {worst}."
    )
