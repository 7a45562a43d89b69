"""Dependent inputs whose normal scores under other distributions are a mixture of normals."""

from __future__ import annotations

import numpy as np

from symdist._measures.independent import Independent
from symdist._measures.part import Labels, Part, coordinates_of, digest_of
from symdist._measures.smoothed import lower_quantiles
from symdist._numerics.types import Bools, Floats

#: Rows that are mapped at a time.
_BLOCK = 2**12


class Transported(Part):
    """x = T(R(u)), with R the inverse Rosenblatt transformation of the mixture and T the map of
    `inputs` from normal scores. Both are smooth, and reach as far into the tails as u does.

    Component c is N(centres[c], F Fᵀ), with F = factors[c] lower triangular.
    """

    def __init__(
        self,
        inputs: Independent,
        shares: Floats,
        centres: Floats,
        factors: Floats,
        doubt: str,
        least_tail: float,
    ) -> None:
        self.inputs, self.width = inputs, inputs.dim
        self.doubt, self.least_tail = doubt, least_tail
        self.shares, self.centres, self.factors = shares, centres, factors

    def _swept(self, given: Floats, is_inverse: bool) -> Floats:
        """Given the coordinates before it, each is a mixture of normals of one variable. This goes
        column by column, since BLAS would round differently for different numbers of rows."""
        from scipy.special import ndtr, softmax

        found, logs = np.empty_like(given), np.tile(np.log(self.shares), (len(given), 1))
        means = np.tile(self.centres, (len(given), 1, 1))
        for j, column in enumerate(given.T):
            scales, centres = self.factors[:, j, j], means[:, :, j]
            with np.errstate(under="ignore"):
                shares = softmax(logs, axis=1)
            if not is_inverse:
                found[:, j] = column = _quantiles(column, centres, shares, scales)
            white = (column[:, None] - centres) / scales
            if is_inverse:
                below, above = ((shares * ndtr(side)).sum(axis=1) for side in (white, -white))
                found[:, j] = coordinates_of("normal", below, above, 1e-300)
            logs -= white**2 / 2 + np.log(scales)
            means[:, :, j + 1 :] += white[:, :, None] * self.factors[:, j + 1 :, j]
        return found

    def _in_blocks(self, rows: Floats, is_inverse: bool) -> Floats:
        starts = range(0, len(rows), _BLOCK)
        return np.vstack(
            [rows[:0], *(self._swept(rows[i : i + _BLOCK], is_inverse) for i in starts)]
        )

    def at_reference(self, kind: str, x: Floats) -> Floats:
        scores = self._in_blocks(x.reshape(len(x), self.width), is_inverse=False)
        return self.inputs.to_user(scores).reshape(x.shape)

    def to_reference(self, kind: str, x: Floats) -> Floats:
        scores = self.inputs.to_reference(x.reshape(len(x), self.width))
        return self._in_blocks(scores, is_inverse=True).reshape(x.shape)

    def from_scores(self, scores: Floats) -> Floats:
        """The reference coordinates at which the mixture has these values."""
        return self._in_blocks(scores, is_inverse=True)

    def takes(self, x: Floats) -> Bools:
        return np.isfinite(self.inputs.to_reference(x.reshape(len(x), self.width))).reshape(x.shape)

    @property
    def labels(self) -> Labels:
        return self.inputs.labels

    def signature(self) -> str:
        inputs = "; ".join(f"{part.signature()} {part.details()}" for _, part in self.inputs.parts)
        return f"posterior {digest_of(self.shares, self.centres, self.factors)} of {inputs}"

    def __str__(self) -> str:
        return f"Posterior({', '.join(str(part) for _, part in self.inputs.parts)})"


def _quantiles(scores: Floats, centres: Floats, shares: Floats, scales: Floats) -> Floats:
    if len(scales) == 1:
        return centres[:, 0] + scales[0] * scores
    units, origin = np.where(scores > 0, -1.0, 1.0) * scales.min(), centres[:, 0]
    mirrored = (centres - origin[:, None]) / units[:, None]
    return origin + units * lower_quantiles(-abs(scores), mirrored, shares, scales / scales.min())
