"""The [inputs] and [correlation] tables of a job file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

import symdist as sd
from symdist._errors import require_known, unknown
from symdist._external.data_sheet import missing_codes, read_columns, sheet_source
from symdist._jobs import toml
from symdist._measures.copula import correlated
from symdist._measures.independent import Independent
from symdist._measures.labelled import TOTAL_ERROR
from symdist._measures.listing import listed_inputs, numbered, one_each
from symdist._measures.tabulated import Tabulated
from symdist._numerics.types import Floats

InputTables = dict[str, Any] | list[Any]
#: For pairs of inputs by name, or the whole matrix.
Correlations = dict[str, dict[str, float]] | list[list[float]]

#: The keys that `distribution` takes and SciPy does not.
_MOMENTS = ("mean", "std", "lower", "upper")


def build_distribution(name: str, parameters: dict[str, Any]) -> Any:
    from scipy import stats

    families = [
        n for n, f in vars(stats).items() if isinstance(f, stats.rv_continuous | stats.rv_discrete)
    ]
    kind = toml.word(parameters.pop("distribution"))
    if kind not in families:
        raise ValueError(unknown(f"scipy.stats distribution for input {name!r}:", kind, families))
    family = getattr(stats, kind)
    shapes = (family.shapes or "").replace(",", " ").split()
    known = {key.lower(): key for key in [*shapes, "loc", *["scale"] * hasattr(family, "pdf")]}
    require_known(f"parameter of {kind} for input {name!r}:", parameters, [*known, *_MOMENTS])
    if any(key in parameters for key in _MOMENTS):
        try:
            return sd.distribution(kind, **{known.get(k, k): v for k, v in parameters.items()})
        except ValueError as error:
            raise ValueError(f"Input {name!r}: {error}") from None
    if absent := [shape for shape in shapes if shape.lower() not in parameters]:
        raise ValueError(f"Input {name!r} lacks {' and '.join(absent)}, which {kind} needs.")
    try:
        return family(**{known[key]: float(value) for key, value in parameters.items()})
    except (TypeError, ValueError):
        raise ValueError(f"Input {name!r} must have numbers as parameters: {parameters}.") from None


def _require_keys(name: str, table: dict[str, Any], known: Sequence[str]) -> None:
    require_known(f"key beside {known[0]} for input {name!r}:", table, known)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _numbers(name: str, key: str, given: Any) -> Floats:
    if isinstance(given, list) and given and all(map(_is_number, given)):
        numbers = np.array(given, dtype=float)
        if np.isfinite(numbers).all():
            return numbers
    hint = " For labels, put every one in quotes." if key == "values" else ""
    raise ValueError(
        f"Input {name!r} has {key} = {given!r:.100}, but needs a list of finite numbers.{hint}"
    )


def _categories(name: str, table: dict[str, Any]) -> Independent:
    _require_keys(name, table, ("values", "probabilities"))
    values = _numbers(name, "values", table["values"])
    masses = np.full(len(values), 1 / len(values))
    if "probabilities" in table:
        masses = _numbers(name, "probabilities", table["probabilities"])
    if len(masses) != len(values):
        raise ValueError(
            f"Input {name!r} has {len(values)} values and {len(masses)} probabilities. Give one "
            "probability for each value."
        )
    if masses.min() < 0 or abs(masses.sum() - 1) > TOTAL_ERROR:
        raise ValueError(
            f"The probabilities of input {name!r}, {masses.tolist()!r:.100}, add up to "
            f"{masses.sum():.9g}. They must be 0 or more, and add up to 1."
        )
    return Independent(numbered(1), one_each([Tabulated(values[:, None], masses)]))


def _choice(name: str, table: dict[str, Any], key: str) -> sd.Choice:
    _require_keys(name, table, (key, "probabilities"))
    try:
        return sd.Choice(table[key], table.get("probabilities"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"Input {name!r}: {error}") from None


def _smoothed(name: str, rows: Floats) -> Any:
    from scipy import stats

    try:
        if len(rows) > rows.shape[1] and np.ptp(rows, axis=0).all():
            return stats.gaussian_kde(rows.T)
    except np.linalg.LinAlgError:
        pass
    raise ValueError(
        f"Input {name!r} has {len(rows):,} rows, which do not vary in every direction, so they "
        "cannot be smoothed. Leave out smooth, or any column that is constant or follows others."
    )


def _measured(name: str, table: dict[str, Any]) -> tuple[Any, Any]:
    """With its key: the input's name, or those of its columns."""
    several = "columns" in table
    keys = ("file", "sheet", "columns" if several else "column", "smooth", "missing")
    _require_keys(name, table, keys)
    columns = table["columns"] if several else [table.get("column", name)]
    texts = [table["file"], *columns] if isinstance(columns, list) and columns else [None]
    if not all(isinstance(text, str) for text in texts) or len(set(columns)) < len(columns):
        raise ValueError(
            f"Input {name!r} is {table!r:.200}. Give file and column as text, or columns as a list "
            'of different headings, such as ["speed", "height"].'
        )
    if not isinstance(table.get("smooth", False), bool):
        raise ValueError(f"Input {name!r} has smooth = {table['smooth']!r:.60}. Say true or false.")
    missing = missing_codes(f"Input {name!r}", table.get("missing", []))
    rows = read_columns(sheet_source(table["file"], table.get("sheet")), columns, missing)
    key: Any = name
    if several:
        key = tuple(columns) if len(columns) > 1 else columns[0]
    return key, _smoothed(name, rows) if table.get("smooth") else sd.Empirical(rows)


def _entry(name: str, given: Any) -> tuple[Any, Any]:
    """A key and a value, as a dict of inputs has them in Python."""
    if _is_number(given):
        return name, given
    table = {toml.word(key): v for key, v in given.items()} if isinstance(given, dict) else {}
    if "distribution" in table:
        return name, build_distribution(name, table)
    if "labels" in table:
        return name, _choice(name, table, "labels")
    if "values" in table:
        values = table["values"]
        if isinstance(values, list) and values and all(isinstance(v, str) for v in values):
            return name, _choice(name, table, "values")
        return name, _categories(name, table)
    if "file" in table:
        return _measured(name, table)
    raise ValueError(
        f'Input {name!r} needs a distribution, such as {{ distribution = "norm" }}, or values, '
        f"labels, a file or a number; it is {given!r:.100}."
    )


def _matrix(pairs: dict[str, dict[str, float]], names: Sequence[str]) -> Floats:
    matrix = np.eye(len(names))
    seen: dict[frozenset[str], float] = {}
    for first, others in pairs.items():
        for second, value in others.items():
            require_known("input in [correlation]:", (first, second), names)
            before = seen.setdefault(frozenset((first, second)), value)
            if before != value and not np.isnan(value):
                raise ValueError(
                    f"The correlation of {first!r} with {second!r} is given as both {before} and "
                    f"{value}. Keep one."
                )
            i, j = names.index(first), names.index(second)
            matrix[i, j] = matrix[j, i] = value
    return matrix


def build_inputs(tables: InputTables, correlation: Correlations | None) -> Independent:
    named = tables if isinstance(tables, dict) else {f"x{i}": t for i, t in enumerate(tables)}
    entries = [_entry(name, given) for name, given in named.items()]
    keys = [key for key, _ in entries]
    if len(set(keys)) < len(keys):
        twice = max(keys, key=keys.count)
        raise ValueError(f"Two inputs are called {twice!r}. Give each a name of its own.")
    inputs = listed_inputs(dict(entries))
    if correlation is None:
        return inputs
    if isinstance(correlation, dict):
        return correlated(inputs, _matrix(correlation, inputs.names))
    return correlated(inputs, correlation)
