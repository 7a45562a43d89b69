"""Randomised tests of the integrand's structure: inactive, even or exchangeable inputs, and
additive or multiplicative separability.

The axes suggest each symmetry. It is accepted if f(g x) = f(x) to rounding, at a few points x of
the net and random elements g of its group.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._grids.blocks import Block
from symdist._numerics.types import EPS, Bools, Floats
from symdist._points.nets import hashed_words
from symdist._studies.cubature.models.axes import Axes
from symdist._surrogates.inputs import Inputs

#: JSON: "idle" and "even" list inputs, and "swappable" lists lists of them. Inputs that seem idle
#: in some columns only are listed under "idle in" and the number of the first such column.
Claims = dict[str, Any]

TRIALS = 3  #: The points at which each symmetry is tested (heuristic).
_IDLE_IN = "idle in "
_MOST_PATTERNS = 4  #: The most patterns of inactive inputs tested by column (cost).
_SLACK = 32.0  #: Values agree within this * their rounding, which sums magnify (heuristic).
_LOOSEST = 1e-8  #: The rounding of a product counts as at most this * the interaction.


def agree(first: Floats, second: Floats, rounding: Floats) -> Bools:
    return np.asarray((abs(first - second) <= _SLACK * rounding).all(axis=-1))


def _seems_idle(axes: Axes, rounding: Floats) -> Bools:
    """(dim, columns): whether the integrand is constant along the axis."""
    return np.asarray((abs(axes.ends - axes.centre) <= _SLACK * rounding).all(axis=1))


def _partly_idle(seems_idle: Bools) -> Claims:
    extra = seems_idle & ~seems_idle.all(axis=1, keepdims=True)
    columns = np.flatnonzero(extra.any(axis=0) & ~seems_idle.all(axis=0))
    firsts = np.sort(np.unique(extra[:, columns], axis=1, return_index=True)[1])
    chosen = columns[firsts[:_MOST_PATTERNS]].tolist()
    return {f"{_IDLE_IN}{c}": np.flatnonzero(seems_idle[:, c]).tolist() for c in chosen}


def hidden_inputs(axes: Axes, rounding: Floats, upheld: Claims) -> Bools:
    """(dim, columns): where an input has no effect on its axis, but may have in interactions."""
    seems_idle = _seems_idle(axes, rounding)
    everywhere = seems_idle.all(axis=1, keepdims=True)
    # Too many patterns to try are believed, unless a zero at the anchor could be masking them.
    doubted = abs(axes.centre) <= _SLACK * rounding
    for name in _partly_idle(seems_idle):
        alike = (seems_idle == seems_idle[:, [int(name.removeprefix(_IDLE_IN))]]).all(axis=0)
        doubted[alike] = name not in upheld
    return np.asarray(seems_idle & (everywhere | doubted | seems_idle.all(axis=0)))


def suggested(inputs: Inputs, axes: Axes, rounding: Floats) -> Claims:
    seems_idle = _seems_idle(axes, rounding)
    idle = np.asarray(seems_idle.all(axis=1))
    paired = np.array([sequence.paired for sequence in inputs.sequences])
    even = paired & ~idle & agree(axes.ends[:, 0], axes.ends[:, 1], rounding)
    mixture = ((axes.ends - axes.centre) / (axes.spread + 1e-300)).sum(axis=2) @ [1.0, 0.618]
    swappable = []
    for members in inputs.alike.values():
        active = members[~idle[members]]
        active = active[np.argsort(mixture[active], kind="stable")]
        same = agree(axes.ends[active[1:]], axes.ends[active[:-1]], rounding).all(axis=1)
        runs = np.split(active, np.flatnonzero(~same) + 1)
        swappable += [sorted(run.tolist()) for run in runs if len(run) > 1]
    if idle.all():  # The net has shown whether the integrand is a constant.
        return {}
    claims: Claims = {"idle": np.flatnonzero(idle).tolist(), "even": np.flatnonzero(even).tolist()}
    claims |= {"swappable": swappable} | _partly_idle(seems_idle)
    return {name: found for name, found in claims.items() if found}


def _moved(claims: Claims, base: Floats, trial: int, anchor: Floats) -> Floats:
    """The point under a random element of each claim's group."""
    draws, moved = hashed_words(10 + trial, len(base)), base.copy()
    for name, inputs in claims.items():
        if name.startswith("idle"):
            moved[inputs] = anchor[inputs]
        elif name == "even":
            # Each input is flipped in one of two consecutive trials.
            coins = hashed_words(10 + trial // 2, len(base))[inputs] % 2 == trial % 2
            moved[inputs] *= np.where(coins | ~coins.any(), -1, 1)
        else:
            for block in inputs:
                cycle = np.array(block)[np.argsort(draws[block])]
                moved[cycle] = moved[np.roll(cycle, 1)]
    return moved


def trial_points(claims: Claims, bases: Floats, anchor: Floats) -> Floats:
    """For each claim in turn, the TRIALS `bases` moved so that their values should stay."""
    alone = ({name: inputs} for name, inputs in claims.items())
    return np.array([_moved(one, x, i, anchor) for one in alone for i, x in enumerate(bases)])


def in_all_columns(claims: Claims) -> Claims:
    return {name: inputs for name, inputs in claims.items() if not name.startswith(_IDLE_IN)}


def images(claims: Claims, bases: Floats, anchor: Floats) -> Floats:
    """The `bases` under all the claims at once."""
    return np.array([_moved(in_all_columns(claims), x, i, anchor) for i, x in enumerate(bases)])


def upheld(claims: Claims, bases: Floats, values: Floats, rounding: Floats) -> Claims:
    """The claims that the `values` at `trial_points` bear out, given those at the `bases`."""
    found = {}
    for name, trials in zip(claims, values.reshape(len(claims), *bases.shape), strict=True):
        columns = [int(name.removeprefix(_IDLE_IN))] if name.startswith(_IDLE_IN) else slice(None)
        if agree(trials[:, columns], bases[:, columns], rounding[columns]).all():
            found[name] = claims[name]
    return found


def blocks_from(claims: Claims, dim: int) -> list[Block]:
    """Idle inputs are in no block."""
    groups = {block[0]: tuple(block) for block in claims.get("swappable", [])}
    placed = {*claims.get("idle", []), *(j for block in groups.values() for j in block)}
    groups |= {j: (j,) for j in range(dim) if j not in placed}
    even = set(claims.get("even", []))
    return [Block(groups[j], even.issuperset(groups[j])) for j in sorted(groups)]


def split_points(bases: Floats, anchor: Floats) -> Floats:
    """The points (x_A, anchor_B), and then (anchor_A, x_B), for each x of `bases` (n, dim).

    The halves A, B follow a binary digit of the inputs' numbers, so any two inputs are parted once.
    """
    digits = np.arange(len(bases)) % (len(anchor) - 1).bit_length()
    halves = np.arange(len(anchor)) >> digits[:, None] & 1 == 1
    return np.vstack([np.where(halves, bases, anchor), np.where(halves, anchor, bases)])


@dataclass(frozen=True, eq=False)
class Separability:
    #: Whether the integrand is a sum over the inputs,
    is_additive: bool
    #: or at least a constant plus a product, of which a sum is the limit.
    is_separable: bool
    #: (columns,): the largest |f_AB|.
    interaction: Floats
    #: (columns,): c in f_AB = c f_A f_B.
    constant: Floats

    @classmethod
    def found(cls, bases: Floats, centre: Floats, values: Floats, rounding: Floats) -> Separability:
        """From the values at the bases, at the anchor, and at `split_points`.

        In the anchored ANOVA decomposition f = f_0 + f_A + f_B + f_AB, a sum has f_AB = 0, and a
        constant plus a product has f_AB = c f_A f_B, with c fitted by least squares.
        """
        first, second = np.split(values - centre, 2)
        f_ab = bases - centre - first - second
        unit = abs(values - centre).max(axis=0) + 1e-300
        products = first / unit * (second / unit)
        constant = (f_ab * products).sum(axis=0) / ((products * products).sum(axis=0) + 1e-300)
        noise_floor = rounding * (1 + abs(constant) / unit) + EPS * abs(f_ab).max(axis=0)
        is_additive = bool(agree(f_ab, 0 * f_ab, rounding).all())
        largest = np.nan_to_num(abs(f_ab).max(axis=0))
        # Where f_A f_B is mere rounding, some huge c would fit anything.
        noise_floor = np.minimum(noise_floor, rounding + _LOOSEST * largest)
        is_separable = bool(agree(f_ab, constant * products, noise_floor).all())
        return cls(is_additive, is_separable, largest, constant / unit / unit)
