"""The separable multi-output kernel, or intrinsic coregionalisation (paper, section 4.2)."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._errors import finite_array
from symdist._limits import MOST_RELATED_OUTPUTS, at_most
from symdist._numerics.machine import require_memory
from symdist._numerics.types import Floats
from symdist.kernels._base import Kernel

#: Arrays of B's size that checking it takes.
_COPIES = 4


def _require_room(B: object) -> None:
    if not isinstance(B, Sized) or getattr(B, "ndim", 2) != 2:
        return
    remedy = "Relate fewer outputs, or return them as one array, which needs no B"
    at_most("The number of B's rows", len(B), MOST_RELATED_OUTPUTS, f"{remedy}.")
    require_memory(8 * _COPIES * len(B) ** 2, None, f"B for {len(B):,} outputs", remedy)


@dataclass(frozen=True, eq=False)
class Separable:
    """B[d, e] base(x, y): the covariance of output d at x with output e at y.

    Parameters
    ----------
    B : (D, D) positive semi-definite matrix, optional
        Left out, it is fitted to the outputs' values at a few common points.
    base : any other kernel, optional
        By default `SphereDistance()` on a sphere, and otherwise `Gaussian()`.
    """

    B: Any = None
    base: Any = None

    def __post_init__(self) -> None:
        from scipy.linalg import lapack

        if isinstance(self.B, Kernel) and self.base is None:
            vars(self).update(B=None, base=self.B)
        if not isinstance(self.base, Kernel | None):
            raise TypeError(f"base must be a kernel such as Gaussian(1.0), not {self.base!r}.")
        if self.B is None:
            return
        _require_room(self.B)
        B = finite_array("B", self.B)
        if B.ndim != 2 or B.shape[0] != B.shape[1] or not B.size:
            raise ValueError(f"B must be square, one row for each output, but has shape {B.shape}.")
        if (np.diag(B) <= 0).any():
            raise ValueError(
                "B must be positive semi-definite with a variance above zero for each output, but "
                f"its diagonal holds {np.diag(B).min()}."
            )
        scale = np.sqrt(np.diag(B))
        correlation = B / scale / scale[:, None]
        if abs(correlation - correlation.T).max() > 1e-10:
            raise ValueError("B must be symmetric, but differs from its transpose.")
        if lapack.dpotrf(correlation + 1e-13 * len(B) * np.eye(len(B)), overwrite_a=True)[1]:
            raise ValueError(
                "B must be positive semi-definite, but its correlation matrix has the eigenvalue "
                f"{np.linalg.eigvalsh(correlation)[0]:.3g}. Build it from a kernel on the outputs."
            )
        object.__setattr__(self, "B", finite_array("B", (B + B.T) / 2))

    def __repr__(self) -> str:
        outputs = "B fitted" if self.B is None else f"{len(self.B)} outputs"
        return f"Separable(<{outputs}>, {self.base!r})"


def unchecked_separable(B: Floats, base: Kernel) -> Separable:
    """For a `B` that has passed the check before, which costs the cube of its size."""
    kernel = Separable.__new__(Separable)
    vars(kernel).update(B=B, base=base)
    return kernel
