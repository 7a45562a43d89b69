"""The few points that try what a model would otherwise take on trust."""

from __future__ import annotations

import numpy as np

from symdist._modelling.automatic import invariance, kinks, tails
from symdist._modelling.automatic.evidence import CHORD, CLOSER, NET, SPLITS, TAILS, TRIALS, WIDE
from symdist._numerics.types import Bools
from symdist._points.nets import Net
from symdist._searching.automatic.round import Round

#: A check may take this share of all the evaluations.
_AFFORDABLE = 1 / 8
#: The chord is drawn again when the net has grown so many times.
_CHORD_AGAIN, _MOST_LOOKS = 8, 3
#: The net's tail is probed from this index on, if it has enough points to tell.
_HEAVY_LOOKING, _FEWEST_FOR_INDEX = 0.7, 32
#: Where all values are equal, so many points are taken from this many times further out,
_WIDE_POINTS, _WIDENING = 128, 2.0
#: but no further than models usually bear.
_WIDEST_SCORE = 4.0


def _affordable(round_: Round, count: int) -> bool:
    return count <= min(round_.left, _AFFORDABLE * round_.limits.horizon)


def try_symmetries(round_: Round) -> bool:
    evidence = round_.evidence
    if evidence.axes is None or evidence.grid is None or evidence.has_taken(TRIALS):
        return False
    if len(evidence.grid.found) > 1 + evidence.inputs.dim:  # It has grown without them.
        return False
    claims = invariance.suggested(evidence.inputs, evidence.axes, evidence.rounding)
    points, values, rows = evidence.sample.sound([NET])
    if not claims or len(rows) < invariance.TRIALS:
        return False
    # On a plateau any claim would hold, so the bases are where the values are most unusual.
    oddness = (abs(values - evidence.axes.centre) / evidence.spread).max(axis=1)
    bases = np.argsort(-oddness, kind="stable")[: invariance.TRIALS]
    moved = invariance.trial_points(claims, points[bases], evidence.grid.layout.anchor)
    if not _affordable(round_, len(moved)):
        return False
    return round_.add_points(TRIALS, moved, claims=claims, bases=rows[bases].tolist())


def try_additivity(round_: Round) -> bool:
    evidence = round_.evidence
    points, _, rows = evidence.sample.sound([NET])
    count = (evidence.inputs.dim - 1).bit_length()
    if evidence.grid is None or evidence.has_taken(SPLITS) or not len(rows):
        return False
    bases = np.arange(count) % len(rows)
    halves = invariance.split_points(points[bases], evidence.grid.layout.anchor)
    return _affordable(round_, len(halves)) and round_.add_points(
        SPLITS, halves, bases=rows[bases].tolist()
    )


def look_for_kinks(round_: Round, columns: Bools) -> bool:
    """For the `columns` that a grid is to be trusted with."""
    evidence, chord = round_.evidence, round_.evidence.chord
    points, values, rows = evidence.sample.sound([NET])
    count = kinks.POINTS if _affordable(round_, 2 * kinks.POINTS) else kinks.FEWEST_POINTS
    if not columns.any() or len(rows) < 2 or not _affordable(round_, count):
        return False
    if chord is None or len(rows) >= _CHORD_AGAIN * chord.among:
        mixture = (values[:, columns] / evidence.spread[columns])[:, 0]
        ends = [mixture.argmin(), mixture.argmax()]
        if ends[0] == ends[1]:
            return False
        along = kinks.chord_points(evidence.inputs, points[ends], count, 0, 1)
        return round_.add_points(CHORD, along, ends=rows[ends].tolist(), among=len(rows))
    pending = chord.pending & columns & ~evidence.is_rough
    if not pending.any() or chord.looks >= _MOST_LOOKS:
        return False
    low, high = kinks.closer_range(chord.values, int(pending.argmax()))
    ends_again = evidence.sample.points([NET])[chord.ends]
    along = kinks.chord_points(evidence.inputs, ends_again, count, low, high)
    return round_.add_points(CLOSER, along, range=[low, high])


def probe_heavy_inputs(round_: Round) -> bool:
    evidence = round_.evidence
    points, _, rows = evidence.sample.sound([NET])
    heavy = evidence.heavy_inputs[: int(_AFFORDABLE * round_.limits.horizon / 2) or 1]
    if evidence.tails or not len(heavy) or not len(rows):
        return False
    probes = tails.probe_points(evidence.inputs, points[0], heavy)
    return round_.add_points(TAILS, probes, tails=heavy.tolist(), base=int(rows[0]))


def probe_extreme_point(round_: Round) -> bool:
    """If the net's largest values look heavy-tailed, go on in the input that is furthest out."""
    evidence = round_.evidence
    net = evidence.largest_net
    column = int(net.tail_index.argmax())
    if net.sums.count < _FEWEST_FOR_INDEX or net.tail_index[column] < _HEAVY_LOOKING:
        return False
    points, values, rows = evidence.sample.sound([NET])
    base = int(abs(values[:, column] - net.sums.centre[column]).argmax())
    furthest = int(abs(points[base]).argmax())
    if len(evidence.tails) > 2 or any(furthest in known.inputs for known in evidence.tails):
        return False
    tail = np.array([[furthest, 1 if points[base, furthest] > 0 else -1]])
    probes = tails.probe_points(evidence.inputs, points[base], tail)
    return round_.add_points(TAILS, probes, tails=tail.tolist(), base=int(rows[base]))


def look_further_out(round_: Round) -> bool:
    """Equal values may hide a rare event, which points from a wider measure are likelier to meet."""
    inputs = round_.evidence.inputs
    if round_.evidence.has_taken(WIDE):
        return False
    count = min(_WIDE_POINTS, round_.left // 4)
    if not count:
        return False
    scores = _WIDENING * Net.plain("normal", inputs.dim, seed=9).points(0, count)
    scores = _WIDEST_SCORE * np.tanh(scores / _WIDEST_SCORE)
    return round_.add_points(WIDE, inputs.from_scores(scores))
