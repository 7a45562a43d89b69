"""The sections of the page about a reliability study."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from symdist._results.account import MOST_ROWS, Drawing, Passage, Table, Topic
from symdist._results.text import counted, listed, percent, rest, roughly
from symdist._studies.reliability.findings import Findings
from symdist._studies.reliability.modes import Mode, has_crashed, modes_of

#: A table has a column for each.
_MODES_SHOWN = 4
_CRASH_INPUTS_SHOWN = 5
_FAMILY = "Each estimate with its 95% interval."
_BOUNDS = " A triangle is a bound, where no failure was found."
_TAIL = (
    "How likely the output is to pass each value, by the surrogate. The dashed line is the limit. "
    "The curve is learnt near it, and is less sure further off."
)
_DESIGN = (
    "A design point is the likeliest way in which one mode passes the limit. Its distance is from "
    "the inputs' medians, in standard deviations of their normal scores. The picture shows the "
    "runs along the inputs that matter most; they were chosen, and are no fair sample."
)
_IMPORTANCE = (
    "Each input's share of the squared distance to the likeliest design point. Among dependent "
    "inputs, the shares depend on their order."
)


def asked_text(findings: Findings) -> str:
    criterion = findings.criterion
    if criterion.level is not None:
        output = criterion.limits[0].output or "the output"
        return f"the {criterion.level:.15g} quantile of {output}"
    pairs = zip(criterion.limits, findings.units, strict=True)
    causes = [f"{limit.text} {unit}".rstrip() for limit, unit in pairs]
    return f"the probability of {', or '.join(causes + ['a crash'] * criterion.counts_crashes)}"


def worst_member(findings: Findings) -> int:
    """The likeliest to fail, or that with the furthest quantile."""
    if findings.criterion.level is None:
        return int(np.lexsort([np.nan_to_num(findings.bound), findings.probability[:, 0]])[-1])
    return int(np.argmax(findings.criterion.limits[0].sign * findings.quantile[:, 0, 0]))


def _design_table(names: tuple[str, ...], modes: list[Mode]) -> Table:
    shown = modes[:_MODES_SHOWN]
    rows = [
        ("Passes", *(mode.cause for mode in shown)),
        ("Distance", *(f"{mode.distance:.2f}" for mode in shown)),
        *((names[i], *(m.shown(i) for m in shown)) for i in _ranking(modes)[:MOST_ROWS]),
        *rest(len(names) - MOST_ROWS, " inputs"),
        *rest(len(modes) - len(shown), " design points"),
    ]
    return Table(rows, ("Design point", *(str(number + 1) for number in range(len(shown)))))


def _ranking(modes: list[Mode]) -> list[int]:
    """The inputs, by their greatest importance in any mode."""
    shares = np.nan_to_num([mode.importance for mode in modes]).max(axis=0)
    return list(np.argsort(-shares, kind="stable").tolist())


def _mode_sections(findings: Findings, member: int, where: str) -> Iterator[Topic]:
    if not (modes := modes_of(findings, member)):
        return
    names, first = findings.input_names, modes[0]
    alt = "The runs, within and beyond the limit, and the design points."
    drawing = Drawing("runs", (findings, _ranking(modes)[:2], member), [alt])
    passage = Passage(drawings=[drawing], table=_design_table(names, modes))
    yield Topic(f"Design points{where}", _DESIGN, [passage])
    if len(names) > 1 and first.distance:
        leading = [f"{names[i]} ({percent(first.importance[i])})" for i in first.ranking[:3]]
        text = f"The most important are {listed(leading)}."
        drawing = Drawing("importance", (names, first), ["The importance of each input."])
        yield Topic(f"Importance of the inputs{where}", _IMPORTANCE, [Passage("", [drawing], text)])


def _crash_section(findings: Findings) -> Topic:
    """Along the inputs in which the crashes' mean lies furthest from that of all the runs."""
    points, crashed = findings.points, findings.points[has_crashed(findings)]
    spreads = points.std(axis=0)
    shifts = abs(crashed.mean(axis=0) - points.mean(axis=0)) / np.where(spreads, spreads, 1)
    ranking = np.argsort(-shifts, kind="stable").tolist()
    rows = [
        (
            findings.input_names[i],
            *(f"{roughly(x[:, i].min())} to {roughly(x[:, i].max())}" for x in (crashed, points)),
        )
        for i in ranking[:_CRASH_INPUTS_SHOWN]
    ]
    fate = "counted as failures" if findings.criterion.counts_crashes else "not counted as failures"
    text = f"The model crashed in {len(crashed):,} of {counted(len(points), 'run')}, {fate}."
    drawing = Drawing("runs", (findings, ranking[:2], None), ["The crashes among the runs."])
    table = Table(rows, ("Input", "Crashes", "All runs"))
    return Topic("Where the model crashed", text, [Passage(drawings=[drawing], table=table)])


def sections(findings: Findings) -> Iterator[Topic]:
    """Of a family, those about the tail and the modes are for its worst member."""
    member, where = worst_member(findings), ""
    if findings.family is not None:
        where = f", for {findings.family.label(member)}"
        drawing = Drawing("tail by member", (findings,), [_FAMILY])
        text = _FAMILY + _BOUNDS * bool(np.isfinite(findings.bound).any())
        yield Topic(f"Against {listed(findings.family.names)}", text, [Passage(drawings=[drawing])])
    if drawn := np.flatnonzero((findings.tails[member, ..., 1] > 0).any(axis=1)).tolist():
        alt = "The probability of passing each value of the output, and the limit."
        drawing = Drawing("tail", (findings, member, drawn), [alt])
        yield Topic(f"The tail{where}", _TAIL, [Passage(drawings=[drawing])])
    yield from _mode_sections(findings, member, where)
    if has_crashed(findings).any():
        yield _crash_section(findings)
