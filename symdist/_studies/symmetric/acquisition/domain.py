"""The feasible region for new generators, and candidates within it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symdist._designs.nodes import nested_nodes
from symdist._measures.reference import FAR, Reference
from symdist._orbits.candidates import candidates
from symdist._orbits.generators import Generator, Orbits

#: Generators stay this far inside a box or a ball.
_MARGIN = 1e-7
#: Values are rounded to this many digits, so that they are short and never nearly equal.
_DIGITS = 10


def is_far(generator: Generator) -> bool:
    """Only the normal reference measure has such generators."""
    return max(generator, default=0) > FAR


@dataclass(frozen=True)
class Domain:
    """The interior of the reference measure's support, out to `reach`."""

    reference: Reference
    reach: float

    @classmethod
    def around(cls, reference: Reference, known: Orbits, accuracy: float = 0.0) -> Domain:
        """For normal inputs, reach = max(4, min(outermost node + 1.5, z)), where z has the tail
        probability accuracy / 10. Integrands tend to fail far out."""
        from scipy.special import ndtri

        if reference.kind != "normal":
            return cls(reference, 1 - _MARGIN)
        matters = -ndtri(min(accuracy / 10, 0.1) + 1e-19)
        return cls(reference, float(max(4.0, min(known.values.max(initial=0) + 1.5, matters))))

    def confine(self, values: Sequence[float]) -> Generator | None:
        kind = self.reference.kind
        if kind == "sphere":
            rounded = [round(value, _DIGITS) for value in values]
            norm = math.hypot(*rounded)
            if not rounded or min(rounded) < 1e-4 * norm:
                return None
            equal = len(set(rounded)) == 1
            unit = [len(rounded) ** -0.5 if equal else value / norm for value in rounded]
            return tuple(sorted(unit, reverse=True))
        if kind == "ball" and (norm := math.hypot(*values)) > self.reach:
            values = [value * (1 - 0.3 * (norm % 1) ** 2) * self.reach / norm for value in values]
        inside = (round(min(max(value, 1e-4), self.reach), _DIGITS) for value in values)
        return tuple(sorted(inside, reverse=True))

    def candidates(self, known: Orbits, max_size: int, count: int) -> Orbits:
        normal = self.reference.kind == "normal"
        classical = nested_nodes("genz-keister" if normal else "gauss-patterson")[:2]
        fine = max(16, 4 * len(known)) if known.dim == 1 else 16 + len(known) // 4
        offset = (0.5 + len(known) * 0.618) % 1
        grid = (np.arange(fine) + 0.05 + 0.9 * offset) / fine
        grid = grid * self.reach if normal else np.sin(np.pi / 2 * grid)
        nodes = [x for level in classical for x in level if x < self.reach]
        nodes += grid[np.random.default_rng(0).permutation(fine)].tolist()
        return candidates(known, nodes, self.confine, max_size, count)
