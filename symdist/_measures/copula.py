"""A Gaussian copula, by the Nataf transformation with the normal scores' correlation given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdist._errors import finite_array
from symdist._measures.independent import Independent
from symdist._measures.lebesgue import Lebesgue
from symdist._measures.part import Labels, Part, Placed, digest_of, lower_factor
from symdist._numerics.types import Bools, Floats

#: How far a correlation matrix may be off for rounding.
_ROUNDING = 1e-10
#: How far, in normal scores, a point that the user brings may lie off a singular copula.
_OFF_PLANE = 1e-4


def _entry(matrix: Floats, names: Sequence[str], where: Bools) -> tuple[str, float, float]:
    """The first pair of inputs `where` something is wrong, its entry and the opposite one."""
    i, j = np.argwhere(where)[0]
    return f"{names[i]!r} with {names[j]!r}", float(matrix[i, j]), float(matrix[j, i])


def correlation_matrix(given: Any, names: Sequence[str]) -> Floats:
    """From a matrix, or from one number for every pair."""
    if hasattr(given, "loc") and sorted(map(str, given.columns)) == sorted(names):
        labels = sorted(given.columns, key=lambda label: names.index(str(label)))
        given = given.loc[labels, labels] if set(given.index) == set(labels) else given
    matrix, count = finite_array("correlation", given), len(names)
    if not matrix.ndim:
        matrix = np.where(np.eye(count, dtype=bool), 1.0, matrix)
    if matrix.shape != (count, count):
        raise ValueError(
            f"correlation has shape {matrix.shape}, but there are {count} inputs. Give a {count} "
            f"by {count} matrix, or one number for all pairs."
        )
    if (wrong := np.diag(abs(np.diag(matrix) - 1) > _ROUNDING)).any():
        pair, value, _ = _entry(matrix, names, wrong)
        raise ValueError(
            f"The correlation of {pair} is {value!r}, but the diagonal must be 1. If this is a "
            "covariance, divide it by the standard deviations."
        )
    if (wrong := abs(matrix) > 1 + _ROUNDING).any():
        pair, value, _ = _entry(matrix, names, wrong)
        raise ValueError(f"The correlation of {pair} is {value!r}. It must be from -1 to 1.")
    if (wrong := abs(matrix - matrix.T) > _ROUNDING).any():
        pair, value, opposite = _entry(matrix, names, wrong)
        raise ValueError(
            f"The correlation of {pair} is {value!r} above the diagonal and {opposite!r} below it. "
            "Make the matrix symmetric."
        )
    matrix = np.where(np.eye(count, dtype=bool), 1.0, np.clip((matrix + matrix.T) / 2, -1, 1))
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_ROUNDING:
        raise ValueError(
            f"correlation is not positive semi-definite: it has the eigenvalue {least:.3g}, so no "
            "inputs can have all these correlations at once. Check their signs, or weaken them."
        )
    return matrix


class Copula(Part):
    """The inputs' normal scores are L u, with L the Cholesky factor of their correlation."""

    def __init__(self, inputs: Independent, correlation: Floats) -> None:
        self.inputs, self.width, self.correlation = inputs, inputs.dim, correlation
        self.codes = [part.codes[0] if part.codes else None for _, part in inputs.parts]
        factor = lower_factor(correlation)
        self.factor = factor / np.sqrt((factor * factor).sum(axis=1, keepdims=True))

    def _scores(self, x: Floats) -> Floats:
        """Column by column, since BLAS would round differently for different numbers of rows."""
        scores = np.zeros_like(x)
        for j in range(self.width):
            scores[:, j:] += x[:, j, None] * self.factor[j:, j]
        return scores

    def at_reference(self, kind: str, x: Floats) -> Floats:
        return self.inputs.to_user(self._scores(x))

    def to_reference(self, kind: str, x: Floats) -> Floats:
        scores, found = self.inputs.to_reference(x), np.zeros_like(x)
        for j, row in enumerate(self.factor):
            left = scores[:, j] - (found[:, :j] * row[:j]).sum(axis=1)
            found[:, j] = left / row[j] if row[j] else np.where(abs(left) < _OFF_PLANE, 0, np.nan)
        return found

    def marginals(self) -> Sequence[Placed]:
        return self.inputs.parts

    @property
    def labels(self) -> Labels:
        return self.inputs.labels

    def signature(self) -> str:
        inputs = "; ".join(f"{part.signature()} {part.details()}" for _, part in self.inputs.parts)
        return f"correlation {digest_of(self.correlation)} of {inputs}"

    def __str__(self) -> str:
        return f"Correlated({', '.join(str(part) for _, part in self.inputs.parts)})"


def correlated(inputs: Independent, given: Any) -> Independent:
    """Inputs that no chain of correlations links stay independent, and keep their own rules."""
    from scipy.sparse.csgraph import connected_components

    matrix, varies = correlation_matrix(given, inputs.names), np.ones(inputs.dim, dtype=bool)
    for columns, part in inputs.parts:
        varies[list(columns)] = not part.is_fixed
    links = (matrix != 0) & np.outer(varies, varies)
    groups = connected_components(links)[1]
    sizes, parts = np.bincount(groups), []
    linked: dict[int, list[Placed]] = {}
    for placed in sorted(inputs.parts, key=lambda placed: placed.columns):
        columns, part = placed
        if (sizes[groups[list(columns)]] == 1).all():
            parts.append(placed)
        elif part.width > 1 or isinstance(part, Lebesgue):
            raise ValueError(
                f"Input {inputs.names[columns[0]]!r} belongs to {part}, but only probability "
                "distributions of one input each can be correlated. Leave it independent of the "
                "others."
            )
        else:
            linked.setdefault(int(groups[columns[0]]), []).append(placed)
    for group in linked.values():
        members = [placed.columns[0] for placed in group]
        own = [Placed((i,), placed.part) for i, placed in enumerate(group)]
        marginals = Independent([inputs.names[j] for j in members], own, "normal")
        parts.append(Placed(tuple(members), Copula(marginals, matrix[np.ix_(members, members)])))
    return Independent(inputs.names, sorted(parts, key=lambda placed: placed.columns))
