"""SciPy's adaptive rules and vegas. Each gives its estimate and the evaluations that it made."""

import numpy as np
from scipy import integrate
from scipy.special import ndtri

from local.problem import Problem

TOLERANCE = 1e-6
# Limits on subdivision: quad's default of 50 intervals would stop it short of the tolerance.
QUAD_INTERVALS = 1_000
CUBATURE_EVALUATIONS = 2_000_000
# The share of its budget on which vegas adapts, and whose estimates it discards.
ADAPTING_SHARE = 0.4
# Its iterations on that share and on the rest. On TUNING, no other setting tried was much better.
ADAPTING_ROUNDS = 10
FINAL_ROUNDS = 5


def scipy_rule(problem: Problem) -> tuple[float, int]:
    """`quad` for one input, else `cubature`. Neither is told where the difficulty lies."""
    count, dim = 0, problem.dim

    def f(x: np.ndarray) -> np.ndarray:
        nonlocal count
        count += len(x)
        if not problem.normal:
            return problem.f(x)
        density = np.prod(np.exp(-x * x / 2) / np.sqrt(2 * np.pi), axis=1)
        return np.where(density > 0, density * problem.f(x), 0)

    low, high = problem.bounds
    if dim == 1:
        options = {"epsabs": 0, "epsrel": TOLERANCE, "limit": QUAD_INTERVALS}
        estimate = integrate.quad(lambda t: f(np.array([[t]]))[0], low[0], high[0], **options)[0]
    else:
        # Each of a subdivision's 2^dim boxes takes the Kronrod rule twice and the Gauss rule once.
        most = CUBATURE_EVALUATIONS // (2**dim * (2 * 21**dim + 10**dim))
        estimate = integrate.cubature(f, low, high, rtol=TOLERANCE, max_subdivisions=most).estimate
    return float(estimate), count


def vegas(problem: Problem, budget: int, seed: int) -> tuple[float, int]:
    """Normal inputs are reached through their quantiles."""
    from vegas import Integrator, lbatchintegrand

    count = 0

    @lbatchintegrand
    def f(x: np.ndarray) -> np.ndarray:
        nonlocal count
        count += len(x)
        return problem.f(ndtri(x) if problem.normal else np.asarray(x))

    box = [(0, 1)] * problem.dim if problem.normal else np.column_stack(problem.bounds)
    integrator = Integrator(box, ran_array_generator=np.random.default_rng(seed).random)
    integrator(f, nitn=ADAPTING_ROUNDS, neval=ADAPTING_SHARE * budget / ADAPTING_ROUNDS)
    result = integrator(f, nitn=FINAL_ROUNDS, neval=(budget - count) // FINAL_ROUNDS)
    return float(result.mean), count
