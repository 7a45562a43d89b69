"""The user's own kernel, summed over each orbit's points as in the paper's Theorem 1."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._errors import positive
from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import Arithmetic
from symdist._numerics.types import Array, Floats
from symdist._orbits.generators import Orbits, random_images
from symdist._orbits.parts import Parts, sign_images
from symdist._orbits.points import PointStream, spans_of
from symdist.kernels._base import Kernel

#: Kernel values in one call of k: a limit of memory.
_ENTRIES_PER_CALL = 2**18


def _checked(name: str, values: Any, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape != shape:
        raise ValueError(f"Custom's {name} gave shape {array.shape}; it must give {shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"Custom's {name} gave a value that is not finite. Check it at x = y.")
    return array


@dataclass(frozen=True, eq=False)
class Custom(Kernel):
    """Any fully symmetric kernel. It costs one call for each generator and point.

    Parameters
    ----------
    k : callable
        Maps points (n, dim) and (m, dim) to the (n, m) kernel matrix.
    mean : callable
        Maps points (n, dim) to the (n,) integrals of k under the reference measure.
    initial_variance : float
        The integral of `mean`.
    """

    k: Callable[[Floats, Floats], Any]
    mean: Callable[[Floats], Any]
    initial_variance: float

    def __post_init__(self) -> None:
        for name in ("k", "mean"):
            if not callable(getattr(self, name)):
                raise TypeError(f"{name} must be a function, not {getattr(self, name)!r}.")
        positive("initial_variance", self.initial_variance)

    def _matrix(self, x: Floats, y: Floats) -> Floats:
        return _checked("k(X, Y)", self.k(x.copy(), y.copy()), (len(x), len(y)))

    def _means(self, x: Floats) -> Floats:
        return _checked("mean(X)", self.mean(x.copy()), (len(x),))

    def _check(self, reference: Reference) -> None:
        rng = np.random.default_rng(0)
        points = reference.from_cube(rng.random((11, reference.cube_dim)))
        if reference.kind != "sphere":  # Far apart, most kernels are zero and so look symmetric.
            points *= np.geomspace(1, 0.03 / np.sqrt(reference.dim), len(points))[:, None]
        x, y = points[::2], random_images(points[1::2], rng)
        matrix, means = self._matrix(x, y), self._means(points)
        trials = [("k(X, Y) differs from k(Y, X).T", matrix, self._matrix(y, x).T)]
        for _ in range(12):
            moved = random_images(np.vstack([x, y, points]), rng)
            change = "changes when the coordinates are permuted and their signs flipped"
            trials.append((f"k(X, Y) {change}", matrix, self._matrix(*np.split(moved[:11], [6]))))
            trials.append((f"mean(X) {change}", means, self._means(moved[11:])))
        for fault, before, after in trials:
            if not np.allclose(before, after, rtol=1e-7, atol=1e-10 * abs(before).max()):
                raise ValueError(
                    f"The Custom kernel is not fully symmetric: {fault}, by up to "
                    f"{abs(before - after).max():.3g}. It must treat all axes alike, with one "
                    "length-scale, in reference coordinates."
                )

    def _sums(self, rows: Orbits, columns: Orbits, start: int, stop: int) -> Floats:
        """(I, J): each column orbit's sum of k over those points that lie in the range."""
        numbered = list(spans_of(columns, start, stop))
        stream = PointStream((span for _, span in numbered), rows.dim)
        owner = np.repeat([j for j, _ in numbered], [s.stop - s.start for _, s in numbered])
        generators, sums = rows.dense(), np.zeros((len(rows), len(columns)))
        width = max(16, _ENTRIES_PER_CALL // len(rows))
        for first in range(0, len(owner), width):
            present, starts = np.unique(owner[first : first + width], return_index=True)
            points = stream.take(min(width, len(owner) - first))
            sums[:, present] += np.add.reduceat(self._matrix(generators, points), starts, axis=1)
        return sums

    def _gram_of_parts(self, rows: Parts, columns: Parts) -> Floats:
        """(I, J), for orbits of sign changes."""
        # A row's sign need not flip where every column orbit is its own mirror image.
        fixed = ((columns.points != 0) & ~columns.flips).any(axis=0)
        rows = Parts(rows.points, rows.flips & fixed)
        y, starts = sign_images(columns)
        x, row_starts = sign_images(rows)
        owner = np.repeat(np.arange(len(rows)), np.diff(row_starts, append=len(x)))
        sums, height = np.zeros((len(rows), len(columns))), max(1, _ENTRIES_PER_CALL // len(y))
        for first in range(0, len(x), height):
            matrix = self._matrix(x[first : first + height], y)
            np.add.at(sums, owner[first : first + height], np.add.reduceat(matrix, starts, axis=1))
        return sums * rows.inverse_sizes[:, None] * columns.inverse_sizes

    def _steps(self, rows: Orbits, columns: Orbits) -> float:
        return float(min(len(rows) * sum(columns.sizes) * (10 + rows.dim), 10**300))

    def _gram(self, reference: Reference, rows: Orbits, columns: Orbits, num: Arithmetic) -> Array:
        if isinstance(rows, Parts) and isinstance(columns, Parts):
            return self._gram_of_parts(rows, columns)
        return self._sums(rows, columns, 0, sum(columns.sizes)) * columns.inverse_sizes

    def _mean(self, reference: Reference, orbits: Orbits, num: Arithmetic) -> Array:
        return self._means(orbits.dense())

    def _prior_variance(self, reference: Reference, num: Arithmetic) -> float:
        return float(self.initial_variance)

    def _describe(self) -> dict[str, Any]:
        return {"type": "Custom", "initial_variance": float(self.initial_variance)}


def kernel_shard(kernel: Custom, rows: Orbits, columns: Orbits, start: int, stop: int) -> Floats:
    return kernel._sums(rows, columns, start, stop)
