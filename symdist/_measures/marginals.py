"""Each input's germ for generalised polynomial chaos, and its orthonormal polynomials.

The germ is the input's normal score (Hermite), or its quantile scaled to [-1, 1] (Legendre). For a
bounded or smoothed density it is the standardised input, which a quantile map would make rough.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.distribution import Input
from symdist._measures.independent import Independent
from symdist._measures.lebesgue import Lebesgue
from symdist._measures.part import Part
from symdist._measures.smoothed import Smoothed
from symdist._numerics.types import EPS, Floats

#: A density's own polynomials are known up to this degree.
HIGHEST_DEGREE = 64
#: Panels of the adaptive Gauss–Legendre discretisation of a density, at first.
_PANELS = 32
#: Nodes in each.
_PANEL_NODES = 24
#: A panel that misses its probability is cut into so many.
_PARTS = 6
#: Levels of that refinement.
_MOST_CUTS = 16
#: Panels in one level: a limit of time.
_MOST_PANELS = 2000
#: The rounding error in the moments of a Hermite or Legendre rule.
_CLASSICAL_ACCURACY = 4e-15
#: That of other rules, whose nodes pass through the distribution function and back.
_OWN_ACCURACY = 1e-12
#: Standardised quantiles that agree this well belong to one shape.
_SHAPE_DIGITS = 9


@dataclass(frozen=True, eq=False)
class Marginal:
    """A standard normal variable, or one that is uniform on [-1, 1]."""

    family: str
    #: The kind of the reference measure.
    kind: str

    @property
    def is_symmetric(self) -> bool:
        return True

    @property
    def support(self) -> tuple[float, float]:
        return (-np.inf, np.inf) if self.family == "normal" else (-1.0, 1.0)

    @property
    def accuracy(self) -> float:
        """How far a rule's moments may be off, for rounding in its nodes and weights."""
        return _CLASSICAL_ACCURACY

    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        """a and b in t p_n = b_n p_(n+1) + a_n p_n + b_(n-1) p_(n-1), for n below `count`."""
        n = np.arange(1.0, count + 1)
        return 0 * n, np.sqrt(n) if self.family == "normal" else n / np.sqrt(4 * n * n - 1)

    def to_reference(self, t: Floats) -> Floats:
        from scipy.special import erfinv

        return t if self.family == self.kind else np.asarray(np.sqrt(2) * erfinv(t))

    def from_reference(self, x: Floats) -> Floats:
        from scipy.special import erf

        return x if self.family == self.kind else np.asarray(erf(x / np.sqrt(2)))

    def polynomials(self, t: Floats, highest: int) -> Floats:
        """(highest, ...): the orthonormal polynomials of degrees 1 to `highest`."""
        a, b = self.recurrence(highest)
        rows = [np.ones_like(t), (t - a[0]) / b[0]]
        for n in range(1, highest):
            rows.append(((t - a[n]) * rows[-1] - b[n - 1] * rows[-2]) / b[n])
        return np.array(rows[1:])


class PeakedMarginal(Marginal):
    """The normal score of an infinite range, in which an integrand is a peak and no polynomial."""


@dataclass(frozen=True, eq=False)
class OwnMarginal(Marginal):
    """An input with a density, less its mean and over its standard deviation."""

    source: Input | Smoothed

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats, float]:
        if isinstance(self.source, Smoothed):
            return *self.source.discretised(), 0.0
        return _discretised(self.source)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        places, masses, _ = self._atoms
        mean = float(np.sum(masses * places))
        return mean, float(np.sqrt(np.sum(masses * (places - mean) ** 2)))

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        """The three-term recurrence, by the discretised Stieltjes procedure."""
        places, masses, _ = self._atoms
        t = (places - self._moments[0]) / self._moments[1]
        a, b = np.zeros(HIGHEST_DEGREE), np.zeros(HIGHEST_DEGREE)
        before, now = np.zeros_like(t), np.sqrt(masses)
        for n in range(HIGHEST_DEGREE):
            a[n] = np.sum(t * now * now)
            following = (t - a[n]) * now - b[n - 1] * before
            b[n] = np.sqrt(np.sum(following * following))
            before, now = now, following / b[n]
        return a, b

    @cached_property
    def is_symmetric(self) -> bool:
        return bool(abs(self._coefficients[0][:8]).max() < 1e-13)

    @property
    def support(self) -> tuple[float, float]:
        mean, deviation = self._moments
        return (self.source.low - mean) / deviation, (self.source.high - mean) / deviation

    @property
    def accuracy(self) -> float:
        return self._atoms[2] / self._moments[1] + _OWN_ACCURACY

    def recurrence(self, count: int) -> tuple[Floats, Floats]:
        a, b = self._coefficients
        return (0 * a if self.is_symmetric else a)[:count], b[:count]

    def to_reference(self, t: Floats) -> Floats:
        mean, deviation = self._moments
        return self.source.to_reference(self.kind, mean + deviation * t)

    def from_reference(self, x: Floats) -> Floats:
        mean, deviation = self._moments
        return (self.source.at_reference(self.kind, x) - mean) / deviation


def _discretised(source: Input) -> tuple[Floats, Floats, float]:
    """Atoms and their masses that stand for the density, and how far they may displace its mean.

    Panels are cut where Gauss's rule misses their probability, as at a kink or a pole.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    shares = (1 - np.cos(np.linspace(0, np.pi, _PANELS + 1))) / 2
    span = source.high - source.low
    edges = np.unique([*(source.low + span * shares[:-1]), *source.quantiles, source.high])
    low, high = edges[:-1], edges[1:]
    places, masses, error = [], [], 0.0
    for depth in range(_MOST_CUTS + 1):
        x = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * nodes
        with np.errstate(all="ignore"):
            density = np.nan_to_num(source.distribution.pdf(x), posinf=0.0)
        found = density * weights * (high - low)[:, None] / 2
        wanted = np.diff(source.distribution.cdf([low, high]), axis=0)[0]
        total = found.sum(axis=1)
        misses = abs(total - wanted) * (high - low)
        done = misses < EPS * span / 4
        if depth == _MOST_CUTS or len(low) > _MOST_PANELS:
            done[:] = True
        # Far out, the density knows a panel's mass to more digits than the difference does.
        rescaled = (abs(total - wanted) > 4 * EPS) & (total > 0)
        found[rescaled] *= (wanted[rescaled] / total[rescaled])[:, None]
        places.append(x[done].ravel())
        masses.append(found[done].ravel())
        error += misses[done].sum()
        cuts = np.linspace(low[~done], high[~done], _PARTS + 1)
        low, high = cuts[:-1].ravel(), cuts[1:].ravel()
        if not len(low):
            break
    mass = np.concatenate(masses)
    return np.concatenate(places), mass / mass.sum(), float(error + abs(mass.sum() - 1) * span)


def _shape(values: Floats) -> tuple[float, ...]:
    return tuple(np.round((values - values[0]) / np.ptp(values), _SHAPE_DIGITS).tolist())


def _family(source: Part, kind: str) -> str:
    if isinstance(source, Lebesgue):
        return "uniform" if source.suits_uniform() else "normal"
    if isinstance(source, Smoothed) and source.width == 1:
        return "own"
    if not isinstance(source, Input):
        return kind
    if not np.isfinite(source.high - source.low):
        return "normal"
    if source.is_discrete or not np.ptp(source.quantiles):
        return "uniform"
    even = _shape(source.levels)
    if _shape(source.quantiles) == even:
        return "uniform"
    return "uniform" if source.low > 0 and _shape(np.log(source.quantiles)) == even else "own"


def marginals_of(measure: Measure) -> list[Marginal]:
    """One for each input of a product measure. Inputs of one shape share theirs."""
    kind = measure.reference.kind
    if not isinstance(measure, Independent):
        return [Marginal(kind, kind)] * measure.dim
    known: dict[object, Marginal] = {}
    marginals: dict[int, Marginal] = {}
    for columns, source in measure.parts:
        family = _family(source, kind)
        if source.has_weights:
            marginal = known.setdefault("peaked", PeakedMarginal(family, kind))
        elif family != "own":
            marginal = known.setdefault(family, Marginal(family, kind))
        elif isinstance(source, Input):
            shape = _shape(np.array([source.low, *source.quantiles, source.high]))
            marginal = known.setdefault(shape, OwnMarginal(family, kind, source))
        else:
            assert isinstance(source, Smoothed)
            marginal = known.setdefault(source.signature(), OwnMarginal(family, kind, source))
        marginals |= dict.fromkeys(columns, marginal)
    return [marginals[j] for j in range(measure.dim)]
