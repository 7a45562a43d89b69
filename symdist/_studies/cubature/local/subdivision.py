"""The state of an adaptive subdivision, of all inputs or of a line along one, and its estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points import panels
from symdist._points.panels import OPEN, Boxes
from symdist._points.steps import Step
from symdist._studies.cubature.local import breaks, partition
from symdist._studies.cubature.local.breaks import Zoom
from symdist._studies.cubature.local.partition import Leaves
from symdist._surrogates.estimate import ErrorBudget, Estimate, Precision, norm

#: The purposes of its steps: of new boxes, of a `Zoom`'s grid, and of the probes of an order.
BOXES, ZOOM, ORDER = "boxes", "zoom", "order"
#: The errors add up as if independent, but count as at least this * their sum.
_OF_SUM = 0.1
#: A pole may not be integrable if the second share of the integral of |f| lies in unresolved boxes
#: that are narrower than the first, or in the errors of those with the third * its mean density.
_NARROW, _HEAVY, _DENSE = 1e-4, 0.015, 10.0
#: What lies beyond the nodes counts this many times towards that share.
_OF_UNSEEN = 10.0
#: A narrower spike is not followed.
_NARROWEST_SPIKE = 1e-9
#: A box is unresolved while its error is this * its integral.
_UNRESOLVED = 0.02
#: The rules' weights are known to this share.
_ARITHMETIC = 4e-15
#: The first so many boxes are compared with that many of the largest (cost). Their nodes move out
#: by this share of a half-width, and a residual counts from that share of their range on.
_MOST_COMPARED, _LARGEST, _ACROSS, _OF_RANGE = 2000, 200, 1e-6, 0.1
_CHUNK = 2**20  #: Values that are copied at a time (cost).
#: The most random points that audit it (cost).
_MOST_WITNESSES = 2**12


@dataclass(frozen=True)
class Inquiry:
    """What has been found out about a panel of a line, before it is split."""

    zoom: Zoom | None = None
    #: Once they have been probed: the orders at its ends, or to the left and right of the zoom.
    orders: tuple[float, float] | None = None


class Subdivision:
    leaves: Leaves

    def __init__(self, first: Boxes) -> None:
        #: It has the inputs, their reaches and the rule's size.
        self.frame = first
        self.n_points = self.n_boxes = 0
        #: The values of each box, by its number.
        self._values: list[Floats] = []
        #: By a panel's number, on a line; and those whose sibling has come out smooth.
        self.inquiries: dict[int, Inquiry] = {}
        self.isolated: set[int] = set()
        #: (columns,): the error of having split beside a break, and whether a pole diverges.
        self._gaps: Floats | float = 0.0
        self.diverges = False
        #: The share by which the poles' power laws may miss.
        self.drift = 0.0
        #: The random points' places and values, their boxes' numbers, and their residuals.
        self._places = np.zeros((0, len(first.inputs)))
        self._found = self._residuals = np.zeros((0, 0))
        self._owners: Ints = np.zeros(0, dtype=np.int64)
        #: After each step of boxes: the points so far, and the errors.
        self.history: list[tuple[int, Floats]] = []

    def boxes(self, own: Floats) -> Boxes:
        return replace(self.frame, panels=own)

    def absorb(
        self, step: Step, values: Floats, orbit: int, precision: Precision, spread: Floats
    ) -> None:
        self.n_points += len(values)
        source, detail = step.pieces[0].source, step.detail
        if isinstance(source, Boxes):
            new = partition.leaves_of(source, values, (self.n_boxes, orbit), precision, spread)
            self._add(new, values, detail["parents"])
            self._gaps = self._gaps + np.array(detail.get("gap", 0.0))
            self.history.append((self.n_points, self.estimate.budget.total))
            return
        number, column = detail["panel"], detail["column"]
        before, noise = self.inquiries.get(number, Inquiry()), precision.of(abs(values))
        if step.purpose == ZOOM:
            level = float(np.nanmax(noise[:, column], initial=0))
            zoom = Zoom.of(np.array(detail["places"]), values[:, column], level, before.zoom)
            self.inquiries[number] = Inquiry(zoom)
            return
        parts = zip(np.split(values, 2), np.split(noise, 2), strict=True)
        (left, right), drifts = zip(*(breaks.order_of(a, b[-1]) for a, b in parts), strict=True)
        self.drift = max(self.drift, *drifts)
        self.diverges |= min(left, right) < breaks.DIVERGENT
        orders = (order if order >= breaks.DIVERGENT else OPEN for order in (left, right))
        self.inquiries[number] = Inquiry(before.zoom, (next(orders), next(orders)))

    def _add(self, new: Leaves, values: Floats, parents: list[int]) -> None:
        """`parents` has one for each of the new boxes, or none for the first."""
        self._values += np.split(values, len(new.numbers))
        if self.n_boxes:
            self.leaves = self.leaves.chosen(~np.isin(self.leaves.numbers, parents)).joined(new)
        else:
            self.leaves, self._found = new, np.zeros((0, values.shape[1]))
            self._residuals = self._found
        self.n_boxes += len(new.numbers)
        if len(self.frame.inputs) == 1:
            self._note_isolated(new, np.array(parents or [-1] * len(new.numbers)))
        self._audit(np.flatnonzero(np.isin(self._owners, parents)), new)
        if len(self.frame.inputs) > 1 and self.n_boxes < _MOST_COMPARED:
            self._compare_sides(new.chosen(new.has_rough))

    def _compare_sides(self, rough: Leaves) -> None:
        """A curved break may enter a large box between its nodes. Those on the sides of its smaller
        neighbours see that, and join the points that audit it."""
        smooth = self.leaves.chosen(~self.leaves.has_rough)
        if not (len(rough.numbers) and len(smooth.numbers)):
            return
        boxes, frame = self.boxes(rough.panels), self.frame
        places = panels.from_reference(frame.kind, frame.reaches, boxes.points(0, boxes.count))
        values = np.array([self._values[number] for number in rough.numbers])
        centres = np.repeat(rough.panels[..., :2].mean(axis=2), values.shape[1], axis=0)
        ranges = np.repeat(np.ptp(values, axis=1), values.shape[1], axis=0)
        places, values = places + _ACROSS * (places - centres), values.reshape(len(places), -1)
        volumes = (smooth.panels[..., 1] - smooth.panels[..., 0]).prod(axis=1)
        large = smooth.chosen(np.argsort(-volumes, kind="stable")[:_LARGEST])
        owners = partition.owners_of(large.panels, places)
        rows = np.flatnonzero(owners >= 0)
        residuals = self._residuals_in(large.chosen(owners[rows]), places[rows], values[rows])
        masses = partition.weights_of(self.boxes(large.panels)).sum(axis=1)[owners[rows], None]
        rows = rows[(residuals > _OF_RANGE * ranges[rows] * masses).any(axis=1)]
        rows = rows[np.unique(owners[rows], return_index=True)[1]]
        self._add_places(places[rows], values[rows])

    def _note_isolated(self, new: Leaves, parents: Ints) -> None:
        """A search that has found nothing is not repeated at once."""
        for parent in np.unique(parents).tolist():
            rough = new.numbers[(parents == parent) & new.has_rough]
            zoom = self.inquiries.get(parent, Inquiry()).zoom
            if len(rough) == 1 and not (zoom is not None and zoom.is_smooth):
                self.isolated.add(int(rough[0]))

    @property
    def n_witnesses(self) -> int:
        return len(self._owners)

    def add_witnesses(self, points: Floats, values: Floats) -> None:
        """Random points of the run, in reference coordinates."""
        frame, room = self.frame, max(_MOST_WITNESSES - self.n_witnesses, 0)
        # Beyond that number, only a value that is larger than all before it can tell much.
        is_new = (abs(values) > abs(self._found).max(axis=0, initial=0)).any(axis=1)
        kept = np.isfinite(values).all(axis=1) & ((np.arange(len(values)) < room) | is_new)
        self._add_places(
            panels.from_reference(frame.kind, frame.reaches, points[kept]), values[kept]
        )

    def _add_places(self, places: Floats, values: Floats) -> None:
        rows = self.n_witnesses + np.arange(len(places))
        self._places = np.vstack([self._places, places])
        self._found = np.vstack([self._found, values])
        self._residuals = np.vstack([self._residuals, 0 * values])
        self._owners = np.append(self._owners, np.full(len(rows), -1))
        self._audit(rows, self.leaves)

    def _residuals_in(self, leaves: Leaves, places: Floats, found: Floats) -> Floats:
        """(n, columns): `surprises_at` places, one in each of these boxes."""
        size, parts = max(_CHUNK // self._values[0].size, 1), [found[:0]]
        for rows in np.split(np.arange(len(places)), range(size, len(places), size)):
            if len(rows):
                own = leaves.chosen(rows)
                values = np.vstack([self._values[number] for number in own.numbers])
                boxes = self.boxes(own.panels)
                parts.append(
                    partition.surprises_at(boxes, values, own.tails, places[rows], found[rows])
                )
        return np.vstack(parts)

    def _audit(self, rows: Ints, candidates: Leaves) -> None:
        """Of these random points, which lie in those boxes or in none."""
        owners = partition.owners_of(candidates.panels, self._places[rows])
        self._owners[rows] = np.where(owners < 0, -1, candidates.numbers[owners])
        rows, owners = rows[owners >= 0], owners[owners >= 0]
        found = self._places[rows], self._found[rows]
        self._residuals[rows] = self._residuals_in(candidates.chosen(owners), *found)
        held = self._owners >= 0
        at = np.searchsorted(self.leaves.numbers, self._owners[held])
        sums = np.zeros_like(self.leaves.surprises)
        np.add.at(sums, at, self._residuals[held])
        counts = np.bincount(at, minlength=len(sums))[:, None]
        self.leaves = replace(self.leaves, surprises=partition.surprise_errors(sums, counts))

    @property
    def n_contradictions(self) -> int:
        return int(self._residuals.any(axis=1).sum())

    @property
    def _unseen(self) -> Floats:
        return np.asarray(
            (self.leaves.unknowns + self.drift * self.leaves.extrapolated).sum(axis=0)
        )

    @property
    def estimate(self) -> Estimate:
        leaves = self.leaves
        errors = leaves.errors.sum(axis=1)
        terms = {
            "boxes": np.maximum(norm(errors), _OF_SUM * errors.sum(axis=0)) + self._gaps,
            "audit": leaves.surprises.sum(axis=0),
            "unseen": self._unseen,
            "rounding": leaves.roundings.sum(axis=0)
            + _ARITHMETIC * abs(leaves.integrals).sum(axis=0),
        }
        return Estimate(leaves.integrals.sum(axis=0), ErrorBudget(terms))

    @property
    def spikes(self) -> Bools:
        """(boxes, columns): where a peak of any height may hide."""
        widths = (self.leaves.panels[..., 1] - self.leaves.panels[..., 0]).max(axis=1)
        return np.asarray(self.leaves.is_spiked & (widths > _NARROWEST_SPIKE)[:, None])

    @property
    def accuracy(self) -> float:
        """What the breaks' places and orders leave open, as a share of the integral of |f|."""
        return float(
            np.max(
                (self._gaps + self._unseen)
                / np.maximum(abs(self.leaves.integrals).sum(axis=0), 1e-300)
            )
        )

    @property
    def is_concentrated(self) -> Bools:
        """(columns,): whether a peak may hide, or small boxes that are not resolved hold much."""
        leaves, sizes = self.leaves, abs(self.leaves.integrals)
        errors, total = leaves.errors.sum(axis=1), sizes.sum(axis=0)
        widths = leaves.panels[..., 1] - leaves.panels[..., 0]
        is_dense = sizes > _DENSE * total * (widths / 2).prod(axis=1)[:, None]
        is_open = (errors > _UNRESOLVED * sizes) & (widths.min(axis=1) < _NARROW)[:, None]
        held = (
            np.maximum(errors * is_dense, sizes * is_open).sum(axis=0) + _OF_UNSEEN * self._unseen
        )
        return np.asarray((held > _HEAVY * total) | self.spikes.any(axis=0))

    def weights(self, n_orbits: int) -> Floats:
        weights, own = np.zeros(n_orbits), partition.weights_of(self.boxes(self.leaves.panels))
        weights[self.leaves.orbits[:, None] + np.arange(own.shape[1])] = own
        return weights

    def smooth_panels(self) -> Floats:
        """(panels, 4): those of a line, joined wherever no break parts them."""
        own = self.leaves.panels[np.argsort(self.leaves.panels[:, 0, 0]), 0]
        firsts, lasts = own[own[:, 2] != panels.CLOSED], own[own[:, 3] != panels.CLOSED]
        return np.column_stack([firsts[:, 0], lasts[:, 1], firsts[:, 2], lasts[:, 3]])
