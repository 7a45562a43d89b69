"""The symmetric change of measure (paper, section 5): integrate f p / q under a symmetric q."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from symdist._limits import dimension
from symdist._measures.affine import BoxMap, NormalMap
from symdist._measures.base import Measure
from symdist._numerics.types import Floats

#: Points in each step of fitting the proposal: a limit of time.
_SAMPLES = 2**14
#: The weights are tempered until the effective sample size exceeds this times dim.
_LEAST_SAMPLE_SIZE = 20


class DensityRatio(Measure):
    """A target with a density, through the ratio of that density to a proposal's."""

    has_density = True

    def __init__(self, target: Any, reference: NormalMap | BoxMap | None, dim: int | None) -> None:
        self._logpdf: Callable[[Floats], Any] = getattr(target, "logpdf", target)
        if not callable(self._logpdf):
            raise TypeError(f"target must have logpdf or be a log density, but is {target!r}.")
        if reference is None:
            reference = self._fit(target, dim)
        if dim not in (None, reference.dim):
            raise ValueError(f"dim is {dim}, but the reference has {reference.dim} dimensions.")
        self.proposal = reference
        self.reference = reference.reference
        self.coordinatewise = reference.coordinatewise
        probes = np.random.default_rng(0).uniform(-1, 1, (self.dim + 8, self.dim))
        points = reference.to_user(np.vstack([np.zeros(self.dim), probes]))
        self._signature = self._log_target(points)
        self.somewhere = points[self._signature.argmax()]

    def _log_target(self, points: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            values = np.asarray(self._logpdf(points.copy()), dtype=float)
        if values.size != len(points):
            raise ValueError(
                f"target gave shape {values.shape} for {len(points)} points in {points.shape[1]} "
                "dimensions. It must map (n, dim) points to (n,) log densities."
            )
        values = values.reshape(-1)
        if (bad := np.isnan(values) | (values == np.inf)).any():
            raise ValueError(
                f"target gave {values[bad][0]} at {points[bad][0].tolist()}. A log density must be "
                "finite, or -inf outside its support."
            )
        return values

    def _fit(self, target: Any, dim: int | None) -> NormalMap:
        mean, cov = (getattr(target, name, None) for name in ("mean", "cov"))
        if isinstance(mean, np.ndarray) and isinstance(cov, np.ndarray):
            return NormalMap(mean=mean, cov=cov)
        if hasattr(target, "rvs"):
            draws = target.rvs(size=4 * _SAMPLES, random_state=np.random.default_rng(0))
            return _matching(np.reshape(draws, (4 * _SAMPLES, -1)), None)
        dim = dim or getattr(target, "dim", None)
        if dim is None:
            raise ValueError(
                "The dimension of target is unknown. Pass dim=, or a reference such as Normal(3)."
            )
        return self._fit_by_importance(dimension(dim))

    def _fit_by_importance(self, dim: int) -> NormalMap:
        """A Laplace approximation, refined by adaptive importance sampling with tempering."""
        from scipy.optimize import minimize
        from scipy.stats import qmc

        draws = qmc.MultivariateNormalQMC(np.zeros(dim), seed=0).random(_SAMPLES)
        starts = np.vstack([draws[:256] * scale for scale in (0.1, 1, 10, 100, 1000)])
        heights = self._log_target(starts)
        if not np.isfinite(heights).any():
            raise ValueError(
                "target is zero wherever it was tried. Pass a reference near its mass."
            )
        with np.errstate(all="ignore"):
            mode = minimize(
                lambda x: min(-self._log_target(x[None])[0], 1e100), starts[heights.argmax()]
            )
        try:
            fitted = NormalMap(mean=mode.x, cov=(mode.hess_inv + mode.hess_inv.T) / 2)
        except ValueError:
            fitted = NormalMap(mean=starts[heights.argmax()])
        for step in range(24):
            # Wide proposals find other modes; narrow ones then measure the moments well.
            width = 1 + (4 if step < 12 else 1) / np.sqrt(dim)
            points = fitted.to_user(width * draws)
            logs = self._log_target(points) + (draws**2).sum(axis=1) / 2
            if not np.isfinite(logs).any():
                break
            weights = np.exp(logs - logs.max())
            for power in 0.5 ** np.arange(1, 40):
                if weights.sum() ** 2 / (weights**2).sum() > _LEAST_SAMPLE_SIZE * dim:
                    break
                weights = np.exp((logs - logs.max()) * power)
            fitted = _matching(points, weights)
        return fitted

    def to_user(self, points: Floats) -> Floats:
        return self.proposal.to_user(points)

    def to_reference(self, points: Floats) -> Floats:
        return self.proposal.to_reference(points)

    def log_ratio(self, points: Floats) -> Floats:
        return self._log_target(points) - self.proposal.log_density(points)

    def overlap(self) -> float:
        """The effective sample size of importance sampling, as a share: E[w]^2 / E[w^2]."""
        rng, shape = np.random.default_rng(0), (2048, self.dim)
        normal = self.reference.kind == "normal"
        logs = self.log_ratio(
            self.to_user(rng.normal(size=shape) if normal else rng.uniform(-1, 1, shape))
        )
        if not np.isfinite(logs).any():
            return 0.0
        ratios = np.exp(logs - logs.max())
        return float(ratios.mean() ** 2 / (ratios**2).mean())

    def describe(self) -> dict[str, Any]:
        return {
            "type": "reweighted",
            "dim": self.dim,
            "reference": self.proposal.describe(),
            "target": ", ".join(f"{x:.11g}" for x in self._signature),
        }

    def __repr__(self) -> str:
        return f"Reweighted(target, {self.proposal!r})"


def _matching(points: Floats, weights: Floats | None) -> NormalMap:
    """The normal with these moments, in single precision so that every machine fits the same."""
    mean = np.average(points, axis=0, weights=weights)
    cov = np.atleast_2d(np.cov(points.T, aweights=weights, bias=True))
    return NormalMap(mean=mean.astype(np.float32), cov=((cov + cov.T) / 2).astype(np.float32))
