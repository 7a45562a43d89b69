"""Diagnostic points: tests of symmetry, separability and smoothness, and probes of the tails.

Each function adds its points to a proposal if they are due and affordable, and says whether it did.
Constants come from tuning the method (docs/benchmarks.md), unless marked.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Bools, Ints
from symdist._points.nets import Net
from symdist._studies.cubature.acquisition.proposal import Proposal
from symdist._studies.cubature.models import invariance, kinks, rare_values, tails
from symdist._studies.cubature.models.run_data import (
    CHORD,
    CLOSER,
    GRID,
    NET,
    RANDOM,
    RARE,
    SPLITS,
    TAILS,
    TRIALS,
)

_AFFORDABLE = 1 / 8  #: A test may take this * the horizon.
_FOR_TRIALS = 1 / 5  #: The same for the tests of symmetry, by which a grid gains most.
_MOST_LOOKS = 4  #: The most finer samples of one chord.
_ROOM_FOR_SECOND_LOOK = 16  #: A kink is zoomed twice if so many samples are affordable.
_FOR_TAILS = 1 / 20  #: A probe of tails may take this * the horizon.
_MOST_BASES = 4  #: The most points that a probe starts from.
_HEAVY_LOOKING = 0.7  #: A net's tail is probed from this value of Hill's estimator on.
_FEWEST_FOR_INDEX = 16  #: The fewest points on which that estimator is trusted.


def _affordable(proposal: Proposal, count: int) -> bool:
    return count <= min(proposal.left, _AFFORDABLE * proposal.limits.horizon)


def try_symmetries(proposal: Proposal) -> bool:
    data = proposal.data
    if data.axes is None or data.grid is None or proposal.has_asked(TRIALS):
        return False
    if len(data.grid.explored) > 1 + data.inputs.dim or proposal.awaits(GRID):  # Too late.
        return False
    claims = invariance.suggested(data.inputs, data.axes, data.rounding)
    points, values, rows = data.sample.valid([NET])
    if not claims or len(rows) < invariance.TRIALS:
        return False
    # On a plateau any claim would hold, so the bases are where the values are most unusual.
    distances = (abs(values - data.axes.centre) / data.spread).max(axis=1)
    bases = np.argsort(-distances, kind="stable")[: invariance.TRIALS]
    if data.is_piecewise:  # The first grid may have tried these, and no set is asked for twice.
        bases = np.roll(bases, 1)
    moved = invariance.trial_points(claims, points[bases], data.grid.layout.anchor)
    if len(moved) > _FOR_TRIALS * proposal.limits.horizon:
        return False
    return proposal.add_points(TRIALS, moved, claims=claims, bases=rows[bases].tolist())


def try_separability(proposal: Proposal) -> bool:
    data = proposal.data
    points, _, rows = data.sample.valid([NET])
    count = max((data.inputs.dim - 1).bit_length(), invariance.TRIALS)
    if data.grid is None or proposal.has_asked(SPLITS) or not len(rows):
        return False
    bases = np.arange(count) % len(rows)
    halves = invariance.split_points(points[bases], data.grid.layout.anchor)
    fits = _affordable(proposal, len(halves))
    return fits and proposal.add_points(SPLITS, halves, bases=rows[bases].tolist())


def _first_chord(proposal: Proposal, column: int, count: int) -> bool:
    data = proposal.data
    values = data.sample.values(RANDOM)[:, column]
    rows = [int(np.nanargmin(values)), int(np.nanargmax(values))]
    if rows[0] == rows[1]:
        return False
    ends = kinks.chord_ends(data.inputs, data.sample.points(RANDOM)[rows])
    along = kinks.chord_points(data.inputs, ends, count, 0, 1)
    return proposal.add_points(CHORD, along, ends=ends.tolist())


def look_for_kinks(proposal: Proposal, columns: Bools) -> bool:
    """For the `columns` that a grid is to be trusted with."""
    data, chord = proposal.data, proposal.data.chord
    count = kinks.POINTS if _affordable(proposal, 2 * kinks.POINTS) else kinks.FEWEST_POINTS
    if not (columns.any() and _affordable(proposal, count)) or proposal.awaits(CHORD, CLOSER):
        return False
    if data.is_piecewise:
        return False
    if chord is None:
        return _first_chord(proposal, int(columns.argmax()), count)
    if chord.looks >= _MOST_LOOKS:
        return False
    pending = chord.pending & columns & ~data.is_rough
    if not pending.any():
        return False
    low, high = kinks.closer_range(chord.values, int(pending.argmax()))
    along = kinks.chord_points(data.inputs, chord.ends, count, low, high)
    # An infinite range squeezes the integrand into a peak, which passes for a kink at first.
    again = data.inputs.measure.has_weights
    again |= _affordable(proposal, _ROOM_FOR_SECOND_LOOK * count)
    return proposal.add_points(CLOSER, along, range=[low, high], again=again)


def _probe_tails(proposal: Proposal, chosen: Ints, first: int) -> bool:
    """From the net's valid point number `first`, and as many after it as can be afforded."""
    if proposal.awaits(TAILS):
        return False
    points, _, rows = proposal.data.sample.valid([NET])
    room = int(_FOR_TAILS * proposal.limits.horizon) // tails.PROBE_POINTS
    chosen = chosen[: max(room, 1)]
    inputs = proposal.data.inputs
    count = int(np.clip(room // len(chosen), 1, min(_MOST_BASES, len(rows), inputs.dim**2)))
    bases = (first + np.arange(count)) % len(rows)
    probes = np.vstack([tails.probe_points(inputs, points[i], chosen) for i in bases])
    return proposal.add_points(TAILS, probes, tails=chosen.tolist(), bases=rows[bases].tolist())


def probe_heavy_inputs(proposal: Proposal) -> bool:
    data = proposal.data
    if data.tails or not len(data.heavy_inputs):
        return False
    return _probe_tails(proposal, data.heavy_inputs, 0)


def probe_extreme_point(proposal: Proposal) -> bool:
    """If the net's largest values look heavy-tailed, go on in the input that is furthest out."""
    data = proposal.data
    net = data.largest_net
    column = int(net.tail_index.argmax())
    if net.sums.count < _FEWEST_FOR_INDEX or net.tail_index[column] < _HEAVY_LOOKING:
        return False
    points, values, _ = data.sample.valid([NET])
    base = int(abs(values[:, column] - net.sums.centre[column]).argmax())
    furthest = int(abs(points[base]).argmax())
    if len(data.tails) > 2 or any(furthest in known.inputs for known in data.tails):
        return False
    tail = np.array([[furthest, 1 if points[base, furthest] > 0 else -1]])
    return _probe_tails(proposal, tail, base)


def probe_rare_values(proposal: Proposal, net: Net) -> None:
    """From the first points of the first `net`."""
    measure = proposal.data.inputs.measure
    rare = rare_values.rare_values(measure)
    if rare and proposal.left:
        room = min(max(int(_AFFORDABLE * proposal.limits.horizon), 1), proposal.left)
        count = int(np.clip(room // len(rare), 1, min(_MOST_BASES, proposal.count(net))))
        points = rare_values.probe_points(measure, net.points(0, count), rare[:room])
        proposal.add_points(RARE, points, masses=[value.mass for value in rare], bases=count)
