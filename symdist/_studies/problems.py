"""From the designs and the kernel that the user gives to the problem that is to be solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symdist._designs.design import Design, stack
from symdist._designs.small_orbits import SmallOrbits
from symdist._errors import count_text, whole
from symdist._limits import MOST_FITTED_OUTPUTS, at_most
from symdist._measures.base import Measure
from symdist._numerics.types import Floats
from symdist._orbits.generators import Orbits
from symdist._solving.problem import Problem
from symdist._studies.integral.rule import Rule
from symdist.kernels import Separable
from symdist.kernels._base import require_kernel
from symdist.kernels._stationary import input_lengthscales


def kernel_to_reuse(rule: Rule) -> Any:
    """None if the rule's kernel was fitted to one integrand, and cannot judge another."""
    return None if rule._is_tailored else rule.kernel


def needs_small_groups(measure: Measure, design: Any, kernel: Any) -> bool:
    """Whether the kernel or the design lacks full symmetry."""
    separable = isinstance(kernel, Separable)
    designs = design if separable and isinstance(design, Sequence) else [design]
    by_input = input_lengthscales(kernel.base if separable else kernel) is not None
    if not (by_input or any(isinstance(each, SmallOrbits) for each in designs)):
        return False
    if separable:
        cause = "its base has a length-scale for each input" if by_input else "a design lacks it"
        raise ValueError(
            f"A Separable kernel needs full symmetry, but {cause}. Give one length-scale and "
            "designs such as random_design's, or return the outputs as one array instead."
        )
    if design is not None:
        require_design(measure, design)
    return True


def require_design(measure: Measure, design: Any) -> None:
    if not isinstance(design, Design):
        raise TypeError(
            f"design must be a Design, such as sparse_grid({measure.dim}, 3), or under a "
            f"Separable kernel a list of them; not {design!r:.100}."
        )
    if design.dim != measure.dim:
        measure.reference.check(Orbits((), design.dim))


def _designs_of_outputs(measure: Measure, design: Any, count: int) -> tuple[Design, ...]:
    """Those that are listed, or the one that is given, `count` times."""
    designs = tuple(design) if isinstance(design, Sequence) else (design,) * count
    for each in designs:
        require_design(measure, each)
    return designs


def as_problem(measure: Measure, design: Any, kernel: Any, degree: int | None) -> Problem:
    separable = isinstance(kernel, Separable)
    if separable and (kernel.B is None or kernel.base is None):
        raise ValueError("A rule alone has no values to fit to. Give Separable its B and its base.")
    outputs = len(kernel.B) if separable else 1
    designs = _designs_of_outputs(measure, design if separable else [design], outputs)
    if len(designs) != outputs:
        raise ValueError(f"B has {outputs} outputs, but design lists {len(designs)} designs.")
    base, coupling = (kernel.base, kernel.B) if separable else (kernel, np.ones((1, 1)))
    require_kernel(base)
    orbits, owner = stack(designs)
    degree = None if degree is None else whole("degree", degree, 0)
    return Problem(measure.reference, orbits, base, degree, owner, coupling)


def require_within(problem: Problem, limit: int, verb: str, remedy: str) -> None:
    if (count := sum(problem.orbits.sizes)) > limit:
        largest = int(np.argmin(problem.orbits.inverse_sizes))
        raise ValueError(
            f"The design has {count_text(count)} points{f' ({count})' * (count < 10**30)}, too "
            f"many to {verb}: the limit is {limit:,}. Its largest orbit has "
            f"{len(problem.orbits.generators[largest])} non-zero coordinates. Use generators with "
            f"more zeros, or {remedy}."
        )


@dataclass(frozen=True, eq=False)
class Related:
    """Outputs under a `Separable` kernel. What is None is to be found."""

    size: int
    coupling: Floats | None
    designs: tuple[Design, ...] | None


def related_outputs(measure: Measure, design: Any, kernel: Separable, size: int) -> Related | None:
    """None if both B and the designs are given."""
    if kernel.B is None:
        remedy = "Give B, or tell the outputs apart by a parameter and use over."
        at_most("The number of outputs whose B is fitted", size, MOST_FITTED_OUTPUTS, remedy)
    if design is None:
        return Related(size, kernel.B, None)
    if kernel.B is not None:
        return None
    designs = _designs_of_outputs(measure, design, size)
    if len(designs) != size:
        raise ValueError(f"f lists {size} functions, but design lists {len(designs)} designs.")
    return Related(size, None, designs)
