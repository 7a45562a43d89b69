"""The figures of a weighted sample, in the shapes and under the names that the user knows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symdist._errors import finite_array, unknown, whole
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Bools, Floats, Ints, frozen
from symdist._results.figure import ANY, SIZE, Figure, rows_of
from symdist._results.text import as_text, printable
from symdist._studies.inference.weighted import WeightedSample
from symdist._values.layout import UNNAMED, Layout, Output

#: A point with less weight moves no bounded mean by as much as rounding does.
_LEAST_WEIGHT = 1e-20


@dataclass(frozen=True, eq=False, repr=False)
class Entries(Figure):
    """Figures along a last axis, of which `["name"]` or a position picks one."""

    _range: tuple[float, float] = ANY
    _layout: Layout = UNNAMED

    def __getitem__(self, key: Any) -> Figure:
        at, unit, named = key, self.unit, self._layout.by_name
        if isinstance(key, str):
            if key not in named:
                raise KeyError(
                    unknown("name", key, named)
                    if named
                    else f"There is no {key!r}, as these numbers have no names. Give a position."
                )
            at, unit = self._layout.part(key, np.arange(len(self))), named[key].unit
        estimate, error = frozen(self.estimate[..., at]), frozen(self.error[..., at])
        return Figure(estimate, error, self.dof, unit, self._range)

    def __len__(self) -> int:
        return int(self.estimate.shape[-1])

    def __iter__(self) -> Iterator[Figure]:
        return (self[position] for position in range(len(self)))

    def __contains__(self, name: str) -> bool:
        return name in self._layout.by_name

    def keys(self) -> tuple[str, ...]:
        return tuple(self._layout.by_name)

    def _label(self, index: tuple[int, ...]) -> str:
        if not self._layout:
            return super()._label(index)
        return printable(f"{self._layout.columns[index[-1]].label}{list(index[:-1]) or ''}")

    def __repr__(self) -> str:
        return as_text(rows_of(self), "± is the numerical error at 95%, not the spread")


def scalars(names: tuple[str, ...]) -> Layout:
    return Layout(tuple(Output(name, ()) for name in names), is_in_order=True)


def figure_of(found: Floats, layout: Layout, shape: tuple[int, ...], limits: Any = ANY) -> Figure:
    """From (2, ..., numbers) estimates and errors. A `layout` must be in order."""
    estimate, error = map(frozen, found.reshape(*found.shape[:-1], *shape))
    if len(shape) == 1:
        return Entries(estimate, error, _range=limits, _layout=layout)
    return Figure(estimate, error, _range=limits)


def rows_in(sample: WeightedSample, rows: Bools) -> WeightedSample:
    names = "values", "weights", "masses", "replicates"
    return replace(sample, **{name: getattr(sample, name)[rows] for name in names})


def carries_weight(sample: WeightedSample) -> Bools:
    return np.maximum(abs(sample.weights), sample.masses) > _LEAST_WEIGHT


def resampled(masses: Floats, count: int, seed: int = 0) -> Ints:
    """Systematic resampling (Kitagawa, 1996), shuffled so that any part of it is a sample too."""
    rng, held = np.random.default_rng(seed), np.flatnonzero(masses > 0)
    ends = np.cumsum(masses[held])
    levels = (rng.random() + np.arange(count)) / count * ends[-1]
    return rng.permutation(held[np.searchsorted(ends[:-1], levels, side="right")])


class Marginals:
    """What the posterior of the parameters and that of the outputs both offer."""

    def __init__(self, sample: WeightedSample, layout: Layout, shape: tuple[int, ...]) -> None:
        self._sample = rows_in(sample, carries_weight(sample))
        self._layout, self._shape = layout, shape

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._layout.by_name)

    def _figure(self, found: Floats, limits: Any = ANY) -> Any:
        return figure_of(found, self._layout, self._shape, limits)

    @property
    def mean(self) -> Any:
        with serial_blas():
            return self._figure(self._sample.mean())

    @property
    def std(self) -> Any:
        with serial_blas():
            return self._figure(self._sample.std(), SIZE)

    def quantile(self, p: Any) -> Any:
        """The values with the posterior probability `p` below them. A list adds a first axis."""
        levels = finite_array("p", p)
        if not levels.size or ((levels <= 0) | (levels >= 1)).any():
            raise ValueError(f"p must lie between 0 and 1, such as 0.95, not {p!r:.100}.")
        with serial_blas():
            found = np.stack([self._sample.quantile(level) for level in levels.flat], axis=1)
        return self._figure(found.reshape(2, *levels.shape, -1))

    @property
    def covariance(self) -> Floats:
        with serial_blas():
            return self._sample.covariance()

    def sample(self, n: int, *, seed: int = 0) -> Floats:
        """`n` equally weighted draws, in rows. They are taken from the run's own points, so some
        repeat. The same `seed` gives the same draws."""
        rows = resampled(self._sample.masses, whole("n", n), whole("seed", seed, 0))
        return self._sample.values[rows].reshape(len(rows), *self._shape)

    def _rows(self, most: int) -> list[tuple[str, str]]:
        means, stds = rows_of(self.mean, most), rows_of(self.std, most)
        pairs = zip(means[:most], stds, strict=False)
        return [(label, f"mean {a}, std {b}") for (label, a), (_, b) in pairs] + means[most:]
