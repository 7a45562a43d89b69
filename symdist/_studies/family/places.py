"""From the parameters' values to the coordinates in which members are compared."""

from __future__ import annotations

import numpy as np

from symdist._errors import unknown
from symdist._numerics.types import Array, Floats, Ints
from symdist._studies.family.models.posterior import Places
from symdist._values.family import Family, Parameter

#: A heuristic: positive values get a log scale if max / min > this and it spaces them more evenly.
_WIDE = 8.0
#: A coordinate that varies by less than this share of the parameter's size is constant.
_ROUNDING = 1e-13
#: Distances beyond this would overflow.
_FAR = 1e100


def _is_category(parameter: Parameter) -> bool:
    kind = parameter.values.dtype.kind
    return kind == "O" or (kind == "b" and parameter.values.ndim == 1)


def _numbers(values: Array, is_complex: bool) -> Floats:
    """(count, numbers)"""
    flat = values.reshape(len(values), -1)
    return np.hstack([flat.real, flat.imag] if is_complex else [flat], dtype=float)


def _unevenness(values: Floats) -> float:
    """The greatest distance of the sorted values, scaled to [0, 1], from an equispaced grid."""
    scaled = (values - values[0]) / np.ptp(values)
    return float(np.max(abs(scaled - np.linspace(0, 1, len(values)))))


def _on_unit_range(column: Floats, asked: Floats, size: float) -> Floats:
    distinct = np.unique(column)
    if np.ptp(distinct) <= _ROUNDING * size:
        return np.asarray(1.0 * (abs(asked - distinct[0]) > _ROUNDING * size))
    is_wide = distinct[0] > 0 and distinct[-1] > _WIDE * distinct[0]
    if is_wide and 2 * _unevenness(np.log(distinct)) < _unevenness(distinct):
        distinct, asked = np.log(distinct), np.log(np.maximum(asked, 1e-300))
    return np.asarray((asked - distinct[0]) / np.ptp(distinct))


def _axis_coordinates(known: list[Parameter], asked: list[Parameter]) -> Floats:
    """(count, dim), scaled so that neighbours are about 1 apart."""
    columns, counts = [np.zeros((len(asked[0].values), 0))], []
    for own, other in zip(known, asked, strict=True):
        if _is_category(own):
            continue
        is_complex = np.iscomplexobj(own.values)
        numbers, others = (_numbers(each.values, is_complex) for each in (own, other))
        size = float(abs(numbers).max())
        for column, other_column in zip(numbers.T, others.T, strict=True):
            columns.append(_on_unit_range(column, other_column, size)[:, None])
            counts.append(len(np.unique(_on_unit_range(column, column, size))))
    logs = np.log(counts)
    # Scattered points have as many values in each coordinate as there are points.
    excess = max(logs.sum() - np.log(len(known[0].values)), 0) / max(int(np.sum(logs > 0)), 1)
    return np.asarray(np.hstack(columns) * np.maximum(np.exp(logs - excess) - 1, 1))


def _codes(own: Parameter, asked: Parameter) -> tuple[Ints, int]:
    codes = {value: code for code, value in enumerate(dict.fromkeys(own.values.tolist()))}
    for value in asked.values.tolist():
        if value not in codes:
            raise ValueError(unknown(f"value of {own.name}:", value, map(str, codes)))
    return np.array([codes[value] for value in asked.values.tolist()]), len(codes)


def places_of(asked: Family, known: Family) -> Places:
    """Of the members of one family, in the coordinates of another with the same parameters."""
    indices = np.unravel_index(np.arange(asked.size), asked.shape)
    parts = [
        _axis_coordinates(known.on_axis(axis), asked.on_axis(axis))[rows]
        for axis, rows in enumerate(indices)
    ]
    groups = np.zeros(asked.size, dtype=np.int64)
    for own, other in zip(known.parameters, asked.parameters, strict=True):
        if _is_category(own):
            codes, count = _codes(own, other)
            groups = groups * count + codes[indices[own.axis]]
    return Places(np.clip(np.hstack(parts), -_FAR, _FAR), groups)
