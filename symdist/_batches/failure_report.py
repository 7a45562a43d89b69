"""The error that lists the points at which the integrand failed."""

from __future__ import annotations

from collections.abc import Sequence

from symdist._batches.integrand import Integrand
from symdist._errors import Failure, IntegrandError
from symdist._measures.base import Measure, with_labels
from symdist._values.tally import Tally

_MOST_LINES = 10


def failure_report(
    integrand: Integrand, listed: Sequence[Failure], count: int, tally: Tally, is_saved: bool
) -> IntegrandError:
    """Of `count` failures, some are `listed`. The `tally` has the values of the other points."""
    measure, failures = integrand.measure, listed
    lines = [f"  at {point_in(measure, f.point)}: {f.error}" for f in failures[:_MOST_LINES]]
    if count > len(lines):
        lines.append(f"  and at {count - len(lines):,} more.")
    if tally.count:
        head = f"The integrand failed at {count:,} of the points:"
        tail = 'To solve without the orbits that hold them, pass on_failure="drop".'
        if is_saved:
            tail = f"The other values are saved, so running again tries only these. {tail}"
    else:
        head, tail = f"The integrand failed at all {count:,} points that were tried:", ""
        if integrand.vectorized:
            tail = (
                "It is called with an (n, dim) array. If it is written for one point at a "
                "time, pass vectorized=False."
            )
    return IntegrandError("\n".join([head, *lines, tail]).strip(), failures)


def point_in(measure: Measure, point: Sequence[float]) -> str:
    return point_text(measure.names, with_labels(measure.labels, point))


def point_text(names: Sequence[str], point: Sequence[float | str]) -> str:
    """The coordinates; in many dimensions, those that differ from the commonest value."""
    common = max(set(point), key=point.count) if len(point) > 20 else None
    if common is None and names[0] == "x0":
        return f"x = {list(point)}"
    shown = [f"{name} = {x!r}" for name, x in zip(names, point, strict=True) if x != common]
    rest = [] if common is None else [f"all {'others' if shown else 'inputs'} {common!r}"]
    return ", ".join(shown + rest)
