"""The observations of an automatic run, sorted into its nets, sparse grid and diagnostic tests.

Nothing here depends on why a step was chosen, so any stored plan can be replayed.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from symdist._grids.grid import SparseGrid, trimmed
from symdist._numerics.types import EPS, Bools, Floats, Ints
from symdist._points.nets import Net
from symdist._points.sets import SignOrbits
from symdist._points.steps import Step
from symdist._studies.audit import AUDIT
from symdist._studies.cubature.local.record import LEARNING, LOCAL, LOCAL_PROBES, LocalRecord
from symdist._studies.cubature.models import invariance, kinks
from symdist._studies.cubature.models.axes import Axes, axis_pieces
from symdist._studies.cubature.models.net_model import NetModel, NetSums, spline_basis
from symdist._studies.cubature.models.rare_values import RareEffects
from symdist._studies.cubature.models.sample import KNOWN, Sample
from symdist._studies.cubature.models.tails import Tails, heavy_inputs
from symdist._surrogates.estimate import Precision
from symdist._surrogates.inputs import Inputs

# The purposes of steps. Stores hold these words.
NET, AXES, GRID, TRIALS, GRADIENT = "net", "axes", "grid", "trials", "gradient"
CHORD, CLOSER, TAILS, WIDE, SPLITS = "chord", "closer", "tails", "wide", "splits"
RARE, IMAGES, NEARBY = "rare", "images", "nearby"
#: Random points. Only the plans of format 2 have the purpose WIDE.
RANDOM = (NET, WIDE, AUDIT)
#: Diagnostic points, which may fail: they lie further out than the integrand need be defined.
PROBES = (CHORD, CLOSER, WIDE, TAILS, RARE, AUDIT, IMAGES, NEARBY, *LOCAL_PROBES)
#: The steps that belong to one grid, and their purpose once another has replaced it.
_OF_A_GRID, _SPENT = (AXES, GRID, TRIALS, SPLITS), "spent"

_TIE_SAMPLE = 256  #: Ties are counted among the first n <= this values (cost).
_TIE_SHARE = 1 / 64  #: A plateau needs this * n ties beyond chance (heuristic).
_TIE_CAUTION = 10.0  #: Chance is this * the ties expected from rounding (heuristic).
_LEAST_UNIT = 1e-290  #: The least scale of the values, clear of underflow.
_SAME_NODE = 1e-9  #: The tolerance on a node that another machine has computed.


@dataclass
class NetRecord:
    sums: NetSums
    #: The `detail` of its first step: the data that its rotation was fitted to.
    detail: dict[str, int]
    #: The number of each piece's orbit.
    orbits: list[int] = field(default_factory=list)

    @cached_property
    def model(self) -> NetModel:
        return NetModel(self.sums)

    def add(self, net: Net, values: Floats, orbit: int) -> None:
        self.sums.add(values, spline_basis(net, self.sums.count, self.sums.count + len(values)))
        self.orbits.append(orbit)
        vars(self).pop("model", None)


@dataclass
class Chord:
    ends: Floats
    values: Floats
    #: The columns that need a finer sample, and how many such samples have been taken.
    pending: Bools
    looks: int = 0
    #: Whether it has been narrowed to a subinterval of the first chord.
    is_close: bool = False


class RunData:
    def __init__(self, inputs: Inputs, columns: int) -> None:
        self.inputs, self.sample = inputs, Sample(inputs.dim)
        #: `inputs` changes if the grid starts anew with composite rules.
        self.plain_inputs, self.local = inputs, LocalRecord(inputs)
        self.precision = Precision(EPS, np.zeros(columns))
        self.steps: list[Step] = []
        self._purposes: set[str] = set()
        self._n_witnessed = 0
        self.nets: dict[Net, NetRecord] = {}
        self.axes: Axes | None = None
        #: The symmetries that held when they were tried.
        self.symmetries: invariance.Claims = {}
        self.splits = invariance.Separability(False, False, *np.zeros((2, columns)))
        self.grid: SparseGrid | None = None
        #: The number of each of the grid's orbits in the sample.
        self.grid_orbits: Ints = np.zeros(0, dtype=np.int64)
        self.chord: Chord | None = None
        # A discrete input makes a step function of any integrand.
        self.is_rough: Bools = np.full(columns, bool(inputs.measure.stepped_parts))
        self.rare: RareEffects | None = None
        self.tails: list[Tails] = []
        #: (dim, columns) each: one-sided differences, with respect to the normal scores.
        self.gradients: list[Floats] = []
        self.low, self.high = np.full(columns, np.inf), np.full(columns, -np.inf)

    def has_taken(self, purpose: str) -> bool:
        return purpose in self._purposes

    @property
    def is_piecewise(self) -> bool:
        return self.inputs is not self.plain_inputs

    @property
    def defeats_grid(self) -> Bools:
        """The columns with kinks or plateaus, unless the grid has rules that respect them."""
        return np.asarray((self.is_rough | self.has_ties) & (not self.is_piecewise))

    @cached_property
    def heavy_inputs(self) -> Ints:
        return heavy_inputs(self.inputs)

    @property
    def largest_net(self) -> NetModel:
        return max(self.nets.values(), key=lambda record: record.sums.count).model

    @property
    def varies(self) -> Bools:
        """The columns whose values differ by more than their rounding."""
        sizes = np.maximum(abs(self.low), abs(self.high))
        return np.asarray(self.high - self.low > 2 * self.precision.relative * sizes)

    @property
    def is_reached(self) -> Bools:
        """The columns that vary on some net."""
        flat = (record.sums.low == record.sums.high for record in self.nets.values())
        return np.asarray(~np.all([np.ones(len(self.low), dtype=bool), *flat], axis=0))

    @cached_property
    def spread(self) -> Floats:
        """(columns,): roughly the standard deviation of the values, and above zero."""
        spreads = [record.sums.spread / 4 for record in self.nets.values()]
        spreads += [] if self.axes is None else [self.axes.spread]
        spread = np.max([0 * self.precision.noise, *spreads], axis=0)
        spread = np.where(spread > 0, spread, (self.high - self.low) / 4)
        # Equal values have no spread, and then their size or noise serves as the unit.
        unit = np.maximum(np.hypot(self.high, self.precision.noise), _LEAST_UNIT)
        return np.where(spread > 0, spread, np.nan_to_num(unit, posinf=1.0))

    @property
    def noise(self) -> Floats:
        """(columns,): the error in a typical value."""
        first = np.nan_to_num(self.sample.means[0][0])
        return self.precision.of(abs(first) + self.spread)

    @property
    def has_ties(self) -> Bools:
        """The columns that vary, yet take one value at several points: they have a plateau."""
        values = np.sort(self.sample.values([NET] if self.nets else [KNOWN])[:_TIE_SAMPLE], axis=0)
        ties = (values[1:] == values[:-1]).sum(axis=0)
        by_chance = len(values) ** 2 * self.precision.relative * abs(values[0]) / self.spread
        enough = _TIE_SHARE * len(values) + np.floor(_TIE_CAUTION * by_chance)
        return np.asarray(self.varies & (ties >= enough))

    def absorb(self, step: Step, values: Floats) -> None:
        """`values` (n, columns) has NaN in the rows of failed points."""
        first_orbit, n_spoilt, row = self.sample.n_orbits, self.sample.n_spoilt, 0
        if step.purpose == AXES and "panels" in step.detail:
            self._forget_grid(step.detail["panels"])
        self.steps.append(step)
        self._purposes.add(step.purpose)
        for piece in step.pieces:
            part = values[row : row + piece.size]
            row += piece.size
            if step.purpose == NET and isinstance(piece.source, Net):
                self._add_to_net(piece.source, step, part)
            self.sample.add(step.purpose, piece, part)
        if step.purpose in LOCAL_PROBES or (step.purpose == AXES and np.isnan(values[0, 0])):
            self.sample.n_spoilt = (
                n_spoilt  # They have sought out a singular point, and landed on it.
            )
        self.low = np.fmin(self.low, np.fmin.reduce(values, axis=0))
        self.high = np.fmax(self.high, np.fmax.reduce(values, axis=0))
        vars(self).pop("spread", None)
        if step.purpose in LOCAL:
            self.local.absorb(step, values, first_orbit, self.precision, self.spread)
        elif step.purpose == AXES:
            self._add_axes(step, values, first_orbit)
        elif step.purpose == GRID:
            self._add_to_grid(step, first_orbit)
        elif step.purpose == TRIALS:
            self._add_trials(step, values)
        elif step.purpose == SPLITS and self.axes is not None:
            bases = self.sample.values([NET])[step.detail["bases"]]
            centre = self.axes.centre
            self.splits = invariance.Separability.found(bases, centre, values, self.rounding)
        elif step.purpose == GRADIENT:
            self._add_gradient(step, values)
        elif step.purpose == CHORD:
            self._add_chord(step, values)
        elif step.purpose == CLOSER and self.chord is not None:
            self._add_closer(self.chord, step, values)
        elif step.purpose == RARE:
            bases = self.sample.values([NET])[: step.detail["bases"]]
            self.rare = RareEffects.found(np.array(step.detail["masses"]), bases, values)
        elif step.purpose == TAILS:
            bases = self.sample.values([NET])[step.detail["bases"]]
            self.tails.append(Tails.found(np.array(step.detail["tails"]), bases, values))

    def _forget_grid(self, rules: list[Any]) -> None:
        self.inputs, columns = self.plain_inputs.piecewise(rules), len(self.low)
        self.axes, self.grid, self.symmetries = None, None, {}
        self.splits = invariance.Separability(False, False, *np.zeros((2, columns)))
        self._purposes -= set(_OF_A_GRID)
        self.sample.rename(_OF_A_GRID, _SPENT)

    def audit_locally(self) -> None:
        """The boxes and the reweighted net must explain the points that the run has kept."""
        local, kept = self.local, self.sample.kept
        if local.boxes is not None:
            new = [
                k
                for k in kept[self._n_witnessed :]
                if k.purpose in (*RANDOM, NEARBY, KNOWN, LEARNING)
            ]
            self._n_witnessed = len(kept)
            if new:
                points, values = [k.points for k in new], [k.values for k in new]
                local.boxes.add_witnesses(np.vstack(points), np.vstack(values))
        if local.net is not None:
            local.net.audit(*self.sample.valid(RANDOM)[:2])

    def _add_chord(self, step: Step, values: Floats) -> None:
        pending = kinks.suspect(values, self.noise)
        self.chord = Chord(np.array(step.detail["ends"]), values, pending)
        self.is_rough |= kinks.has_jump(values, self.noise)

    def _add_closer(self, chord: Chord, step: Step, values: Floats) -> None:
        """Fast oscillation looks like a kink at first, so a run that can afford it zooms twice."""
        low, high = step.detail["range"]
        seems_rough = kinks.is_rough(chord.values, values, self.noise)
        chord.looks += 1
        if seems_rough.any() and step.detail.get("again") and not chord.is_close:
            chord.ends = kinks.chord_points(self.inputs, chord.ends, 2, low, high)
            chord.values, chord.pending, chord.is_close = values, seems_rough, True
        else:
            self.is_rough |= seems_rough
            chord.pending &= ~kinks.is_covered(chord.values, low, high)

    def _add_to_net(self, net: Net, step: Step, values: Floats) -> None:
        if net not in self.nets:
            valid = values[np.isfinite(values).all(axis=1)]
            centre = np.sort(valid, axis=0)[len(valid) // 2] if len(valid) else 0 * values[0]
            self.nets[net] = NetRecord(NetSums(np.nan_to_num(centre)), step.detail)
        self.nets[net].add(net, values, self.sample.n_orbits)

    def _add_axes(self, step: Step, values: Floats, first_orbit: int) -> None:
        ours, theirs = axis_pieces(self.inputs)[1].source, step.pieces[1].source
        if np.isfinite(values).all() and _same_points(ours, theirs):
            self.axes = Axes(self.inputs, values, first_orbit)
            self._start_grid()

    def _start_grid(self) -> None:
        assert self.axes is not None
        blocks = invariance.blocks_from(self.symmetries, self.inputs.dim)
        self.grid, self.grid_orbits = self.axes.grid(blocks)

    def _add_trials(self, step: Step, values: Floats) -> None:
        claims, bases = step.detail["claims"], self.sample.values([NET])[step.detail["bases"]]
        if self.axes is None:
            return
        if claims == invariance.suggested(self.inputs, self.axes, self.rounding):
            self.symmetries = invariance.upheld(claims, bases, values, self._rounding_off_axes)
            self._start_grid()

    @property
    def rounding(self) -> Floats:
        """(columns,): the rounding error of a typical value, as far as it is the arithmetic's."""
        assert self.axes is not None
        return np.asarray(EPS * (abs(self.axes.centre) + self.spread) * np.sqrt(self.inputs.dim))

    @property
    def _rounding_off_axes(self) -> Floats:
        """As `rounding`, but not of a peak at the anchor, beside which all else would agree."""
        size = np.fmax.reduce(abs(self.sample.values([NET])), axis=0)
        return np.minimum(self.rounding, EPS * size * np.sqrt(self.inputs.dim))

    def _add_to_grid(self, step: Step, first_orbit: int) -> None:
        """Unless the step belongs to a grid with other symmetries or nodes."""
        grid, rows = self.grid, np.array(step.detail["indices"], dtype=np.int64)
        if grid is None or step.detail["symmetries"] != sorted(self.symmetries):
            return
        if rows.max() >= len(grid.layout.hashes):
            return
        numbers = grid.indices.numbers(rows)
        if (numbers < 0).any() or grid.indices.is_explored[numbers].any():
            return
        keys, points = grid.layout.orbits(trimmed(rows))
        pairs = zip_longest(points.parts(), (piece.source for piece in step.pieces))
        if all(_same_points(*pair) for pair in pairs):
            means = np.vstack(self.sample.means[-len(step.pieces) :])
            grid.add(numbers, keys, means, points.sizes)
            self.grid_orbits = np.append(self.grid_orbits, first_orbit + np.arange(len(keys)))

    def _add_gradient(self, step: Step, values: Floats) -> None:
        source = step.pieces[0].source
        assert isinstance(source, SignOrbits)
        moved, base = source.places[:, 0], self.sample.values([NET])[step.detail["base"]]
        steps = self.inputs.scores(source.nodes) - self.inputs.scores(source.anchor)[moved]
        gradient = np.zeros((self.inputs.dim, len(base)))
        gradient[moved] = np.nan_to_num((values - base) / steps[:, None])
        self.gradients.append(gradient)


def _same_points(ours: object, theirs: object) -> bool:
    if not (isinstance(ours, SignOrbits) and isinstance(theirs, SignOrbits)):
        return False
    fields = ("places", "symbols", "paired")
    alike = all(np.array_equal(getattr(ours, a), getattr(theirs, a)) for a in fields)
    nodes = [np.append(each.anchor, each.nodes) for each in (ours, theirs)]
    return alike and bool(abs(nodes[0] - nodes[1]).max() < _SAME_NODE)
