"""A learned change of measure: a mixture density in the inputs' normal scores, and its points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import unit_points
from symdist._points.sets import PointSet

#: Of a component's heavy-tailed part. Stores rest on it.
_DEGREES_OF_FREEDOM = 4
#: Scores are cut off where a reference measure of each kind can no longer tell points apart.
FURTHEST = {"normal": 36.0, "uniform": 8.0}


def _log_student(squares: Floats, dim: int) -> Floats:
    """Its log density at these squared radii, less the standard normal's at the origin."""
    half, power = _DEGREES_OF_FREEDOM / 2, (_DEGREES_OF_FREEDOM + dim) / 2
    constant = math.lgamma(power) - math.lgamma(half) - dim / 2 * math.log(half)
    return np.asarray(constant - power * np.log1p(squares / _DEGREES_OF_FREEDOM))


def _student_quantiles(levels: Floats) -> Floats:
    """Shaw's closed form for 4 degrees of freedom."""
    root = np.sqrt(4 * levels * (1 - levels))
    ratio = np.maximum(np.cos(np.arccos(np.minimum(root, 1)) / 3) / root, 1)
    return np.asarray(2 * np.sign(levels - 0.5) * np.sqrt(ratio - 1))


@dataclass(frozen=True, eq=False)
class Mixture:
    """Σ_k shares_k times the density of c_k + L_k z.

    z is standard normal but for the share `heavy`. Half of that is a multivariate Student-t, for
    tails in all directions at once, and half has independent Student-t coordinates, for a tail in
    one.
    """

    #: (k, dim)
    centres: Floats
    #: (k, dim, dim): the lower triangular L_k; or (k,), for multiples of the identity.
    factors: Floats
    #: (k,)
    shares: Floats
    heavy: float = 0.0

    @classmethod
    def standard(cls, dim: int) -> Mixture:
        """The inputs' own density."""
        return cls(np.zeros((1, dim)), np.eye(dim)[None], np.ones(1))

    @property
    def dim(self) -> int:
        return int(self.centres.shape[1])

    @cached_property
    def _inverses(self) -> Floats:
        return np.asarray(np.linalg.inv(self.factors), dtype=float)

    @property
    def log_volumes(self) -> Floats:
        """(k,): log det L_k."""
        if self.factors.ndim == 1:
            return np.asarray(self.dim * np.log(self.factors))
        return np.asarray(np.log(self.factors.diagonal(0, 1, 2)).sum(axis=1))

    def squares(self, scores: Floats) -> Floats:
        """(n, k): the squared Mahalanobis distances."""
        if self.factors.ndim == 1:
            norms, centres = (scores**2).sum(axis=1)[:, None], self.centres
            squares = norms - 2 * scores @ centres.T + (centres**2).sum(axis=1)
            return np.asarray(squares / self.factors**2)
        return np.column_stack([np.einsum("ij,ij->i", z, z) for z in self._whitened(scores)])

    def _whitened(self, scores: Floats) -> Iterator[Floats]:
        pairs = zip(self.centres, self._inverses, strict=True)
        return ((scores - centre) @ inverse.T for centre, inverse in pairs)

    def log_ratios(self, scores: Floats) -> Floats:
        """(n, k): each component's share times its density, over the standard normal density."""
        squares, norms = self.squares(scores), (scores**2).sum(axis=1)[:, None]
        logs = -squares / 2
        if self.heavy:
            apart = [_log_student(z * z, 1).sum(axis=1) for z in self._whitened(scores)]
            tails = np.logaddexp(_log_student(squares, self.dim), np.column_stack(apart))
            logs = np.logaddexp(logs + np.log1p(-self.heavy), tails + np.log(self.heavy / 2))
        return np.asarray(logs + norms / 2 + (np.log(self.shares) - self.log_volumes))

    def log_ratio(self, scores: Floats) -> Floats:
        """(n,): the logarithm of the density over the standard normal one."""
        logs = self.log_ratios(scores)
        top = logs.max(axis=1)
        return np.asarray(top + np.log(np.exp(logs - top[:, None]).sum(axis=1)))

    def joined(self, other: Mixture, share: float) -> Mixture:
        return replace(
            self,
            centres=np.vstack([self.centres, other.centres]),
            factors=np.concatenate([self.factors, other.factors]),
            shares=np.append((1 - share) * self.shares, share * other.shares),
        )

    def scores(self, seed: int, start: int, stop: int) -> Floats:
        """(n, dim): a scrambled Sobol net, whose first coordinate picks the component the kind
        of tail and the multivariate Student-t's radius. Nothing goes through BLAS."""
        from scipy.special import gammaincinv, ndtri

        cube, edges = unit_points(self.dim + 1, seed, start, stop), np.cumsum(self.shares)
        owners = np.minimum(np.searchsorted(edges, cube[:, 0]), len(edges) - 1)
        within = (edges[owners] - cube[:, 0]) / self.shares[owners]
        normal, half = ndtri(cube[:, 1:]), _DEGREES_OF_FREEDOM / 2
        is_radial = (within > 0) & (within < self.heavy / 2)
        is_apart = (within >= self.heavy / 2) & (within < self.heavy)
        levels = within[is_radial] / (self.heavy / 2 or 1)
        normal[is_radial] *= np.sqrt(half / gammaincinv(half, levels))[:, None]
        normal[is_apart] = _student_quantiles(cube[is_apart, 1:])
        scores = self.centres[owners]
        for j in range(self.dim):
            scores[:, j:] += self.factors[owners, j:, j] * normal[:, j, None]
        return scores


@dataclass(frozen=True, eq=False, repr=False)
class Drawn(PointSet):
    """A mixture's points, in the coordinates of a uniform or normal reference measure."""

    kind: str
    mixture: Mixture
    seed: int

    @property
    def dim(self) -> int:  # type: ignore[override]
        return self.mixture.dim

    def points(self, start: int, stop: int) -> Floats:
        from scipy.special import erf

        limit = FURTHEST[self.kind]
        scores = np.clip(self.mixture.scores(self.seed, start, stop), -limit, limit)
        return scores if self.kind == "normal" else np.asarray(erf(scores * 0.5**0.5))

    def describe(self) -> dict[str, Any]:
        arrays = {name: np.asarray(x).tolist() for name, x in _fields(self.mixture).items()}
        return {"type": "drawn", "reference": self.kind, "seed": self.seed} | arrays

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> Drawn:
        centres, factors, shares = (np.array(description[name], dtype=float) for name in _ARRAYS)
        mixture = Mixture(centres, factors, shares, description["heavy"])
        return cls(description["reference"], mixture, description["seed"])


_ARRAYS = "centres", "factors", "shares"


def _fields(mixture: Mixture) -> dict[str, Any]:
    return {name: getattr(mixture, name) for name in (*_ARRAYS, "heavy")}
