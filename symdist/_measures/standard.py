"""The measures that users name. Each holds the `Measure` that the other packages work with."""

from __future__ import annotations

from typing import Any

from symdist._limits import dimension
from symdist._measures.affine import BoxMap, NormalMap, Unmapped
from symdist._measures.base import Measure
from symdist._measures.density_ratio import DensityRatio
from symdist._measures.reference import Reference


class Named:
    """Keeps a measure's workings out of the public interface."""

    _measure: Measure

    @property
    def dim(self) -> int:
        return self._measure.dim

    def __repr__(self) -> str:
        return repr(self._measure)


class Normal(Named):
    """N(mean, cov), reached from N(0, I) by x = mean + L u, with L the Cholesky factor.

    Parameters
    ----------
    dim : int, optional
        Needed unless `mean` or `cov` shows it.
    mean : float or (dim,) array
    cov : float, (dim,) array of variances, or (dim, dim) positive semi-definite matrix
    """

    _measure: NormalMap

    def __init__(self, dim: int | None = None, *, mean: Any = None, cov: Any = None) -> None:
        self._measure = NormalMap(dim, mean=mean, cov=cov)


class Uniform(Named):
    """The uniform measure on a box, reached from [-1, 1]^dim.

    Parameters
    ----------
    lower, upper : float or (dim,) array
    dim : int, optional
        Repeats scalar bounds.
    normalized : bool
        A probability measure, or Lebesgue measure if False.
    """

    _measure: BoxMap

    def __init__(
        self, lower: Any, upper: Any, dim: int | None = None, *, normalized: bool = True
    ) -> None:
        self._measure = BoxMap(lower, upper, dim, normalized=normalized)


class Sphere(Named):
    """The uniform probability measure on the unit sphere in `dim` dimensions, 2 or more."""

    def __init__(self, dim: int) -> None:
        self._measure = Unmapped(Reference("sphere", dimension(dim, 2)))


class Ball(Named):
    """The uniform probability measure on the unit ball in `dim` dimensions."""

    def __init__(self, dim: int) -> None:
        self._measure = Unmapped(Reference("ball", dimension(dim)))


class Reweighted(Named):
    """Any measure with a density, through the ratio of that density to a reference's.

    Parameters
    ----------
    target : object with `logpdf`, or callable
        The normalised log density, from (n, dim) points to (n,) values.
    reference : Normal or Uniform, optional
        It must cover the target. By default, a normal with the target's mean and covariance.
    dim : int, optional
        Needed when neither `reference` nor `target` shows it.
    """

    def __init__(
        self, target: Any, reference: Normal | Uniform | None = None, *, dim: int | None = None
    ) -> None:
        if reference is not None and not isinstance(reference, Normal | Uniform):
            raise TypeError(f"reference must be a Normal or a Uniform, not {reference!r}.")
        proposal = None if reference is None else reference._measure
        self._measure = ratio = DensityRatio(target, proposal, dim)
        if reference is None:
            assert isinstance(ratio.proposal, NormalMap)
            reference = Normal.__new__(Normal)
            reference._measure = ratio.proposal
        self.reference = reference
