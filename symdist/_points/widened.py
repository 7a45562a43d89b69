"""Scrambled Sobol points whose normal scores are widened, to meet the tails sooner."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net
from symdist._points.sets import PointSet

#: The factors s on the scores, which the points take in turn. Stores rest on them.
SCALES = np.array([1.6, 1.0, 2.2, 1.6])
#: Integrands break far out, so a score z beyond this becomes _REACH (|z| / _REACH)^_COMPRESSION.
_REACH = 4.0
_COMPRESSION = 0.1


def within_reach(scores: Floats) -> Floats:
    return np.asarray(scores * (_REACH / np.maximum(abs(scores), _REACH)) ** (1 - _COMPRESSION))


@dataclass(frozen=True, eq=False, repr=False)
class Widened(PointSet):
    """Each factor has a net of its own, with the seeds from `seed` on."""

    kind: str
    dim: int
    seed: int

    def points(self, start: int, stop: int) -> Floats:
        from scipy.special import erf

        first, last = start // len(SCALES), -(-stop // len(SCALES))
        nets = (Net.plain("normal", self.dim, self.seed + k) for k in range(len(SCALES)))
        scores = np.stack([net.points(first, last) for net in nets], axis=1) * SCALES[:, None]
        scores = within_reach(scores.reshape(-1, self.dim)[start % len(SCALES) :][: stop - start])
        return scores if self.kind == "normal" else np.asarray(erf(scores * 0.5**0.5))

    def describe(self) -> dict[str, Any]:
        return {"type": "widened"} | asdict(self)

    @classmethod
    def from_description(cls, description: dict[str, Any]) -> Widened:
        return cls(description["kind"], description["dim"], description["seed"])
