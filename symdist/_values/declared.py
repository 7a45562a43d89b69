"""The names and units that a job gives its outputs. They label values, and never change any."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from symdist._errors import unknown
from symdist._values.layout import UNNAMED, Layout, Output, listing
from symdist._values.tally import Tally

_KEPT = "No value has been lost."


class Declared(NamedTuple):
    name: str
    unit: str
    #: None if it is not stated.
    shape: tuple[int, ...] | None


def width_of(declared: Sequence[Declared]) -> int:
    """The numbers that they name, if each without a shape is one number."""
    return sum(math.prod(each.shape or ()) for each in declared)


def in_turn(declared: Sequence[Declared], shape: tuple[int, ...], is_complex: bool) -> Layout:
    """For values of this shape that have no names. A lone name may stand for all the numbers."""
    width = math.prod(shape)
    if len(declared) == 1 and declared[0].shape is None and width > 1:
        declared = [declared[0]._replace(shape=shape)]
    if width_of(declared) != width:
        raise ValueError(
            f"[outputs] names {width_of(declared):,} numbers, in "
            f"{listing(each.name for each in declared)}, but each point has {width:,}. List them "
            f"all in order, and give an array its shape, as in sag = {{ shape = 50 }}. {_KEPT}"
        )
    outputs = (Output(name, own or (), is_complex, unit) for name, unit, own in declared)
    return Layout(tuple(outputs), is_in_order=True)


def as_listed(declared: Sequence[Declared]) -> Layout:
    """Before any value has been seen."""
    return in_turn(declared, (width_of(declared),), is_complex=False)


def _by_name(declared: Sequence[Declared], layout: Layout) -> Layout:
    outputs = dict(layout.by_name)
    for name, unit, shape in declared:
        if name not in outputs:
            raise ValueError(f"{unknown('name in [outputs]:', name, outputs)} {_KEPT}")
        if shape not in (None, outputs[name].shape):
            raise ValueError(
                f"[outputs] gives {name!r} the shape {shape}, but the integrand's has "
                f"{outputs[name].shape}. Correct the shape, or leave it out. {_KEPT}"
            )
        outputs[name] = outputs[name]._replace(unit=unit)
    return replace(layout, outputs=tuple(outputs.values()))


def layout_of(declared: Sequence[Declared], tally: Tally) -> Layout:
    """The names and units of the values that a tally has seen."""
    if tally.layout:
        return _by_name(declared, tally.layout)
    if not declared or tally.shape is None:
        return UNNAMED
    return in_turn(declared, tally.shape, tally.is_complex)


def require_same_places(before: Layout, now: Layout) -> None:
    """Values that came under these names must not pass to others. A new name does no harm."""
    for name, span in now.spans.items():
        if before.spans.get(name, span) != span:
            raise ValueError(
                f"[outputs] has {name!r} in another place than when its values were imported, so "
                f"they would go to another output. Restore the order {listing(before.spans)}. "
                f"{_KEPT}"
            )
