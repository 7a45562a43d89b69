"""The measures that users name. Each holds the `Measure` that the other packages work with."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symdist._limits import dimension
from symdist._measures.affine import BoxMap, NormalMap, Unmapped, box_bounds
from symdist._measures.base import Measure, Named, measure_of
from symdist._measures.codes import codes_in
from symdist._measures.copula import correlated
from symdist._measures.density_ratio import DensityRatio
from symdist._measures.independent import Independent
from symdist._measures.labelled import labelled
from symdist._measures.lebesgue import Lebesgue
from symdist._measures.listing import is_kernel_density, listed_inputs, numbered, one_each
from symdist._measures.part import Placed
from symdist._measures.reference import Reference
from symdist._measures.tabulated import Tabulated, rows_of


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
        A probability measure, or Lebesgue measure if False. Then bounds may be infinite.
    """

    def __init__(
        self, lower: Any, upper: Any, dim: int | None = None, *, normalized: bool = True
    ) -> None:
        low, high = box_bounds(lower, upper, dim)
        if np.isfinite([low, high]).all():
            self._measure = BoxMap(low, high, normalized=normalized)
        elif normalized:
            axis = np.isinf([low, high]).any(axis=0).argmax()
            raise ValueError(
                f"lower and upper must be finite for a uniform probability, but axis {axis} runs "
                f"from {low[axis]} to {high[axis]}. For the plain integral, pass normalized=False."
            )
        else:
            parts = [Lebesgue(*bounds) for bounds in zip(low.tolist(), high.tolist(), strict=True)]
            self._measure = Independent(numbered(len(parts)), one_each(parts))


class Empirical(Named):
    """Measured values, all equally likely.

    Parameters
    ----------
    data : (n,) array, (n, dim) array, or dict or data frame of columns
        One input, or rows of several, whose values then stay together.
    """

    def __init__(self, data: Any) -> None:
        rows, names = rows_of(data)
        dim = dimension(rows.shape[1])
        part = Placed(tuple(range(dim)), Tabulated(rows, np.ones(len(rows))))
        part.part.codes = [*map(codes_in, rows.T)]
        self._measure = Independent(names or numbered(dim), [part])
        self._names = None if names is None else tuple(names)


class Choice(Named):
    """A category. A program gets its label, and a Python function the label's position, from 0.

    Parameters
    ----------
    labels : list of str, or dict from each label to its probability
    probabilities : list of float, optional
        They add up to 1. By default they are equal.
    """

    def __init__(self, labels: Any, probabilities: Any = None) -> None:
        self._measure = Independent(numbered(1), one_each([labelled(labels, probabilities)]))


class Correlated(Named):
    """Inputs that keep their own distributions, and depend on one another by a Gaussian copula.

    Parameters
    ----------
    inputs : list or dict
        A distribution for each input.
    correlation : (dim, dim) positive semi-definite matrix, or one number for all pairs
        That of the inputs' normal scores. Unless the inputs are normal, their own differs a little.
    """

    def __init__(self, inputs: Mapping[Any, Any] | Sequence[Any], correlation: Any) -> None:
        if not isinstance(inputs, Mapping | list | tuple):
            raise TypeError(f"inputs must be a list or dict of distributions, not {inputs!r:.100}.")
        self._measure = correlated(listed_inputs(inputs), correlation)
        self._names = self._measure.names if isinstance(inputs, Mapping) else None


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
        if not (proposal is None or isinstance(proposal, NormalMap | BoxMap)):
            raise ValueError(
                f"reference is {reference!r:.200}, which has no density. Give it finite bounds, "
                "or use a Normal."
            )
        self._measure = ratio = DensityRatio(target, proposal, dim)
        if reference is None:
            assert isinstance(ratio.proposal, NormalMap)
            reference = Normal.__new__(Normal)
            reference._measure = ratio.proposal
        self.reference = reference


def as_measure(measure: Any) -> Measure:
    if isinstance(measure, Measure | Named):
        return measure_of(measure)
    if isinstance(measure, Mapping | list | tuple):
        return listed_inputs(measure)
    if hasattr(measure, "ppf") or hasattr(measure, "icdf") or is_kernel_density(measure):
        return listed_inputs([measure])
    if type(measure).__name__ == "multivariate_normal_frozen":
        return NormalMap(mean=measure.mean, cov=measure.cov)
    raise TypeError(
        f"measure is {measure!r:.200}. Use Normal, Uniform, Sphere, Ball, Empirical, Correlated, a "
        "list or dict of scipy.stats distributions, or Reweighted(target) for anything with a "
        "density."
    )
