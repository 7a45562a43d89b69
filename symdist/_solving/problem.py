"""The reduced system of J orbit means: its Gram matrix, kernel means and constraints."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from symdist._measures.reference import Reference
from symdist._numerics.arithmetic import DOUBLE, Arithmetic
from symdist._numerics.types import Array, Floats, Ints
from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._solving.exactness import Constraint, DegreeError, constrain
from symdist.kernels import Custom
from symdist.kernels._base import Formulas, Kernel
from symdist.kernels._custom import kernel_shard
from symdist.kernels._formulas import formulas_for

#: Orbits along each side of a block of the Gram matrix.
_BLOCK = 1024
#: Values of a `Custom` kernel in one task.
_SHARD_ENTRIES = 2**24


class Mapper(Protocol):
    """Yields `function(shared, *call)` for each call, in order, wherever it sees fit.

    `steps` is roughly the arithmetic in all the calls together.
    """

    def __call__(
        self,
        function: Callable[..., Any],
        shared: Any,
        calls: Iterable[tuple[Any, ...]],
        steps: float,
    ) -> Iterator[Any]: ...


def in_turn(
    function: Callable[..., Any], shared: Any, calls: Iterable[tuple[Any, ...]], steps: float
) -> Iterator[Any]:
    return (function(shared, *call) for call in calls)


@dataclass(frozen=True, eq=False)
class Problem:
    """Orbit i observes output `owner[i]`, and `coupling` is the outputs' covariance B."""

    reference: Reference
    orbits: Orbits
    kernel: Kernel
    degree: int | None
    owner: Ints
    coupling: Floats

    @classmethod
    def single(
        cls, reference: Reference, orbits: Orbits, kernel: Kernel, degree: int | None
    ) -> Problem:
        owner = np.zeros(len(orbits), dtype=np.int64)
        return cls(reference, orbits, kernel, degree, owner, np.ones((1, 1)))

    @property
    def formulas(self) -> Formulas:
        return formulas_for(self.kernel, self.reference, self.orbits)

    @property
    def is_plain(self) -> bool:
        """Whether there is one output, of amplitude 1."""
        return self.coupling.shape == (1, 1) and self.coupling[0, 0] == 1

    def constraints(self, num: Arithmetic = DOUBLE) -> list[Constraint]:
        """One for each output, or none for standard Bayesian cubature."""
        if self.degree is None:
            return []
        edges = np.searchsorted(self.owner, np.arange(len(self.coupling) + 1)).tolist()
        found = []
        for output, (first, last) in enumerate(zip(edges, edges[1:], strict=False)):
            orbits = self.orbits.take(range(first, last))
            try:
                found.append(constrain(self.reference, orbits, self.degree, num).shifted(first))
            except DegreeError as error:
                where = f"Output {output}: " if len(edges) > 2 else ""
                raise DegreeError(f"{where}{error}") from None
        return found

    def integrals(self, num: Arithmetic) -> tuple[Array, Array]:
        """The kernel means z (J, D) and the initial variance k (D, D), each times its B."""
        means = self.formulas.mean(self.orbits, num)
        prior = self.formulas.prior_variance(num)
        coupling = num.array(self.coupling)
        cross = coupling[self.owner]
        cross *= means[:, None]
        return cross, coupling * prior

    def gram(self, num: Arithmetic, mapper: Mapper = in_turn) -> Array:
        """(J, J): the covariance of the orbit means. The blocks never depend on the mapper."""
        size, kernel = len(self.orbits), self.kernel
        slices = [slice(first, min(first + _BLOCK, size)) for first in range(0, size, _BLOCK)]
        parts = (
            [self.orbits.take(range(size)[s]) for s in slices] if size > _BLOCK else [self.orbits]
        )
        pairs = [(i, j) for i in range(len(parts)) for j in range(i + 1)]
        steps = self.formulas.steps(self.orbits, self.orbits) / 2
        if isinstance(kernel, Custom) and not isinstance(self.orbits, Parts):
            blocks = _custom_blocks(kernel, [(parts[i], parts[j]) for i, j in pairs], mapper, steps)
        else:
            calls = ((parts[i], parts[j], num) for i, j in pairs)
            blocks = mapper(kernel_block, self.formulas, calls, steps if len(pairs) > 1 else 0)
        gram = np.empty((size, size), dtype=object if num.extended else float)
        for (i, j), block in zip(pairs, blocks, strict=True):
            if i == j:
                block = (block + block.T) / 2
            if not self.is_plain:
                rows, columns = self.owner[slices[i]], self.owner[slices[j]]
                block *= self.coupling[rows[0] : rows[-1] + 1, columns].take(rows - rows[0], axis=0)
            gram[slices[i], slices[j]] = block
            for first in range(0, len(block), 32):  # Strips of the transpose stay in the cache.
                gram[slices[j], slices[i]][:, first : first + 32] = block[first : first + 32].T
        return gram


def kernel_block(formulas: Formulas, rows: Orbits, columns: Orbits, num: Arithmetic) -> Array:
    return formulas.gram(rows, columns, num)


def _custom_blocks(
    kernel: Custom, pairs: list[tuple[Orbits, Orbits]], mapper: Mapper, steps: float
) -> Iterator[Floats]:
    """Blocks of generators against shards of points."""
    shards = [range(0, sum(b.sizes), min(_SHARD_ENTRIES // len(a), 2**20)) for a, b in pairs]
    calls = (
        (*pair, start, start + starts.step)
        for pair, starts in zip(pairs, shards, strict=True)
        for start in starts
    )
    sums = mapper(kernel_shard, kernel, calls, steps)
    for (_, columns), starts in zip(pairs, shards, strict=True):
        yield sum(next(sums) for _ in starts) * columns.inverse_sizes
    next(sums, None)  # Lets the mapper finish.
