"""An integrand whose values come back through `symdist import`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ByHand:
    #: How many values each point has.
    outputs: int

    def _fingerprint(self) -> dict[str, Any]:
        return {"outputs": self.outputs}
