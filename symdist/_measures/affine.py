"""Measures that are affine images of a reference measure."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from symdist._errors import finite_array
from symdist._limits import dimension
from symdist._measures.base import Measure
from symdist._measures.reference import Reference
from symdist._numerics.jit import HotLoop
from symdist._numerics.types import EPS, Floats

#: How far a point that the user brings may lie off a singular normal's plane, for its rounding.
_OFF_PLANE = 1e-5


def _common_dim(dim: int | None, **arrays: Floats) -> int:
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if dim is not None:
        lengths["dim"] = dimension(dim)
    if len(set(lengths.values())) > 1 or 0 in lengths.values():
        sizes = ", ".join(f"{name} gives {length}" for name, length in lengths.items())
        raise ValueError(f"The arguments must give one dimension of at least 1, but {sizes}.")
    return next(iter(lengths.values()), 1)


def _vector(name: str, value: Any) -> Floats:
    array = finite_array(name, value)
    if array.ndim > 1:
        raise ValueError(f"{name} must be a number or a vector, but has shape {array.shape}.")
    return array


@HotLoop
def _add_product(points: Floats, factor: Floats, out: Floats) -> None:
    """`out += points @ factor`. BLAS would round differently for different numbers of rows."""
    for i in range(len(points)):
        for k in range(points.shape[1]):
            value = points[i, k]
            if value != 0:
                for d in range(out.shape[1]):
                    out[i, d] += value * factor[k, d]


def _square_root(cov: Floats) -> Floats:
    """L with L L' = cov: the Cholesky factor if there is one."""
    variances = np.diag(cov)
    if (variances < 0).any():
        raise ValueError(f"cov holds the negative variance {variances.min()}. Check its diagonal.")
    scale = np.sqrt(np.where(variances > 0, variances, 1.0))
    correlation = cov / np.outer(scale, scale)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-10):
        raise ValueError("cov must be symmetric, but differs from its transpose.")
    try:
        return scale[:, None] * np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(correlation)
    tolerance = 100 * len(cov) * EPS
    if eigenvalues[0] < -tolerance:
        raise ValueError(
            "cov must be positive semi-definite, but its correlation matrix has the eigenvalue "
            f"{eigenvalues[0]:.3g}. Check the correlations."
        )
    return scale[:, None] * vectors * np.sqrt(np.where(eigenvalues > tolerance, eigenvalues, 0))


class NormalMap(Measure):
    """x = mean + L u, with L the Cholesky factor of the covariance."""

    def __init__(self, dim: int | None = None, *, mean: Any = None, cov: Any = None) -> None:
        if dim is None and mean is None and cov is None:
            raise ValueError("Normal needs dim, mean or cov, as in Normal(3).")
        centre = _vector("mean", 0.0 if mean is None else mean)
        spread = finite_array("cov", 1.0 if cov is None else cov)
        if spread.ndim > 2 or len(set(spread.shape)) > 1:
            raise ValueError(f"cov must be a square matrix, but has shape {spread.shape}.")
        dim = _common_dim(dim, mean=centre, cov=spread)
        if spread.ndim == 2 and not (spread - np.diag(np.diag(spread))).any():
            spread = np.diag(spread)
        self.reference = Reference("normal", dim)
        self.mean = np.broadcast_to(centre, dim)
        self.coordinatewise = spread.ndim < 2
        if self.coordinatewise:
            if (spread < 0).any():
                raise ValueError(
                    f"cov must be positive semi-definite, but holds the variance {spread.min()}."
                )
            self.cov = np.broadcast_to(spread, dim)
            self._factor = np.sqrt(self.cov)
        else:
            self.cov = spread
            self._factor = np.ascontiguousarray(_square_root(spread).T)

    def to_user(self, points: Floats) -> Floats:
        if self.coordinatewise:
            return self.mean + self._factor * points
        out = np.tile(self.mean, (len(points), 1))
        _add_product.for_steps(points.size * min(self.dim, 4))(points, self._factor, out)
        return out

    def to_reference(self, points: Floats) -> Floats:
        factor = np.diag(self._factor) if self.coordinatewise else self._factor
        found = np.linalg.lstsq(factor.T, (points - self.mean).T, rcond=None)[0].T
        # A singular covariance reaches only a plane.
        slack = _OFF_PLANE * (abs(self.mean) + np.linalg.norm(factor, axis=0))
        return np.where(abs(self.to_user(found) - points) <= slack, found, np.nan)

    @property
    def factor(self) -> Floats:
        """L."""
        return np.diag(self._factor) if self.coordinatewise else self._factor.T

    def log_density(self, points: Floats) -> Floats:
        from scipy.linalg import lu_factor, lu_solve

        factor = np.diag(self._factor) if self.coordinatewise else self._factor
        sign, log_volume = np.linalg.slogdet(factor)
        if not sign:
            raise ValueError("reference has a singular cov, so it has no density to divide by.")
        inverse = np.ascontiguousarray(lu_solve(lu_factor(factor), np.eye(self.dim)))
        white = np.zeros_like(points)
        _add_product.for_steps(points.size * self.dim)(points - self.mean, inverse, white)
        return -(white**2).sum(axis=1) / 2 - log_volume - self.dim * math.log(2 * math.pi) / 2

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"mean": _brief(self.mean), "cov": _brief(self.cov)}

    def __repr__(self) -> str:
        return f"Normal({self.dim}, mean={_brief(self.mean)}, cov={_brief(self.cov)})"


def _bound(name: str, value: Any) -> Floats:
    """Like `_vector`, but it may be infinite."""
    try:
        array = np.asarray(value, dtype=float) if not np.iscomplexobj(value) else np.zeros(0)
    except (TypeError, ValueError, OverflowError):
        array = np.zeros(0)
    if not np.isinf(array).any():
        return _vector(name, value)
    return np.where(np.isinf(array), array, _vector(name, np.where(np.isinf(array), 0, array)))


def box_bounds(lower: Any, upper: Any, dim: int | None) -> tuple[Floats, Floats]:
    """(dim,) each."""
    low, high = _bound("lower", lower), _bound("upper", upper)
    dim = _common_dim(dim, lower=low, upper=high)
    low, high = np.broadcast_to(low, dim), np.broadcast_to(high, dim)
    if (reversed_axes := np.flatnonzero(low >= high)).size:
        axis = reversed_axes[0]
        raise ValueError(
            f"lower must be below upper, but on axis {axis} lower is {low[axis]} and upper is "
            f"{high[axis]}. Swap them, or list the inputs and give that one as a number."
        )
    return low, high


def checked_volume(volume: float) -> float:
    if not 1e-150 < volume < 1e150:
        raise ValueError(
            f"The box has volume {volume:g}, whose square a float cannot hold. Use "
            "normalized=True and scale the result."
        )
    return volume


class BoxMap(Measure):
    """The cube [-1, 1]^dim, moved and stretched."""

    def __init__(
        self, lower: Any, upper: Any, dim: int | None = None, *, normalized: bool = True
    ) -> None:
        self.lower, self.upper = box_bounds(lower, upper, dim)
        self.reference = Reference("uniform", len(self.lower))
        self.is_normalized = bool(normalized)
        if not normalized:
            self.mass = checked_volume(math.prod((self.upper - self.lower).tolist()))

    def to_user(self, points: Floats) -> Floats:
        low, high = self.lower, self.upper
        mapped = (low / 2 + high / 2) + (high / 2 - low / 2) * points
        inside = np.clip(mapped, np.nextafter(low, high), np.nextafter(high, low))
        return np.where(points >= 1, high, np.where(points <= -1, low, inside))

    def to_reference(self, points: Floats) -> Floats:
        low, high = self.lower, self.upper
        scaled = np.clip((points - (low / 2 + high / 2)) / (high / 2 - low / 2), -1, 1)
        return np.where((low <= points) & (points <= high), scaled, np.nan)

    def log_density(self, points: Floats) -> Floats:
        return np.full(len(points), -np.log(self.upper - self.lower).sum())

    def describe(self) -> dict[str, Any]:
        bounds = {"lower": _brief(self.lower), "upper": _brief(self.upper)}
        return super().describe() | bounds | {"normalized": self.is_normalized}

    def __repr__(self) -> str:
        lebesgue = "" if self.is_normalized else ", normalized=False"
        return f"Uniform({_brief(self.lower)}, {_brief(self.upper)}, dim={self.dim}{lebesgue})"


class Unmapped(Measure):
    """The sphere or the ball itself."""

    def __init__(self, reference: Reference) -> None:
        self.reference = reference

    def __repr__(self) -> str:
        return f"{self.reference.kind.title()}({self.dim})"


def _brief(array: Floats) -> Any:
    """A list, or one number for a vector of equal ones."""
    return float(array[0]) if array.ndim == 1 and (array == array[0]).all() else array.tolist()
