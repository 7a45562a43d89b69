"""Summing over discrete inputs at each point of the others, so that the models see those alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.strata import Strata, Support
from symdist._numerics.types import Bools, Floats
from symdist._points.crossed import Crossed
from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step, pieces_in
from symdist._studies.cubature.models.answer import Answer
from symdist._studies.cubature.models.dense_estimate import MOST_POINTS
from symdist._studies.cubature.models.run_data import NET
from symdist._studies.cubature.models.sample import orbit_sizes
from symdist._studies.cubature.models.sums import Sums, left_out
from symdist._surrogates.estimate import Estimate, Precision

#: A point keeps its sum if the strata that failed there have no more probability than this.
_FORGIVEN = 1e-6
#: Coordinates of the same value on another machine are at least this close.
_SAME_COORDINATE = 1e-9


def _agree(strata: Strata, source: object) -> bool:
    return (
        isinstance(source, Crossed)
        and (source.columns, source.rows.shape) == (strata.columns, strata.coordinates.shape)
        and bool(abs(source.rows - strata.coordinates).max() < _SAME_COORDINATE)
    )


def strata_in(measure: Measure, steps: Sequence[Step]) -> Strata | None:
    """Those that these steps were crossed with, if they are this measure's."""
    source = steps[0].pieces[0].source
    if not isinstance(source, Crossed):
        return None
    parts = [placed for placed in measure.discrete_parts if placed.columns[0] in source.columns]
    strata = Support(parts, measure.reference.kind).likeliest(len(source.rows)) if parts else None
    return strata if strata is not None and _agree(strata, source) else None


def _widened(array: Floats, columns: int) -> Floats:
    """With zeros for the imaginary parts, if it is from before there were any."""
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, columns - array.shape[-1])])


class NoSummation:
    """The models see every input."""

    #: The evaluations for each of the models' points.
    size = 1

    def __init__(self, measure: Measure) -> None:
        #: That of the inputs which the models see.
        self.measure = measure

    def crossed(self, steps: Sequence[Step]) -> list[Step]:
        """The steps to evaluate, for those of the models."""
        return list(steps)

    def uncrossed(self, steps: Sequence[Step]) -> list[Step]:
        """The inverse of `crossed`, or nothing if these steps cannot have come from it."""
        is_ours = not any(isinstance(piece.source, Crossed) for piece in pieces_in(steps))
        return list(steps) if is_ours else []

    def narrowed(self, step: Step) -> Step:
        """For the models, from one with listed points in all inputs."""
        return step

    def summed(self, steps: Sequence[Step], values: Floats) -> Floats:
        """(n, columns) at the models' steps, from the values at the crossed ones."""
        return values

    def precision(self, given: Precision) -> Precision:
        """That of the sums, from that of single values."""
        return given

    def with_errors(self, estimate: Estimate, given: Precision) -> Estimate:
        return estimate

    def varies(self, columns: int) -> Bools:
        """(columns,): whether the summed inputs have had an effect."""
        return np.zeros(columns, dtype=bool)

    def diverges(self, columns: int) -> Bools:
        """(columns,): whether the sum seems not to exist."""
        return np.zeros(columns, dtype=bool)

    def whole(self, answer: Answer) -> Answer:
        """With the crossed steps and their weights."""
        return answer


class FixedInputs(NoSummation):
    """One stratum, whose values are their own sums."""

    def __init__(self, measure: Measure, strata: Strata) -> None:
        super().__init__(measure.without(strata.columns))
        self._strata, self._dim, self.size = strata, measure.dim, len(strata)

    def crossed(self, steps: Sequence[Step]) -> list[Step]:
        given = self._strata.columns, self._strata.coordinates, self._dim
        return [
            replace(step, pieces=[Crossed(piece, *given).whole for piece in step.pieces])
            for step in steps
        ]

    def uncrossed(self, steps: Sequence[Step]) -> list[Step]:
        found = []
        for step in steps:
            sources = [piece.source for piece in step.pieces]
            inner = [s.inner for s in sources if isinstance(s, Crossed) and _agree(self._strata, s)]
            if len(inner) < len(sources):
                return []
            found.append(replace(step, pieces=inner))
        return found

    def narrowed(self, step: Step) -> Step:
        source = step.pieces[0].source
        assert isinstance(source, Listed) and self.size == 1
        rows = np.delete(source.rows, self._strata.columns, axis=1)
        return replace(step, pieces=[Piece(0, Listed(rows), 0, len(rows))])

    def whole(self, answer: Answer) -> Answer:
        return replace(answer, steps=self.crossed(answer.steps))


class Summation(FixedInputs):
    """Several strata."""

    def __init__(self, measure: Measure, strata: Strata) -> None:
        super().__init__(measure, strata)
        varying = (columns for columns, part in measure.discrete_parts if not part.is_fixed)
        #: Those of the summed inputs, but for the fixed ones.
        self.names = [measure.names[j] for own in varying for j in own if j in strata.columns]
        #: (strata, orbits, columns) for each piece, and the single values while they are few.
        self._means: list[Floats] = []
        self._values: list[Floats] | None = []
        self._points = 0
        #: Over the nets' points: their number, and the totals of `Sums.sizes` and `Sums.failed`.
        self._count, self._sizes, self._failed = 0, np.zeros((self.size, 0)), 0.0

    def summed(self, steps: Sequence[Step], values: Floats) -> Floats:
        found, row = [], 0
        for step in steps:
            for piece in step.pieces:
                part = values[row : row + self.size * piece.size].reshape(self.size, piece.size, -1)
                row += self.size * piece.size
                found.append(self._add(piece, part, step.purpose == NET))
        return np.vstack(found)

    def _add(self, piece: Piece, values: Floats, is_of_net: bool) -> Floats:
        sums, sizes = Sums.of(self._strata.masses, values), orbit_sizes(piece)
        is_sound = sums.failed <= _FORGIVEN
        if is_of_net:
            self._count += int(is_sound.sum())
            self._failed += float(sums.failed[is_sound].sum())
            self._sizes = _widened(self._sizes, values.shape[2]) + sums.sizes[:, is_sound].sum(
                axis=1
            )
        # The sum stands in for a failed stratum, as it does in the estimate.
        means = np.where(is_sound[:, None], sums.means, np.nan)
        values = np.where(np.isnan(values) | ~is_sound[:, None], means, values)
        if is_of_net and is_sound.any():
            self._means.append(values[:, is_sound].mean(axis=1, keepdims=True))
        else:
            self._means.append(
                np.add.reduceat(values, np.cumsum(sizes) - sizes, 1) / sizes[:, None]
            )
        self._points += piece.size
        self._values = None if self._values is None or self._points > MOST_POINTS else self._values
        if self._values is not None:
            self._values.append(values)
        return means

    def _typical(self, columns: int) -> Floats:
        """(strata, columns): the mean distance from the likeliest stratum's value."""
        return _widened(self._sizes, columns) / max(self._count, 1)

    def _rounding(self, given: Precision) -> Floats:
        """The strata may cancel, and then their sum has the rounding of larger numbers."""
        with np.errstate(under="ignore"):
            spread = (self._strata.masses[:, None] * self._typical(len(given.noise))).sum(axis=0)
            return np.asarray((given.relative + self._strata.accuracy) * spread)

    def precision(self, given: Precision) -> Precision:
        noise = given.noise * np.hypot.reduce(self._strata.masses)
        return Precision(given.relative, np.hypot(noise, self._rounding(given)))

    def _left_out(self, columns: int) -> tuple[Floats, Bools]:
        return left_out(self._strata, self._typical(columns), self._failed / max(self._count, 1))

    def with_errors(self, estimate: Estimate, given: Precision) -> Estimate:
        terms = estimate.budget.terms
        return estimate.plus(
            rounding=np.hypot(terms["rounding"], self._rounding(given)),
            unseen=np.hypot(terms["unseen"], self._left_out(len(given.noise))[0]),
        )

    def varies(self, columns: int) -> Bools:
        return np.asarray(self._typical(columns).any(axis=0))

    def diverges(self, columns: int) -> Bools:
        return self._left_out(columns)[1]

    def whole(self, answer: Answer) -> Answer:
        is_pointwise = self._values is not None and len(answer.sizes) == self._points
        parts = self._values if self._values is not None and is_pointwise else self._means
        columns, shares = answer.means.shape[1], self._strata.masses / self._strata.masses.sum()
        cuts = np.cumsum([part.shape[1] for part in parts])[:-1]
        summed = f"At each of those points, a sum over {self.size:,} values of "
        return replace(
            super().whole(answer),
            sizes=np.concatenate([np.tile(own, self.size) for own in np.split(answer.sizes, cuts)]),
            means=np.vstack([_widened(part, columns).reshape(-1, columns) for part in parts]),
            weights=np.concatenate(
                [np.kron(shares, own) for own in np.split(answer.weights, cuts)]
            ),
            method=f"{answer.method} {summed}{', '.join(self.names):.200}.",
        )


def summation_for(measure: Measure, strata: Strata | None) -> NoSummation:
    if strata is None:
        return NoSummation(measure)
    return FixedInputs(measure, strata) if len(strata) == 1 else Summation(measure, strata)
