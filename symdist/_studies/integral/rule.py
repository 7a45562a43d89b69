"""The public view of a solved reduced system."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

import numpy as np

from symdist._designs.design import Design, design_of
from symdist._numerics.types import Array, Floats, Ints, frozen
from symdist._orbits.generators import Orbits
from symdist._solving.gram_solver import Solution, absolute_sums
from symdist._solving.problem import Problem
from symdist.kernels._separable import unchecked_separable


def designs_of(orbits: Orbits, owner: Ints) -> tuple[Design, ...]:
    edges = np.flatnonzero(np.diff(owner, prepend=-1, append=-1)).tolist()
    return tuple(design_of(orbits.take(range(*run))) for run in zip(edges, edges[1:], strict=False))


@dataclass(frozen=True, eq=False)
class Rule:
    """Weights for a design. Pass it to `integrate` as `rule` to use it again without a solve.

    Attributes
    ----------
    design : Design, or a tuple of D designs under a `Separable` kernel
        None for a family, whose rule has only its diagnostics.
    weights : (J,) array, or (J, D) with the orbits of all the designs in a row
        The weight of each point of each orbit.
    variance : float, or (D, D) array
        The posterior variance of these weights, at kernel amplitude 1.
    kernel
        With any fitted parameters filled in. None if no kernel made the weights, or if a `Custom`
        one did and the rule was read from a store.
    degree : int or None
    diagnostics : mapping
        See docs/api.md.
    """

    design: Any
    weights: Floats
    variance: Any
    kernel: Any
    degree: int | None
    _diagnostics: dict[str, Any]
    _solved: tuple[Problem, Solution] | None = field(default=None, compare=False)

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        return MappingProxyType(self._diagnostics)

    @property
    def _is_tailored(self) -> bool:
        """Whether the default model made these weights for one integrand."""
        return "exponents" in self._diagnostics or "symmetry" in self._diagnostics

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solved": None}

    def __repr__(self) -> str:
        return f"<Rule: {len(self.weights):,} orbits, kernel {self.kernel}, degree {self.degree}>"


def rule_of_family(diagnostics: dict[str, Any]) -> Rule:
    """No one design serves a family, so this holds only the diagnostics."""
    return Rule(None, frozen(np.zeros(0)), np.nan, None, None, diagnostics)


def rule_from(
    problem: Problem, solution: Solution, mass: float, separable: bool, extra: Mapping[str, Any]
) -> Rule:
    designs = designs_of(problem.orbits, problem.owner)
    weights: Array = solution.weights * (mass * problem.orbits.inverse_sizes[:, None])
    variance = solution.variance * mass**2
    diagnostics = {
        "degrees_of_freedom": len(solution.pivots),
        "weight_norm": float(absolute_sums(solution.weights, np.ones(len(weights))).max()),
        "precision_bits": solution.bits,
        "variance_is_rounding_floor": solution.at_floor,
        "nugget": solution.nugget,
    } | dict(extra)
    kernel: Any = None if "replicates" in extra else problem.kernel
    if separable:
        kernel = unchecked_separable(problem.coupling, kernel)
    return Rule(
        designs if separable else designs[0],
        frozen(weights if separable else weights[:, 0]),
        frozen(variance) if separable else float(variance[0, 0]),
        kernel,
        problem.degree,
        diagnostics,
        (problem, solution),
    )
