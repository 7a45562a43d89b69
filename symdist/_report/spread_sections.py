"""The sections about a result of `propagate`."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from symdist._report import spread_words as words
from symdist._report.content import Passage, Topic
from symdist._report.pictures import picture
from symdist._report.wording import listed
from symdist.plots._history import spread_history_panels
from symdist.plots._outputs import profile_panel, shares_panel
from symdist.plots._spread import check_panel, distribution_panel, effect_panels, ranking_panel
from symdist.plots._summary import Summary, SummaryColumn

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
    "is the part that would go, on average, if that input were known exactly. “In all” adds what "
    "it does together with other inputs, so these can sum to more than 100%. An input near 0% in "
    "all hardly matters. Ranges are 95% intervals."
)
_BLOCKS = " Inputs that depend on one another cannot be told apart, and are ranked as one."
_ALL_DEPENDENT = (
    "The inputs all depend on one another, so the variation cannot be shared out among them."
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


def _parts(summary: Summary, part: Callable[[SummaryColumn], Passage | None]) -> list[Passage]:
    found = (part(column) for column in summary.detailed if column.varies)
    return [each for each in found if each is not None]


def long_arrays(summary: Summary) -> dict[str, list[SummaryColumn]]:
    """The outputs that vary, and have too many numbers to describe each in full."""
    detailed = set(summary.detailed)
    found = [
        (name, columns)
        for name, columns in summary.outputs.items()
        if len(columns) > 1 and not detailed.issuperset(columns) and any(c.varies for c in columns)
    ]
    return dict(found[:_MOST_ARRAYS])


def _distribution(column: SummaryColumn) -> Passage:
    alt = f"Histogram of {words.name_of(column)}: 9 in 10 cases lie {words.usual_range(column)}."
    image = picture(alt, distribution_panel(column))
    return Passage(column.label, [image], table=words.figures_table(column))


def _array_part(name: str, columns: list[SummaryColumn], is_ranked: bool) -> Passage:
    alt = f"The mean and the standard deviation of each number in {name}."
    pictures = [picture(alt, profile_panel(name, columns))]
    if is_ranked:
        alt = f"The leading inputs' shares of the variance of each number in {name}."
        pictures.append(picture(alt, shares_panel(name, columns)))
    return Passage(f"All {len(columns):,} numbers of {name}", pictures)


def _distributions(summary: Summary) -> Topic:
    is_ranked = len(summary.varying_blocks) > 1
    arrays = [_array_part(*each, is_ranked) for each in long_arrays(summary).items()]
    parts = arrays + _parts(summary, _distribution)
    return Topic("How much the output varies", _DISTRIBUTION, parts)


def _ranking(column: SummaryColumn) -> Passage:
    alt = f"Bar chart of the inputs' shares of the variance, led by {words.leading_shares(column)}."
    image = picture(alt, ranking_panel(column))
    return Passage(column.label, [image], table=words.shares_table(column))


def _rankings(summary: Summary) -> Topic:
    title, fixed = "Which inputs matter", summary.fixed_inputs
    ending = f" Held fixed: {listed(fixed)}." if fixed else ""
    if len(summary.varying_blocks) > 1:
        text = _RANKING + (_BLOCKS if summary.has_dependent_inputs else "")
        return Topic(title, text + ending, _parts(summary, _ranking))
    if summary.has_dependent_inputs:
        return Topic(title, _ALL_DEPENDENT + ending)
    varying = listed(summary["input"][summary["input_varies"] > 0].tolist())
    return Topic(title, f"Only {varying} varies, so it causes all the variation.{ending}")


def _effects(column: SummaryColumn) -> Passage | None:
    most = _MOST_EFFECTS if len(column.summary.detailed) == 1 else _MOST_EFFECTS_EACH
    effects, totals = column.effects, {share.name: share.total[0] for share in column.shares}
    if not effects:
        return None
    count = sum(totals[effect.name] >= _LEAST_SHARE for effect in effects)
    # Pictures hold two each, which a phone has room for.
    shown = effects[: min(max(count + count % 2, _FEWEST_EFFECTS), most)]
    panels, pictures = effect_panels(column, shown), []
    for first in range(0, len(shown), 2):
        courses = [
            f"{effect.name} rises, it goes from {words.spoken(column, effect.means[0, 0])} to "
            f"{words.spoken(column, effect.means[0, -1])}"
            for effect in shown[first : first + 2]
        ]
        alt = f"The mean of {words.name_of(column)}. As {'. As '.join(courses)}."
        pictures.append(picture(alt, *panels[first : first + 2]))
    text = f"These are the {len(shown)} inputs that matter most."
    return Passage(column.label, pictures, text if len(shown) < len(effects) else "")


def _check(column: SummaryColumn) -> Passage | None:
    if not len(column.check[0]):
        return None
    alt = f"Predicted against actual values of {words.name_of(column)}, for runs left out."
    return Passage(column.label, [picture(alt, check_panel(column))], words.verdict(column))


def _convergence(column: SummaryColumn) -> Passage:
    pictures = []
    figures = zip(("mean", "standard deviation"), column.history, strict=True)
    for (what, history), panel in zip(figures, spread_history_panels(column), strict=True):
        first, last = (words.tabulated(column, bounds) for bounds in history.T[[0, -1]])
        alt = f"The {what} of {words.name_of(column)} as runs were added: from {first} to {last}."
        pictures.append(picture(alt, panel))
    return Passage(column.label, pictures)


def sections(summary: Summary) -> Iterator[Topic]:
    """Those that have something to show. With no bound on the errors, pictures would mislead."""
    if not np.any((summary["std"][0] > 0) & np.isfinite(summary["std"][2])):
        return
    yield _distributions(summary)
    if len(summary.varying_blocks):
        yield _rankings(summary)
    effects = _EFFECTS + (_NO_BLOCK_EFFECTS if summary.has_dependent_inputs else "")
    for title, text, part in (
        ("What each input does", effects, _effects),
        ("A check against runs left out", _CHECK, _check),
    ):
        parts = _parts(summary, part)
        if parts:
            yield Topic(title, text, parts)
    title = "Convergence: have the figures settled?"
    if len(summary["stage"]) > 1:
        yield Topic(title, _CONVERGENCE, _parts(summary, _convergence))
    else:
        yield Topic(title, _ONE_ROUND)
