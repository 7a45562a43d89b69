"""Gauss-type product rules on boxes, with a power map at a singular side.

Each input has a variable r in [-1, 1]: its scaled quantile or, if it is unbounded, its normal score
over a reach. A *panel* is a row (low, high, order at low, order at high) in that variable, and a
box has a panel for each input. An order α says that the integrand goes as distance^α there; the
panel is then mapped by distance = length t^p, which makes it smooth in t. `OPEN` is a regular end
that no node may touch. At a `CLOSED` one a node lies just inside, so that no jump can hide between
two panels.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.sets import PointSet

# Stores rest on all of these.
OPEN, CLOSED = 10.0, 11.0
#: How far inside a closed end its node lies, as a share of the panel.
_INSIDE = 1e-7
#: No node is nearer than this to a singularity: at an end of the range, and inside it.
_NEAREST, _NEAREST_INSIDE = 2.0**-50, 2.0**-34
#: p is about this for any order, and that for a logarithm, whose order lies within these.
_POWER, _POWER_AT_LOGARITHM, _LOGARITHMIC = 4, 5.0, (-0.1, 0.25)
#: An order with one of these denominators gets the least p that leaves a polynomial.
DENOMINATORS = (2, 3, 4, 5, 6, 8, 10)


@cache
def power_for(order: float) -> float:
    """p, such that p (1 + α) is a whole number if α is negative."""
    if order >= OPEN:
        return 1.0
    if order > _LOGARITHMIC[0]:
        return _POWER_AT_LOGARITHM if order < _LOGARITHMIC[1] else float(_POWER)
    for denominator in DENOMINATORS:
        if abs(order * denominator - round(order * denominator)) < 1e-12:
            return float(denominator)
    return max(math.ceil(_POWER * (1 + order)), 2) / (1 + order)


@cache
def unit_rules(size: int) -> tuple[Floats, Floats]:
    """Gauss's, Radau's two and Lobatto's nodes in [0, 1], (4, size); and for each, the matrix from
    values to orthonormal Legendre coefficients, whose first row holds the weights."""
    from scipy.special import roots_jacobi

    nodes = []
    for first, last in (0, 0), (1, 0), (0, 1), (1, 1):
        inner = (1 + roots_jacobi(size - first - last, last, first)[0]) / 2
        nodes.append(np.concatenate([[_INSIDE] * first, inner, [1 - _INSIDE] * last]))
    table = np.round(np.array(nodes), 15)
    return table, np.asarray(np.linalg.inv(legendre(table, size)), dtype=float)


def legendre(t: Floats, size: int) -> Floats:
    """(..., size): orthonormal on [0, 1]."""
    scales = np.sqrt(2 * np.arange(size) + 1)
    return np.asarray(np.polynomial.legendre.legvander(2 * t - 1, size - 1) * scales)


class Map(NamedTuple):
    """r = origin + length t^power, for some panels. The origin is the singular end, if any."""

    origins: Floats
    lengths: Floats
    powers: Floats
    #: The order there if it is negative, and otherwise 0.
    orders: Floats
    #: Which of the `unit_rules` suits each.
    rules: Ints

    @classmethod
    def of(cls, panels: Floats) -> Map:
        low, high, at_low, at_high = np.moveaxis(panels, -1, 0)
        turned = at_high < OPEN
        near, far = np.where(turned, at_high, at_low), np.where(turned, at_low, at_high)
        distinct, which = np.unique(near, return_inverse=True)
        powers = np.array([*map(power_for, distinct.tolist())])[which].reshape(near.shape)
        origins, lengths = np.where(turned, high, low), np.where(turned, low - high, high - low)
        rules = (near == CLOSED) + 2 * (far == CLOSED)
        return cls(origins, lengths, powers, np.minimum(near, 0), rules)

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """For (..., n) places t: r, and the factor that makes f(r) the integrand in t.

        Where rounding has moved r, the power law takes the value back to its proper distance.
        """
        origins, lengths, powers, orders = (each[..., None] for each in self[:4])
        distances = abs(lengths) * t**powers
        nearest = np.where(abs(origins) == 1, _NEAREST, _NEAREST_INSIDE) * (powers > 1)
        nearest = np.minimum(nearest, abs(lengths) / 2)
        places = origins + np.sign(lengths) * np.maximum(distances, nearest)
        moved = distances / np.maximum(abs(places - origins), 1e-300)
        return places, abs(lengths) * powers * t ** (powers - 1) * (moved + 1e-300) ** orders

    def inverse(self, places: Floats) -> Floats:
        """t, for one place in each panel."""
        return np.asarray(
            np.clip((places - self.origins) / self.lengths, 0, 1) ** (1 / self.powers)
        )


def to_reference(kind: str, reaches: Floats, places: Floats) -> Floats:
    """From the variables r. A reach of 0 stands for a quantile."""
    from scipy.special import erfinv

    if kind == "uniform":
        return places
    return np.where(reaches > 0, reaches * places, 2**0.5 * erfinv(places))


def from_reference(kind: str, reaches: Floats, points: Floats) -> Floats:
    from scipy.special import erf

    if kind == "uniform":
        return points
    return np.where(reaches > 0, points / np.maximum(reaches, 1), erf(points * 0.5**0.5))


def densities(reaches: Floats, places: Floats) -> Floats:
    """Of the variables r."""
    normal = reaches * np.exp(-((reaches * places) ** 2) / 2) / math.sqrt(2 * math.pi)
    return np.where(reaches > 0, normal, 0.5)


@dataclass(frozen=True, eq=False, repr=False)
class Boxes(PointSet):
    """The nodes of one box after another, the last input running fastest."""

    kind: str
    #: (boxes, k, 4), with so many nodes in each panel.
    panels: Floats
    size: int
    #: (k,): the inputs that they span, and the reach of each. The others are as in `base` (dim,).
    inputs: Ints
    reaches: Floats
    base: Floats

    @property
    def dim(self) -> int:  # type: ignore[override]
        return len(self.base)

    @property
    def count(self) -> int:
        return len(self.panels) * int(self.size ** len(self.inputs))

    @cached_property
    def map(self) -> Map:
        return Map.of(self.panels)

    @cached_property
    def nodes(self) -> tuple[Floats, Floats]:
        """(boxes, k, size) each: the places r, and `Map.at`'s factors times the density."""
        places, factors = self.map.at(unit_rules(self.size)[0][self.map.rules])
        return places, factors * densities(self.reaches[:, None], places)

    def points(self, start: int, stop: int) -> Floats:
        shape = (len(self.panels), *[self.size] * len(self.inputs))
        boxes, *numbers = np.unravel_index(np.arange(start, stop), shape)
        points = np.tile(self.base, (stop - start, 1))
        for k, (j, reach) in enumerate(zip(self.inputs, self.reaches, strict=True)):
            points[:, j] = to_reference(self.kind, reach, self.nodes[0][boxes, k, numbers[k]])
        return points

    def describe(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        return {"type": "boxes", "reference": self.kind, "size": self.size} | arrays

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> Boxes:
        panels, inputs, reaches, base = (np.array(description[name]) for name in _ARRAYS)
        return cls(description["reference"], panels, description["size"], inputs, reaches, base)


_ARRAYS = "panels", "inputs", "reaches", "base"
