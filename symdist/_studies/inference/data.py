"""The arguments `data` and `data_std`: checked at once, and later matched to a model's outputs."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symdist._errors import unknown
from symdist._measures.base import Measure
from symdist._measures.columns import numbers_in, record_of
from symdist._measures.listing import listed_inputs
from symdist._numerics.types import Floats
from symdist._studies.inference.findings import STD_NAME
from symdist._studies.inference.measurements import Measurements
from symdist._values.layout import Layout, listing

Shape = tuple[int, ...]
_DIGEST_DIGITS = 8


def _called(argument: str, name: str | None) -> str:
    return argument if name is None else f"{argument}[{name!r:.80}]"


def _real(what: str, given: Any) -> Floats:
    numbers = numbers_in(what, given)
    if np.iscomplexobj(numbers):
        raise ValueError(
            f"{what} is complex, but the errors are those of real numbers. Give the real and "
            "imaginary parts as separate outputs."
        )
    return np.asarray(numbers, dtype=float)


def _first(what: str, numbers: Floats, is_bad: Any) -> str:
    """The first bad number and its place, for a message."""
    index = np.argwhere(is_bad)[0].tolist()
    return f"{what}{index or ''} is {numbers[tuple(index)]}"


def _values(name: str | None, given: Any) -> Floats:
    values = _real(_called("data", name), given)
    if np.isinf(values).any():
        raise ValueError(
            f"{_first(_called('data', name), values, np.isinf(values))}, which no model can "
            "match. Make it NaN if nothing was measured there."
        )
    return values


def _is_alike(shape: Shape, other: Shape) -> bool:
    """Axes of length 1 aside, so that a column serves as a vector."""
    return [n for n in shape if n != 1] == [n for n in other if n != 1]


def _stds(name: str | None, given: Any, values: Floats) -> Floats:
    """In the shape of the `values`, and 1 in their gaps."""
    what = _called("data_std", name)
    stds = _real(what, given)
    try:
        is_alike = _is_alike(stds.shape, values.shape)
        spread = stds.reshape(values.shape) if is_alike else np.broadcast_to(stds, values.shape)
    except ValueError:
        raise ValueError(
            f"{what} has shape {stds.shape}, but {_called('data', name)} has {values.shape}. Give "
            "one number, or one for each measurement."
        ) from None
    is_bad = ~(np.isnan(values) | (np.isfinite(spread) & (spread > 0)))
    if is_bad.any():
        found = _first(what, spread, is_bad) if stds.ndim else f"{what} is {given!r}"
        raise ValueError(
            f"{found}, but a measurement's standard deviation must be a finite number above zero. "
            "If it is unknown, give a prior for data_std."
        )
    return np.where(np.isnan(values), 1.0, spread)


def _is_distribution(given: Any) -> bool:
    return hasattr(given, "support") and (hasattr(given, "ppf") or hasattr(given, "icdf"))


def _prior(distribution: Any) -> Measure:
    prior = listed_inputs({STD_NAME: distribution})
    lowest = float(distribution.support()[0])
    has_mass_there = lowest == 0 and distribution.cdf(0.0) > 0
    if not lowest >= 0 or has_mass_there:
        raise ValueError(
            f"The prior of data_std reaches down to {lowest:g}, but a standard deviation is above "
            "zero. Use one such as scipy.stats.loguniform(0.01, 10) or halfnorm(scale=1)."
        )
    return prior


def _require_same_rows(data: Any, data_std: Any) -> None:
    """pandas would pair rows by their labels, and NumPy by their places."""
    are_labelled = hasattr(data, "iloc") and hasattr(data_std, "iloc")
    is_by_row = are_labelled and (data_std.ndim == 2 or record_of(data_std) is None)
    if is_by_row and not data.index.equals(data_std.index):
        raise ValueError(
            "data and data_std have different indexes, so it is unclear which rows go together. "
            "Pass data_std.loc[data.index], or a plain array."
        )


def _std_of_each(values: dict[str, Floats], data_std: Any, is_frame: bool) -> dict[str, Any]:
    """What `data_std` gives for each named output."""
    named = record_of(data_std)
    if named is None:
        stds = _real("data_std", data_std)
        if not stds.ndim or len(values) == 1:
            return dict.fromkeys(values, data_std)
        if is_frame and stds.shape == _stacked(values).shape:
            return dict(zip(values, np.moveaxis(stds, -1, 0), strict=True))
        raise ValueError(
            f"data_std is an array of shape {stds.shape}, but data has the outputs "
            f"{listing(values)}. Give one number, or a dict with the same names."
        )
    for name in values:
        if name not in named and not np.isnan(values[name]).all():
            raise ValueError(
                f"data_std has nothing for {name!r:.80}, only for {listing(named) or 'no output'}. "
                "Give it every name that data has."
            )
        if _is_distribution(named.get(name)):
            raise ValueError(
                f"{_called('data_std', name)} is a distribution, but only one standard deviation "
                "can be unknown. Give data_std one prior, and scale the outputs to suit it."
            )
    return {name: named.get(name, 1.0) for name in values}


def _stacked(columns: dict[str, Floats]) -> Floats:
    return np.stack(list(columns.values()), axis=-1)


def _require_shape(name: str | None, given: Shape, shape: Shape) -> None:
    if _is_alike(given, shape):
        return
    remedy = "Give one measurement for each number, with NaN where there is none."
    if given and _is_alike(given[1:], shape):
        remedy = (
            f"If these are {given[0]:,} repeats, give their mean with data_std divided by "
            f"sqrt({given[0]}), or have the model return its value once for each."
        )
    elif _is_alike(given[::-1], shape):
        remedy = "Transpose it."
    whose = "the model's value" if name is None else f"the model's output {name!r:.80}"
    raise ValueError(
        f"{_called('data', name)} has shape {given}, but {whose} has {shape}. {remedy}"
    )


@dataclass(frozen=True, eq=False)
class Data:
    #: By output, or else one array; with NaN in the gaps.
    values: Floats | dict[str, Floats]
    #: In the same form. They are 1 in the gaps, and everywhere if there is a `std_prior`.
    stds: Floats | dict[str, Floats]
    std_prior: Measure | None = None
    #: Whether the names are a table's labels, which need not be those of outputs.
    is_frame: bool = False

    @classmethod
    def of(cls, data: Any, data_std: Any, is_frame: bool = False) -> Data:
        """`is_frame` says that a dict holds the columns of a sheet."""
        if data is None or data_std is None:
            raise ValueError(
                f"{'data' if data is None else 'data_std'} is None. Give the measurements as data, "
                "and the standard deviation of their errors, or a prior of it, as data_std."
            )
        _require_same_rows(data, data_std)
        prior = _prior(data_std) if _is_distribution(data_std) else None
        data_std = data_std if prior is None else 1.0
        columns = record_of(data)
        is_frame |= hasattr(data, "iloc") or hasattr(data, "columns")
        if columns is None:
            if record_of(data_std) is not None and not hasattr(data_std, "iloc"):
                raise ValueError(
                    "data_std is given by name, but data is not. Give both as dicts by output."
                )
            array = _values(None, data)
            made = cls(array, _stds(None, data_std, array), prior)
        else:
            values = {name: _values(name, column) for name, column in columns.items()}
            given = _std_of_each(values, data_std, is_frame)
            stds = {name: _stds(name, given[name], values[name]) for name in values}
            made = cls(values, stds, prior, is_frame)
        if not made.n_measured:
            raise ValueError(
                f"data holds no measurement: it is {data!r:.100}. Give at least one number that "
                "is neither NaN nor masked."
            )
        return made

    @property
    def n_measured(self) -> int:
        arrays = self.values.values() if isinstance(self.values, dict) else [self.values]
        return sum(int((~np.isnan(array)).sum()) for array in arrays)

    @cached_property
    def digest(self) -> str:
        """Equal for equal data, in any process."""
        prior = self.std_prior
        parts: list[Any] = [None if prior is None else (prior.describe(), prior.details())]
        for numbers in (self.values, self.stds):
            named = numbers if isinstance(numbers, dict) else {"": numbers}
            # A frame may be taken in the order of its columns. Adding 0 turns -0 into 0.
            parts += [
                (n, (named[n] + 0.0).tolist()) for n in (named if self.is_frame else sorted(named))
            ]
        text = json.dumps(parts, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_DIGITS]

    def _names_for(self, outputs: Collection[str]) -> list[str]:
        """Empty for an array, or for a table that stands for a model's only array."""
        names = list(self.values) if isinstance(self.values, dict) else []
        is_array = self.is_frame and len(outputs) < 2 and not set(names) & set(outputs)
        return [] if is_array else names

    def require_outputs(self, names: Collection[str]) -> None:
        """Refuse data by name that a model with these outputs does not have."""
        for name in self._names_for(names):
            if not names:
                raise ValueError(
                    f"data names the output {name!r:.80}, but the model's outputs have no names. "
                    "Give an array, or have the model return a dict; in a job, list [outputs]."
                )
            if name not in names:
                raise ValueError(
                    f"{unknown('output in data:', name, names)} Leave out what the model does not "
                    "return."
                )

    def measurements(self, layout: Layout, shape: Shape) -> Measurements:
        """For a model whose values have this layout and shape."""
        values, stds = self.values, self.stds
        if isinstance(values, dict) and isinstance(stds, dict):
            if self._names_for(layout.by_name):
                self.require_outputs(layout.by_name)
                return self._by_name(layout, values, stds)
            values, stds = _stacked(values), _stacked(stds)
        assert not isinstance(values, dict)
        assert not isinstance(stds, dict)
        if len(layout.outputs) > 1 and not layout.is_in_order:
            raise ValueError(
                f"data has no names, but the model returns the outputs {listing(layout.by_name)}. "
                "Give a dict by output, and leave out those that were not measured."
            )
        _require_shape(
            None, values.shape, layout.outputs[0].shape if len(layout.outputs) == 1 else shape
        )
        return Measurements(values.ravel(), stds.ravel(), self.std_prior)

    def _by_name(
        self, layout: Layout, values: dict[str, Floats], stds: dict[str, Floats]
    ) -> Measurements:
        row, row_stds = np.full(layout.width, math.nan), np.ones(layout.width)
        measured = {
            name: layout.by_name[name] for name in values if not np.isnan(values[name]).all()
        }
        longest = max(output.size for output in measured.values())
        for name, output in measured.items():
            given = values[name]
            # A table's columns are all as long as the longest, so a shorter one ends in gaps.
            is_column = self.is_frame and given.shape == (longest,)
            kept = slice(output.size) if is_column and np.isnan(given[output.size :]).all() else ...
            _require_shape(name, given[kept].shape, output.shape)
            row[layout.spans[name]] = given[kept].ravel()
            row_stds[layout.spans[name]] = stds[name][kept].ravel()
        return Measurements(row, row_stds, self.std_prior)
