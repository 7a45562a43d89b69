"""Values that the user already has, at points of their own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.codes import codes_in
from symdist._measures.columns import by_name, named_columns, numbers_in
from symdist._measures.labelled import with_positions
from symdist._numerics.types import Array, Floats, Ints
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step
from symdist._results.text import counted
from symdist._studies.cubature.models.dense_estimate import MOST_KNOWN
from symdist._studies.cubature.models.sample import KNOWN, SAME_DECIMALS
from symdist._values.layout import UNNAMED, Layout
from symdist._values.soundness import sound_rows

#: Points beyond those that the dense process takes still help to turn a net, up to so many.
_MOST_POINTS = 40 * MOST_KNOWN
#: The columns of values that are searched for codes, and those that are warned of.
_MOST_SEARCHED, _MOST_WARNED = 1000, 3


class KnownSheet(NamedTuple):
    """The argument `known`, as a job reads it from a file."""

    points: Floats
    values: Any
    file: str
    #: (n,): each point's line in it.
    lines: Ints
    #: The rows that it has marked as having no value.
    n_passed_over: int


@dataclass(frozen=True, eq=False)
class Known:
    """Each point once, with the mean of its values, unless the model is random."""

    step: Step
    #: (n, ...)
    values: Array
    layout: Layout
    #: (n,): each point's first row among those that the user gave, or its line in `file`.
    origins: Ints
    file: str | None
    #: Those of a data frame of values.
    headings: tuple[str, ...]
    #: In the shape of a value: the standard deviation between unequal repeats, or 0.
    scatter: Floats
    #: The rows that had no value, and those that repeated a point.
    n_left_out: int
    n_repeats: int
    doubts: tuple[str, ...]

    def where(self, point: int) -> str:
        """Where the user finds this one of the step's points, for a message."""
        if self.file is not None:
            return f"line {self.origins[point]} of {self.file}"
        return f"row {self.origins[point]} of the known values (counting from 0)"

    @property
    def text(self) -> str:
        """What became of the rows."""
        parts = [counted(len(self.values), "value")]
        if self.n_left_out:
            parts.append(f"{counted(self.n_left_out, 'row')} with no value left out")
        if self.n_repeats:
            parts.append(f"{counted(self.n_repeats, 'repeat')} merged")
        if self.scatter.any():
            parts.append(f"their noise is up to {self.scatter.max():.2g}")
        return "; ".join(parts)

    def noise(self, layout: Layout, shape: tuple[int, ...]) -> Floats:
        """(width,): the `scatter`, in the order of `rows`."""
        return abs(replace(self, values=self.scatter[None]).rows(layout, shape)[0])

    def rows(self, layout: Layout, shape: tuple[int, ...]) -> Array:
        """(n, width), as rows of the integrand's own values, which have this layout and shape."""
        flat = self.values.reshape(len(self.values), -1)
        is_frame_of_outputs = sorted(self.headings) == sorted(layout.by_name)
        if self.headings and is_frame_of_outputs and layout.width == len(self.headings):
            order = sorted(layout.by_name, key=lambda name: layout.spans[name].start)
            return flat[:, [*map(self.headings.index, order)]]
        if self.layout or (len(layout.outputs) > 1 and not layout.is_in_order):
            difference = layout.difference(self.layout)
            if difference is not None:
                raise ValueError(
                    f"In the known values, {difference}. Give them as the integrand returns them; "
                    "in a job file, list all the outputs in [outputs], with the shapes of arrays."
                )
            return self.layout.arranged(flat, layout)
        if flat.shape[1] != math.prod(shape):
            raise ValueError(
                f"The known values have shape {self.values.shape[1:]} for each point, but the "
                f"integrand's have {shape}. Give them as the integrand returns them."
            )
        return flat


def _rows(given: Any, count: int, name: str | None = None) -> Array:
    of_name = "" if name is None else f" of {name!r}"
    values = numbers_in(f"The known values{of_name}", given)
    if values.shape[:1] != (count,):
        raise ValueError(
            f"There are {count:,} known points, but their values{of_name} have shape "
            f"{values.shape}. Give one row of values for each point."
        )
    return values


def _values(given: Any, count: int) -> tuple[Array, Layout, tuple[str, ...]]:
    """From an array, a dict of arrays or a dict for each point; or from a data frame, which is an
    array with headings, since the integrand may return either."""
    columns = named_columns(given)
    if not columns or hasattr(given, "columns"):
        return _rows(given, count), UNNAMED, tuple(columns or ())
    arrays = {name: _rows(column, count, name) for name, column in columns.items()}
    layout = Layout.of(arrays)
    return layout.join(arrays), layout, ()


def _as_rows(measure: Measure, points: Array, what: str) -> Array:
    if points.ndim == 1 and measure.dim == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != measure.dim or not len(points):
        raise ValueError(
            f"The {what}s have shape {points.shape}, but must be (n, {measure.dim}): a row "
            "for each point, with the inputs in the integrand's order."
        )
    return points


def in_reference(
    measure: Measure, points: Floats, what: str, rows: Sequence[object] | None = None
) -> Floats:
    """The user's (n, dim) points in reference coordinates. A message calls one of them `what`,
    followed by its number or its item of `rows`."""
    points = _as_rows(measure, points, what)
    reference = measure.to_reference(points)
    if np.isnan(reference).any():
        row, column = np.argwhere(np.isnan(reference))[0]
        raise ValueError(
            f"{what.capitalize()} {row if rows is None else rows[row]} has "
            f"{measure.names[column]} = {float(points[row, column])!r}, which that input never "
            "takes. Check the columns' order and units, or leave it out."
        )
    return reference


def _merged(reference: Floats, values: Array) -> tuple[Ints, Array, Floats]:
    """Each distinct point's first row and mean value, and the pooled standard deviation.

    A point whose rows all agree is a copy, and says nothing of the noise.
    """
    _, firsts, groups, counts = np.unique(
        reference.round(SAME_DECIMALS) + 0.0,
        axis=0,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    flat, groups = values.reshape(len(values), -1), groups.ravel()
    leading = flat[firsts][groups]
    offsets = np.subtract(flat, leading, out=np.zeros_like(flat), where=flat != leading)
    if np.isinf(offsets).any():
        row = np.isinf(offsets).any(axis=1).argmax()
        raise ValueError(
            f"A known point comes twice, with the values {leading[row].tolist()!r:.100} and "
            f"{flat[row].tolist()!r:.100}, which have no mean. Remove the wrong row."
        )
    shifts, largest = np.zeros_like(flat[firsts]), np.zeros(flat[firsts].shape)
    np.add.at(shifts, groups, offsets / counts[groups, None])
    np.maximum.at(largest, groups, abs(offsets))
    freedom = np.maximum((counts - 1) @ largest.any(axis=1), 1)
    scatter = np.hypot.reduce(abs(offsets - shifts[groups]), axis=0) / np.sqrt(freedom)
    order, shape = np.argsort(firsts), values.shape[1:]
    return firsts[order], (flat[firsts] + shifts)[order].reshape(-1, *shape), scatter.reshape(shape)


def _codes(names: Sequence[str], points: Floats, values: Array, layout: Layout) -> list[str]:
    flat = values.real.reshape(len(values), -1)[:, :_MOST_SEARCHED]
    finite = flat[np.isfinite(flat).all(axis=1)]
    subjects = [f"the input {name!r}" for name in names]
    for j in range(flat.shape[1]):
        owner = next(
            (f" of {n!r}" for n, at in layout.spans.items() if at.start <= j < at.stop), ""
        )
        subjects.append(f"the value{owner or f' in column {j}' * (flat.shape[1] > 1)}")
    found = zip(subjects, map(codes_in, [*points.T, *finite.T]), strict=True)
    return [f"Among the known points, {what} {text}" for what, text in found if text][:_MOST_WARNED]


def _complete_rows(points: Array, values: Array, allows_minus_inf: bool) -> Ints:
    """Those with no NaN. An infinity is no gap, and only a log-likelihood may be -inf."""
    table = np.column_stack([points, values.reshape(len(values), -1)])
    rows = np.flatnonzero(~np.isnan(table).any(axis=1))
    if not len(rows):
        raise ValueError(
            f"The known values must be finite in some row, but all {len(table):,} rows are masked "
            "or hold NaN. Leave out any output that has no values."
        )
    sound = sound_rows(points, False) & sound_rows(values, allows_minus_inf)
    for row in rows[~sound[rows]]:
        raise ValueError(
            f"The known points and known values must be finite, but row {row} holds an infinity. "
            "If that run failed, make it NaN, and it is left out."
        )
    return rows


def as_known(
    measure: Measure, known: Any, allows_minus_inf: bool = False, is_random: bool = False
) -> Known:
    """Each run of a model that `is_random` counts, even where it repeats a point."""
    sheet = known if isinstance(known, KnownSheet) else None
    if sheet is None and (not isinstance(known, tuple | list) or len(known) != 2):
        raise TypeError(f"known must be a pair (points, values), not {known!r:.100}.")
    given = with_positions(measure.names, measure.labels, known[0])
    points = numbers_in("The known points", by_name("the known points", given, measure.names))
    if np.iscomplexobj(points):
        raise ValueError("The known points are complex, but inputs are real. Give real numbers.")
    points = _as_rows(measure, points, "known point")
    values, layout, headings = _values(known[1], len(points))
    rows, doubts = _complete_rows(points, values, allows_minus_inf), []
    if n_gaps := len(points) - len(rows):
        doubts.append(
            f"{n_gaps:,} of the {len(points):,} known points are masked or hold NaN, and were left "
            "out. If those runs failed, the figures take the model to behave there as it does "
            "elsewhere."
        )
    points, values, origins = points[rows], values[rows], sheet.lines[rows] if sheet else rows
    labels = [f"on line {line} of {sheet.file}" for line in origins] if sheet else origins.tolist()
    reference = in_reference(measure, points, "known point", labels)
    if is_random:
        firsts, means, scatter = np.arange(len(values)), values, np.zeros(values.shape[1:])
    else:
        firsts, means, scatter = _merged(reference, values)
    if len(firsts) > _MOST_POINTS:
        raise ValueError(
            f"There are {len(firsts):,} known points, and the limit is {_MOST_POINTS:,}. Pass a "
            "random choice of them."
        )
    # A row that is a code throughout repeats; but where most rows do, that is no sign of one.
    searched = firsts if len(rows) >= 2 * len(firsts) else slice(None)
    doubts += _codes(measure.names, points[searched], values[searched], layout)
    return Known(
        Step(KNOWN, [Piece(0, Listed(reference[firsts]), 0, len(firsts))]),
        means,
        layout,
        origins[firsts],
        sheet.file if sheet else None,
        headings,
        scatter,
        sheet.n_passed_over if sheet else n_gaps,
        len(rows) - len(firsts),
        tuple(doubts),
    )
