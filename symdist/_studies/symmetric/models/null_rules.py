"""The error on a design of few orbits, from the interpolatory polynomial rules that it supports.

So few means cannot tell a kernel's amplitude, or whether the kernel suits the integrand. Embedded
rules and null rules, which give zero for every polynomial up to a degree, need neither.
"""

from __future__ import annotations

import numpy as np

from symdist._numerics.arithmetic import DOUBLE
from symdist._numerics.types import Floats
from symdist._solving.exactness import Constraint, conditions, constrain, supported_degree
from symdist._solving.posterior import Observations
from symdist._solving.problem import Problem

#: Multiplies the null rules' estimate, in which two polynomials may partly cancel.
_NULL_RULE_FACTOR = 3.0
#: A polynomial's error or residual below this share of its size is rounding.
_ROUNDING = 1e-10


def _made_exact(weights: Floats, constraint: Constraint) -> Floats:
    exact = weights.copy()
    exact[constraint.basic] = constraint.particular
    constraint.complete(exact)
    return exact


def _contrasts(constraint: Constraint, rows: Floats) -> Floats:
    """The norm of the null rules' values, for each column of orbit means."""
    residuals = rows[constraint.free] - constraint.coupling.T @ rows[constraint.basic]
    return np.asarray(np.hypot.reduce(residuals, axis=0, initial=0))


def _gain(problem: Problem, degree: int, weights: Floats, constraint: Constraint) -> float:
    """The greatest ratio of the rule's error to the null rules' norm, among the polynomials of the
    next degree. It is infinite if the null rules are blind to one that the rule gets wrong."""
    means, integrals = conditions(problem.reference, problem.orbits, degree + 2, DOUBLE)
    errors, seen = abs(means @ weights - integrals), _contrasts(constraint, means.T)
    is_wrong = errors > _ROUNDING * (abs(means) @ abs(weights) + abs(integrals))
    is_blind = seen <= _ROUNDING * abs(means).max(axis=1)
    if (is_wrong & is_blind).any():
        return np.inf
    return float(np.max(errors[is_wrong] / seen[is_wrong], initial=0))


def polynomial_error(problem: Problem, weights: Floats, data: Observations) -> Floats:
    """(c,): that of the estimate by these weights (J,), or infinity if the orbits cannot tell.

    It adds in quadrature the distance to Q_p, the rule of the highest degree p, and Q_p's error.
    With step = |Q_p - Q_(p-2)|, that is the greater of gain · |null rules| and
    step · (step / range)^(2 / (p - 1)), which continues a geometric decay from the values' range at
    degree 1. With no null rule, it is the step itself.
    """
    reference, orbits, means = problem.reference, problem.orbits, data.means
    degree = supported_degree(reference, orbits, 2 * len(orbits)) // 2 * 2
    unknown = np.full(means.shape[1], np.inf)
    if not degree:
        return unknown
    highest, lower = (constrain(reference, orbits, each) for each in (degree, degree - 2))
    exact = _made_exact(weights, highest)
    distance = abs((exact - weights) @ means)
    step = abs((exact - _made_exact(np.zeros_like(weights), lower)) @ means)
    error = step if degree > 2 else unknown
    if np.isfinite(gain := _gain(problem, degree, exact, highest)):
        decay = np.minimum(step / (data.spread + 1e-300), 1) ** (2 / (degree - 1))
        error = np.maximum(_NULL_RULE_FACTOR * gain * _contrasts(highest, means), step * decay)
    # Means that a polynomial fits exactly may do so by chance, as short of a cap.
    is_chance = _contrasts(lower, means) <= _ROUNDING * abs(means).max(axis=0)
    is_chance |= error <= abs(exact) @ data.noise
    return np.where(is_chance, np.inf, np.hypot(distance, error))
