"""What a call asks of a study: its options, checked and brought to one form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from symdist._designs.design import Design
from symdist._measures.base import Measure
from symdist._numerics.types import Array, Bools, Floats
from symdist._points.pieces import Piece
from symdist._points.stream import reference_points
from symdist._results.figure import Figure, margin_of
from symdist._solving.problem import Problem
from symdist._studies.integral.rule import Rule
from symdist._studies.known import Known
from symdist._studies.problems import Related
from symdist._values.declared import Declared
from symdist._values.family import Family
from symdist.kernels._base import Kernel


@dataclass(frozen=True)
class Tolerance:
    """Half of each 95% interval is to be within max(atol, rtol |estimate|). False if both are 0."""

    rtol: float = 0.0
    atol: float = 0.0
    #: Whether the user set it, and so should hear if it is missed.
    is_stated: bool = False

    def __bool__(self) -> bool:
        return bool(self.rtol or self.atol)

    def allowed(self, figure: Figure) -> Floats:
        return np.asarray(np.fmax(self.atol, self.rtol * abs(figure.estimate)))

    def is_met(self, figure: Figure) -> Bools:
        return np.asarray(margin_of(figure) <= self.allowed(figure))


@dataclass(frozen=True, eq=False)
class Request:
    measure: Measure
    #: From `over`. Its members are then the outputs of the pieces.
    family: Family | None
    #: The outputs' labels, under a `Separable` kernel.
    outputs: Array | None
    #: What a job says of the numbers in a value.
    declared: tuple[Declared, ...]
    #: None if the design is to be grown, under `kernel` and `degree`.
    problem: Problem | None
    #: If a `Separable` kernel lacks B or the designs. Then `problem` is None too.
    related: Related | None
    #: Whether the kernel or the design lacks full symmetry. Then `problem` is None too.
    small_groups: bool
    #: The given design, in that case or if `automatic`.
    design: Design | None
    #: Whether symdist is to choose the symmetry: on its own points, or on `design`'s.
    automatic: bool
    known: Known | None
    min_round_size: int
    #: Picks the scramble of every net.
    seed: int
    kernel: Kernel
    degree: int | None
    rule: Rule | None
    tolerance: Tolerance
    budget: int
    #: Whether the user set a budget or a tolerance.
    has_limit: bool
    noise: Floats | dict[str, Floats] | None
    digits: int | None
    #: Whether failed points may be left out.
    drop: bool
    max_memory: float | None
    #: Warnings about what the user has brought.
    doubts: tuple[str, ...]
    #: Whether the model is random, and its scatter counts in the spread.
    stochastic: bool = False

    @property
    def has_design(self) -> bool:
        """Whether the user has given the points."""
        designs = None if self.related is None else self.related.designs
        return not (self.problem is None and self.design is None and designs is None)

    def points(self, pieces: Sequence[Piece]) -> Floats:
        """(n, dim), in the coordinates of the reference measure."""
        return reference_points(pieces, self.measure.dim)
