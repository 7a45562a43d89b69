"""The page's sentences and sections on the numbers of a propagated output."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.account import MOST_ROWS, Drawing, Passage, Table, Topic
from symdist._results.text import (
    Sentence,
    Strong,
    counted,
    listed,
    percent,
    plus_minus,
    rounded,
    with_unit,
)
from symdist._studies.propagation.tables import Effect, Spread, SpreadColumn

#: The main effects that are drawn of a single output, and of each of several.
_MOST_EFFECTS, _MOST_EFFECTS_EACH = 12, 4
#: Beyond the first few, those of inputs with a smaller share of the variance are flat lines.
_FEWEST_EFFECTS, _LEAST_SHARE = 4, 0.01
_MOST_ARRAYS = 6

_DISTRIBUTION = (
    "The inputs are uncertain, so the output is too. This shows how often each value comes up. "
    "Each ± is how well that figure is known: the true one lies within it 19 times out of 20."
)
_RANKING = (
    "The variance, the square of the standard deviation, is shared out among the inputs. “Alone” "
    "is the part that would go, on average, if that input were known exactly. “Alone or with "
    "others” adds what it does together with other inputs. A joint effect counts for each input in "
    "it, so these shares overlap: do not add them up, as they can exceed 100%. An input with both "
    "near 0% hardly matters. Ranges are 95% intervals."
)
_BLOCKS = " Inputs that depend on one another cannot be told apart, and are ranked as one."
_ALL_DEPENDENT = (
    "The inputs all depend on one another, so Sobol indices cannot share out the variation."
)
_EFFECTS = (
    "Each panel holds one input at the value on its horizontal axis, and averages over the others. "
    "The steeper the curve, the more that input moves the output by itself. The dotted line is the "
    "overall mean. Shading and bars are 95% intervals, often too thin to see."
)
_NO_BLOCK_EFFECTS = " Inputs that depend on others have no curve of their own."
_CHECK = (
    "The figures above come from a fast approximation of the model, fitted to its runs. As a test, "
    "it predicted the latest runs before it was given their results. The nearer the dots are to "
    "the line, the better. The intervals on this page allow for these misses."
)
_CONVERGENCE = (
    "The estimates as the runs came in. They have settled if the last points lie level and their "
    "bars are short enough for your purpose."
)
_ONE_ROUND = (
    "All the runs were taken in one round, so there is no history to show. Go by each figure's ±, "
    "and by the check above."
)
#: Sentences and tables round to these shares of the standard deviation, at the finest.
_SPOKEN, _TABULATED = 0.1, 1e-4
#: An answer is rough if its margin is this share of the standard deviation.
_ROUGH = 0.15
#: An input is named in the answer if it has this share of the variance, and so many are.
_NOTABLE, _MOST_NAMED = 0.05, 3
#: Shares are said to overlap if this much of the variance is a named input's interactions: enough
#: to show in whole percents.
_OVERLAP = 0.005
#: The verdict on misses up to each share of the output's standard deviation.
_VERDICTS = {0.01: "very good", 0.1: "good", 0.3: "fair", np.inf: "poor"}


def _margin_of(bounds: Floats) -> float:
    return float(np.max(abs(bounds[1:] - bounds[0])))


def _name_of(column: SpreadColumn) -> str:
    return "the output" if column.label == "output" else column.label


def spoken(column: SpreadColumn, value: float) -> str:
    """With only the digits that matter beside the spread."""
    return rounded(value, _SPOKEN * column.std[0])


def _usual_range(column: SpreadColumn) -> str:
    low, _, high = (spoken(column, each) for each in column.quantiles[0])
    return with_unit(f"at {low}" if low == high else f"between {low} and {high}", column.unit)


def tabulated(column: SpreadColumn, bounds: Floats) -> str:
    text = plus_minus(bounds[0], _margin_of(bounds), _TABULATED * column.std[0])
    return with_unit(text, column.unit)


def chance(bounds: Floats) -> str:
    """A probability that cannot be told from 0 gets its upper bound alone."""
    estimate, low, high = 100 * bounds
    step = (high - low) / 20
    if low <= 0 < high < 100:
        return f"at most {rounded(high, step)}%"
    return f"{rounded(estimate, step)}% ({rounded(low, step)}–{rounded(high, step)})"


def _causes(column: SpreadColumn) -> Sentence:
    if len(column.shares) < 2:
        return []
    first, last = column.shares[0], column.shares[-1]
    if first.total[1] <= last.total[2]:
        return [" The runs show no input to matter clearly more than the others."]
    notable = [share for share in column.shares if share.total[0] >= _NOTABLE] or [first]
    named = notable[:_MOST_NAMED]
    pieces: Sentence = [" It depends most on ", Strong(first.name)]
    overlaps = any(share.total[0] - share.alone[0] > _OVERLAP for share in named)
    verb = "involved in " if overlaps else ""
    pieces.append(f" ({verb}{percent(first.total[0])} of its variance)")
    for share in named[1:]:
        joint = " and " if share is named[-1] else ", "
        pieces += [joint, Strong(share.name), f" ({percent(share.total[0])})"]
    if len(notable) > len(named):
        rest = counted(len(notable) - len(named), "more input")
        pieces.append(f", ahead of {rest} with at least {_NOTABLE:.0%}")
    if overlaps:
        alone = listed([f"{share.name} causes {percent(share.alone[0])}" for share in named])
        pieces.append(f". Inputs act together, so these shares overlap. Alone, {alone}")
    return [*pieces, "."]


def answer(column: SpreadColumn, subject: str | Strong) -> Sentence:
    """Of a column that is described in full."""
    mean, std = (with_unit(spoken(column, x[0]), column.unit) for x in (column.mean, column.std))
    if not column.varies:
        return [subject, " was ", Strong(mean), " in every run."]
    pieces: Sentence = [subject, " is ", Strong(mean), " on average, with a standard deviation of "]
    pieces += [Strong(std), "."]
    margin = max(_margin_of(column.mean), _margin_of(column.std))
    if not np.isfinite(margin):
        return [*pieces, " These figures may be far off: the runs are too few to tell."]
    pieces += [
        " In 9 cases out of 10 it lies ",
        Strong(_usual_range(column)),
        ".",
        *_causes(column),
    ]
    if "noise_share" in column.spread:
        share = _share_text(column.spread["noise_share"][:, column.number])
        pieces.append(f" The model's own random scatter makes up {share} of the variance.")
    if margin > _ROUGH * column.std[0]:
        pieces.append(" These figures are rough; more runs would sharpen them.")
    return pieces


def _share_text(bounds: Floats) -> str:
    share, low, high = percent(bounds[0], 1), f"{100 * bounds[1]:.1f}", f"{100 * bounds[2]:.1f}"
    return share if low == high else f"{share} ({low}–{high})"


def _verdict(column: SpreadColumn) -> str:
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
        f"{_name_of(column)}. The worst miss was {worst}."
    )


def _parts(spread: Spread, part: Callable[[SpreadColumn], Passage | None]) -> list[Passage]:
    found = (part(column) for column in spread.detailed if column.varies)
    return [each for each in found if each is not None]


def _distribution(column: SpreadColumn) -> Passage:
    low, middle, high = column.quantiles.T
    figures = {
        "Mean": column.mean,
        "Standard deviation": column.std,
        "5% of cases lie below": low,
        "Half lie below (the median)": middle,
        "5% of cases lie above": high,
    }
    table = Table([(label, tabulated(column, bounds)) for label, bounds in figures.items()])
    alt = f"Histogram of {_name_of(column)}: 9 in 10 cases lie {_usual_range(column)}."
    if column.limits:
        alt += f" Limits: {listed([f'{limit:.15g}' for limit in column.limits])}."
    return Passage(column.label, [Drawing("distribution", (column,), [alt])], table=table)


def _array_part(name: str, columns: list[SpreadColumn], is_ranked: bool) -> Passage:
    alt = f"The mean and the standard deviation of each number in {name}."
    drawings = [Drawing("profile", (name, columns), [alt])]
    if is_ranked:
        alt = f"The leading inputs' shares of the variance of each number in {name}."
        drawings.append(Drawing("shares", (name, columns), [alt]))
    return Passage(f"All {len(columns):,} numbers of {name}", drawings)


def _distributions(spread: Spread) -> Topic:
    """First the outputs that vary, and are a family's or have too many numbers to describe."""
    is_ranked, detailed = len(spread.varying_blocks) > 1, set(spread.detailed)
    arrays = [
        _array_part(name, columns, is_ranked)
        for name, columns in spread.outputs.items()
        if len(columns) > 1 and any(column.varies for column in columns)
        if spread.is_family or not detailed.issuperset(columns)
    ]
    parts = arrays[:_MOST_ARRAYS] + _parts(spread, _distribution)
    return Topic("How much the output varies", _DISTRIBUTION, parts)


def _ranking(column: SpreadColumn) -> Passage:
    leading = listed([f"{s.name} {percent(s.total[0])}" for s in column.shares[:_MOST_NAMED]])
    alt = f"Bar chart of the inputs' overlapping shares of the variance, led by {leading}."
    rows = [(s.name, _share_text(s.alone), _share_text(s.total)) for s in column.shares[:MOST_ROWS]]
    table = Table(rows, ("Input", "Alone", "Alone or with others"))
    return Passage(column.label, [Drawing("ranking", (column,), [alt])], table=table)


def _rankings(spread: Spread) -> Topic:
    title, fixed = "Which inputs matter", spread["input"][spread["input_varies"] == 0].tolist()
    ending = f" Held fixed: {listed(fixed)}." if fixed else ""
    if len(spread.varying_blocks) > 1:
        text = _RANKING + (_BLOCKS if spread.has_dependent_inputs else "")
        return Topic(title, text + ending, _parts(spread, _ranking))
    if spread.has_dependent_inputs:
        return Topic(title, _ALL_DEPENDENT + ending)
    varying = listed(spread["input"][spread["input_varies"] > 0].tolist())
    return Topic(title, f"All the variation that inputs cause comes from {varying}.{ending}")


def _course(column: SpreadColumn, effect: Effect) -> str:
    means, verb = effect.means[0], "changes" if effect.labels else "rises"
    start, end = (means.min(), means.max()) if effect.labels else (means[0], means[-1])
    return f"{effect.name} {verb}, it goes from {spoken(column, start)} to {spoken(column, end)}"


def _effects(column: SpreadColumn) -> Passage | None:
    most = _MOST_EFFECTS if len(column.spread.detailed) == 1 else _MOST_EFFECTS_EACH
    effects, totals = column.effects, column.input_totals
    if not effects:
        return None
    count = sum(totals[effect.name] >= _LEAST_SHARE for effect in effects)
    # Pictures hold two each, which a phone has room for.
    shown = effects[: min(max(count + count % 2, _FEWEST_EFFECTS), most)]
    alts = []
    for first in range(0, len(shown), 2):
        courses = [_course(column, effect) for effect in shown[first : first + 2]]
        alts.append(f"The mean of {_name_of(column)}. As {'. As '.join(courses)}.")
    drawing = Drawing("effects", (column, shown), alts, panels_per_picture=2)
    text = f"These are the {len(shown)} inputs that matter most."
    return Passage(column.label, [drawing], text if len(shown) < len(effects) else "")


def _check(column: SpreadColumn) -> Passage | None:
    if not len(column.check[0]):
        return None
    alt = f"Predicted against actual values of {_name_of(column)}, for runs left out."
    return Passage(column.label, [Drawing("check", (column,), [alt])], _verdict(column))


def _convergence(column: SpreadColumn) -> Passage:
    alts, name = [], _name_of(column)
    for what, history in zip(("mean", "standard deviation"), column.history, strict=True):
        first, last = (tabulated(column, bounds) for bounds in history.T[[0, -1]])
        alts.append(f"The {what} of {name} as runs were added: from {first} to {last}.")
    return Passage(column.label, [Drawing("spread history", (column,), alts)])


def sections(spread: Spread) -> Iterator[Topic]:
    """Those that have something to show. With no bound on the errors, pictures would mislead."""
    if not np.any((spread["std"][0] > 0) & np.isfinite(spread["std"][2])):
        return
    yield _distributions(spread)
    if len(spread.varying_blocks):
        yield _rankings(spread)
    effects = _EFFECTS + (_NO_BLOCK_EFFECTS if spread.has_dependent_inputs else "")
    for title, text, part in (
        ("What each input does", effects, _effects),
        ("A check against runs left out", _CHECK, _check),
    ):
        parts = _parts(spread, part)
        if parts:
            yield Topic(title, text, parts)
    title = "Convergence: have the figures settled?"
    if len(spread["stage"]) > 1:
        yield Topic(title, _CONVERGENCE, _parts(spread, _convergence))
    else:
        yield Topic(title, _ONE_ROUND)
