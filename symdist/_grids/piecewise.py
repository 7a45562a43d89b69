"""Composite Gauss rules for an input along which the integrand has kinks, jumps or poles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symdist._measures.marginals import Marginal
from symdist._numerics.types import Floats, Ints
from symdist._points import panels
from symdist._points.panels import Map

#: The nodes in each panel, from the second level on.
_SIZES = (2, 3, 5, 7, 10, 14, 20, 28, 40)
#: Those of the rule that stands for a panel's measure.
_ATOMS = 160
#: Gauss's nodes are rounded to so many decimals, so that the levels share those that are equal.
_DECIMALS = 14


def _gauss(places: Floats, masses: Floats, size: int) -> tuple[Floats, Floats]:
    """Of a discrete measure, by Lanczos' method and Golub and Welsch's."""
    basis = np.sqrt(masses / masses.sum())[None]
    for _ in range(size - 1):
        vector = places * basis[-1]
        for _ in range(2):
            vector = vector - (basis @ vector) @ basis
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
    nodes, vectors = np.linalg.eigh((basis * places) @ basis.T)
    return nodes.round(_DECIMALS), masses.sum() * vectors[0] ** 2


@dataclass(frozen=True, eq=False)
class PiecewiseMarginal(Marginal):
    """Its own variable is r, as in `panels`."""

    reach: float
    #: (panels, 4), in order, within each of which the integrand is smooth.
    edges: Floats
    #: A place in the panel that is to hold the anchor.
    inside: float
    #: The relative error that is left by where the breaks were placed.
    misplacement: float

    @property
    def accuracy(self) -> float:
        return super().accuracy + self.misplacement

    @property
    def is_symmetric(self) -> bool:
        return False

    def to_reference(self, t: Floats) -> Floats:
        return panels.to_reference(self.kind, np.array(self.reach), t)

    def from_reference(self, x: Floats) -> Floats:
        return panels.from_reference(self.kind, np.array(self.reach), x)

    def _rule(self, panel: int, size: int) -> tuple[Floats, Floats]:
        """Gauss's in t, for the density times any pole."""
        own, (nodes, matrices) = Map.of(self.edges[panel]), panels.unit_rules(_ATOMS)
        exponent = own.powers * (1 + own.orders) - 1
        density = panels.densities(np.array(self.reach), own.at(nodes[0])[0])
        t, masses = _gauss(nodes[0], matrices[0, 0] * density * nodes[0] ** exponent, size)
        places, factors = own.at(t)
        return places, masses * factors / t**exponent

    @cached_property
    def rules(self) -> list[tuple[Floats, Floats]]:
        """The first level adds two nodes, as it does on any axis."""
        count, home = len(self.edges), int(self.panels_of(np.array(self.inside)))
        masses = [self._rule(k, 2)[1].sum() * (k != home) for k in range(count)]
        others = np.argsort(masses, kind="stable")[::-1][: min(count - 1, 2)].tolist()
        first = [(home, 1), *((k, 2 // len(others)) for k in others)] if others else [(home, 2)]
        sizes = _SIZES if others else _SIZES[1:]
        levels = [[(home, 1)], first, *([(k, size) for k in range(count)] for size in sizes)]
        found = [zip(*(self._rule(*part) for part in level), strict=True) for level in levels]
        return [(np.concatenate(nodes), np.concatenate(weights)) for nodes, weights in found]

    def growth(self, points: Floats) -> Floats:
        """(n,): at least 1, and at a pole its power law, for a logarithm too."""
        places = self.from_reference(points)
        own = Map.of(self.edges[self.panels_of(places)])
        shares = np.maximum((places - own.origins) / own.lengths, 1e-300)
        return np.where(own.powers > 1, shares**own.orders * (1 - np.log(shares)), 1)

    def panels_of(self, places: Floats) -> Ints:
        return np.asarray(np.searchsorted(self.edges[1:, 0], places))

    def smooth_parts(self, nodes: Floats, at: Floats) -> list[tuple[Any, ...]]:
        """For each panel that has some of the places `at`: the masks of its nodes and places, their
        variables t, and the poles' factors. A panel with no node takes all, as they are."""
        parts = []
        for k in np.unique(self.panels_of(at)):
            own, ours, theirs = (
                Map.of(self.edges[k]),
                self.panels_of(nodes) == k,
                self.panels_of(at) == k,
            )
            if not ours.any():
                parts.append((~ours, theirs, nodes, at[theirs], np.ones((1, 1))))
                continue
            first, second = own.inverse(nodes[ours]), own.inverse(at[theirs]) + 1e-300
            poles = (second / first[:, None]) ** (own.powers * own.orders)
            parts.append((ours, theirs, first, second, poles))
        return parts
