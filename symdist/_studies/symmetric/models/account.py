"""The diagnostics of a rule: a sentence on its method, its error budget, and its audit."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

from symdist._orbits.generators import Orbits
from symdist._orbits.parts import Parts
from symdist._results.audit import Audit, untouched_probability
from symdist._solving.problem import Problem
from symdist._studies.symmetric.models.error_terms import is_guess
from symdist._studies.symmetric.models.fit import Fit
from symdist.kernels import Custom

#: Length-scales that are printed.
_MOST_SHOWN = 6


def diagnostics_of(fit: Fit, mass: float) -> dict[str, Any]:
    if "replicates" in fit.diagnostics:
        method = (
            f"Full symmetry: the average of {len(fit.problem.orbits):,} orbits through "
            f"{fit.diagnostics['replicates']} scrambled sets of Sobol points."
        )
    else:
        method = method_of(fit.problem, fitted=fit.state is not None)
    if "other_weights" in fit.budget.terms:
        method += " The weights are the given rule's; the kernel only judges their error."
    if is_guess(fit) and np.isfinite(fit.posterior.std).any():
        method += " The orbits are too few to tell the error, so the values' range sets its scale."
    if fit.others:
        method += (
            f" Of {len(fit.apart):,} real outputs, {fit.apart.sum():,} had other weights than the "
            "rule's, which suit them better."
        )
    return fit.diagnostics | {"method": method, "error_budget": fit.budget.largest(mass)}


def audit_of_fit(fit: Fit, checks: list[str]) -> Audit:
    """`checks` are those that the study has made with further points."""
    problem, terms = fit.problem, fit.budget.terms
    if "replicates" in fit.diagnostics and not fit.others:
        count = len(problem.orbits)
        unseen = untouched_probability(count)
        return Audit(["the points are a fair sample of the values"], count, 0, unseen, unseen)
    origin = "given" if fit.state is None else "fitted"
    assumed = [f"the integrand is as smooth between the points as the {origin} kernel says"]
    order, dim = _highest_order(problem.orbits), problem.orbits.dim
    if order < dim:
        assumed.append(
            f"it follows from points with at most {order} of the {dim} inputs off their centres"
        )
    if len(problem.coupling) > 1:
        assumed.append("the outputs are as alike as B says")
    if is_guess(fit):
        assumed.append("the error is within the range of the values")
    if "null_rules" in terms:
        checks = [*checks, "against the polynomial rules that the design supports"]
    return Audit(assumed, checks=checks)


def _highest_order(orbits: Orbits) -> int:
    if isinstance(orbits, Parts):
        return int(np.count_nonzero(orbits.points, axis=1).max())
    return int(orbits.orders.max())


def method_of(problem: Problem, fitted: bool = False) -> str:
    count, outputs = len(problem.orbits), len(problem.coupling)
    orbits = "1 orbit" if count == 1 else f"{count:,} orbits"
    if outputs > 1:
        orbits += f" for {outputs:,} related outputs"
    kernel, name = problem.kernel, type(problem.kernel).__name__
    if fields(kernel) and not isinstance(kernel, Custom):
        values = ", ".join(f"{f.name}={_rounded(getattr(kernel, f.name))}" for f in fields(kernel))
        name += f"({values})"
    origin = "fitted" if fitted else "given"
    exact = f", exact to degree {problem.degree}" if problem.degree else ""
    return f"{_symmetry(problem.orbits)}: {orbits} under the {origin} kernel {name}{exact}."


def _rounded(value: float | tuple[float, ...]) -> str:
    if not isinstance(value, tuple):
        return f"{value:.3g}"
    shown = [_rounded(each) for each in value[:_MOST_SHOWN]]
    if len(value) > _MOST_SHOWN:
        shown.append("...")
    return f"[{', '.join(shown)}]"


def _symmetry(orbits: Orbits) -> str:
    if not isinstance(orbits, Parts) or any(len(block) == orbits.dim for block in orbits.blocks):
        return "Full symmetry"
    if orbits.blocks:
        blocks = len(orbits.blocks) + len(orbits.singles)
        return f"Symmetry within {blocks} blocks of inputs"
    return "Symmetry of signs" if orbits.flips.any() else "No symmetry"
