"""Adaptive subdivision: a partition into boxes, each with its integral and its errors.

A box's error along an input comes from the last Legendre coefficients in it, and from their decay,
as in Berntsen and Espelid's null rules. A run's random points audit the boxes that hold them.
Constants were set with `benchmarks/peaks.py tuning`.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points import panels
from symdist._points.panels import Boxes, Map
from symdist._surrogates.estimate import Precision, norm

#: error = this * the last pair of coefficients * min(1, their decay / _SLOW)^_DECAY_POWER.
_OF_TAIL, _SLOW, _DECAY_POWER = 0.4, 0.3, 2
#: Coefficients below this * their noise are taken for noise.
_NOISE_GAIN = 4.0
#: A residual beyond this * the last coefficients is a contradiction. Among m points in a box, it
#: counts as an error of residual / (m + this).
_SURPRISE, _OTHER_POINTS = 60.0, 4
#: A spike is this * the values around it.
_SPIKE = 1e3


@dataclass(frozen=True, eq=False)
class Leaves:
    """Some boxes, with their number of nodes n and k inputs."""

    #: (boxes, k, 4), and (boxes,): their numbers, and each one's first orbit in the run's sample.
    panels: Floats
    numbers: Ints
    orbits: Ints
    #: (boxes, columns): the integrals, their rounding, and what failed points may hold.
    integrals: Floats
    roundings: Floats
    unknowns: Floats
    #: And the part that a power law has extrapolated towards a pole.
    extrapolated: Floats
    #: (boxes, k, columns): the errors along each input, and the last coefficients.
    errors: Floats
    tails: Floats
    #: (boxes, columns): whether the coefficients decay slowly, and the audit's error.
    is_rough: Bools
    surprises: Floats
    #: (boxes, columns): whether one inner node dwarfs the rest, as on the far flank of a peak.
    is_spiked: Bools

    @property
    def has_rough(self) -> Bools:
        return np.asarray(self.is_rough.any(axis=1))

    def chosen(self, rows: Bools | Ints) -> Leaves:
        return Leaves(*(getattr(self, field.name)[rows] for field in fields(self)))

    def joined(self, other: Leaves) -> Leaves:
        pairs = ((getattr(self, f.name), getattr(other, f.name)) for f in fields(self))
        return Leaves(*(np.concatenate(pair) for pair in pairs))


def _along(matrices: Floats, table: Floats, axis: int) -> Floats:
    """Each box's (size, size) matrix, applied to one axis of its table."""
    moved = np.moveaxis(table, 1 + axis, 1)
    product = matrices @ moved.reshape(*moved.shape[:2], -1)
    return np.moveaxis(product.reshape(len(table), -1, *moved.shape[2:]), 1, 1 + axis)


def _outer(factors: Floats) -> Floats:
    """(boxes, size, ..., size, 1), from (boxes, k, size)."""
    product = np.ones(len(factors))
    for own in factors.swapaxes(0, 1):
        product = product[..., None] * own.reshape(len(own), *[1] * (product.ndim - 1), -1)
    return product[..., None]


def weights_of(boxes: Boxes) -> Floats:
    """(boxes, n)"""
    weights = panels.unit_rules(boxes.size)[1][boxes.map.rules, 0] * boxes.nodes[1]
    return _outer(weights).reshape(len(weights), -1)


def _coefficients(boxes: Boxes, values: Floats) -> Floats:
    """(boxes, size, ..., size, columns): Legendre's, of the integrand in the variables t."""
    factors = _outer(boxes.nodes[1])
    table = factors * np.nan_to_num(values).reshape(*factors.shape[:-1], -1)
    for axis, rules in enumerate(boxes.map.rules.T):
        table = _along(panels.unit_rules(boxes.size)[1][rules], table, axis)
    return table


def _extrapolated(boxes: Boxes, values: Floats) -> Floats:
    """(boxes, columns): the mass at nodes that stand in for nearer ones."""
    own = boxes.map
    nominal = (
        abs(own.lengths[..., None])
        * panels.unit_rules(boxes.size)[0][own.rules] ** own.powers[..., None]
    )
    is_moved = abs(boxes.nodes[0] - own.origins[..., None]) > 2 * nominal
    is_moved &= (own.orders < 0)[..., None]
    shares = 1 - _outer(np.where(is_moved, 0.0, 1.0)).reshape(len(nominal), -1)
    return np.asarray(np.einsum("bn,bnc->bc", shares * weights_of(boxes), abs(values)))


def _is_spiked(sizes: Floats, size: int, k: int) -> Bools:
    """From the (boxes, n, columns) sizes of the values."""
    places = np.indices([size] * k).reshape(k, -1)
    is_outer = (places.min(axis=0) == 0) | (places.max(axis=0) == size - 1)
    is_inner = sizes[:, is_outer].max(axis=1) < sizes.max(axis=1)
    # A peak that lies between nodes lifts up to 2^k of them.
    rest = np.partition(sizes, -(2**k) - 1, axis=1)[:, -(2**k) - 1]
    return np.asarray(is_inner & (sizes.max(axis=1) > _SPIKE * rest))


def leaves_of(
    boxes: Boxes, values: Floats, first: tuple[int, int], precision: Precision, spread: Floats
) -> Leaves:
    """`first` has the first box's number and orbit."""
    count, k = boxes.panels.shape[:2]
    table, weights = _coefficients(boxes, values), weights_of(boxes)[..., None]
    values = values.reshape(count, weights.shape[1], -1)
    failed, values = np.isnan(values), np.nan_to_num(values)
    is_whole = np.asarray(failed.sum(axis=1) == 0)
    unknowns = (weights * failed).sum(axis=1) * np.maximum(abs(values).max(axis=1), spread)
    roundings = norm((weights * precision.of(abs(values))).swapaxes(0, 1))
    pairs = np.empty((3, count, k, values.shape[2]))
    for axis in range(k):
        last = np.moveaxis(table, 1 + axis, 0)[-6:].reshape(3, 2, count, -1, values.shape[2])
        pairs[:, :, axis] = norm(
            np.moveaxis(last, (1, 3), (0, 1)).reshape(-1, *pairs[:, :, 0].shape)
        )
    floor = _NOISE_GAIN * np.sqrt(weights.shape[1]) * roundings[:, None]
    decays = (pairs[1:] / np.maximum(pairs[:-1], 1e-300)).max(axis=0)
    # The last pair may be small by chance.
    tails = np.maximum(pairs[2], np.minimum(decays, 1) * pairs[1])
    errors = _OF_TAIL * tails * np.minimum(decays / _SLOW, 1) ** _DECAY_POWER * (tails > floor)
    return Leaves(
        panels=boxes.panels,
        numbers=first[0] + np.arange(count),
        orbits=first[1] + weights.shape[1] * np.arange(count),
        integrals=(weights * values).sum(axis=1),
        roundings=roundings,
        unknowns=unknowns,
        extrapolated=_extrapolated(boxes, values),
        errors=errors * is_whole[:, None],
        tails=tails + floor,
        is_rough=np.where(tails > floor, decays, 0).max(axis=1) > _SLOW,
        surprises=np.zeros_like(roundings),
        is_spiked=_is_spiked(abs(values), boxes.size, k),
    )


def owners_of(boxes: Floats, places: Floats) -> Ints:
    """For each of the (n, k) places, the row of the (boxes, k, 4) that holds it, or -1."""
    owners, size = np.full(len(places), -1), max(2**20 // max(len(boxes), 1), 1)
    for start in range(0, len(places), size):
        part = places[start : start + size, None]
        inside = np.asarray(((boxes[..., 0] < part) & (part <= boxes[..., 1])).all(axis=2))
        owners[start : start + size] = np.where(inside.any(axis=1), inside.argmax(axis=1), -1)
    return owners


def surprises_at(
    boxes: Boxes, values: Floats, tails: Floats, places: Floats, found: Floats
) -> Floats:
    """(n, columns): the residuals of the values `found` at (n, k) places, one in each of the boxes,
    as integrals over the box; or 0 where its polynomial explains them."""
    own: Map = boxes.map
    t, table = own.inverse(places), _coefficients(boxes, values)
    for axis in range(t.shape[1]):
        table = _along(panels.legendre(t[:, axis, None], boxes.size), table, axis)
    factors = own.at(t[..., None])[1][..., 0] * panels.densities(boxes.reaches, places)
    residuals = abs(factors.prod(axis=1)[:, None] * found - table.reshape(len(t), -1))
    return np.where(residuals > _SURPRISE * tails.sum(axis=1), residuals, 0)


def surprise_errors(residuals: Floats, count: Ints) -> Floats:
    """(boxes, columns): from the summed residuals of the (boxes, 1) random points in each."""
    return np.asarray(residuals / (count + _OTHER_POINTS))
