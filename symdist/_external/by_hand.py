"""An integrand whose values come back through `symdist import`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from symdist._external.base import External


@dataclass(frozen=True)
class ByHand(External):
    #: How many values each point has.
    outputs: int

    def _fingerprint(self) -> dict[str, Any]:
        return {"outputs": self.outputs}
