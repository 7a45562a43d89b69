"""What an expert would run instead, each held to a budget of evaluations.

BFGS and PyVBMC work in normal scores, where the prior is standard normal and has no bounds.
"""

from __future__ import annotations

import contextlib

import numpy as np
from scipy import optimize, special, stats

from posteriors.problem import Problem, from_scores, log_normal

# The log evidence and the posterior means.
Estimate = tuple[float, np.ndarray]

# The climb may take this share of the budget, and the Hessian this share of what is left.
CLIMB, HESSIAN = 0.6, 0.5
# The shares of the remaining budget that are drawn from each of the three Student-t's.
STAGES = (0.2, 0.2, 0.6)
FREEDOM = 6
# With fewer live points than this, nautilus has too few to train networks, and uses ellipsoids.
NETWORK_POINTS = 100
# Beyond this many parameters, PyVBMC takes too long.
VBMC_DIMENSIONS = 10
# The share of PyVBMC's budget that may go to finding its starting point.
VBMC_CLIMB = 0.3


class Spent(Exception):
    pass


class Density:
    """The log of likelihood times prior in normal scores, with a count and the best point."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.dim, self.count = problem, len(problem.priors), 0
        self.best, self.top = np.zeros(self.dim), -np.inf

    def __call__(self, z: np.ndarray) -> np.ndarray:
        self.count += len(z)
        with np.errstate(all="ignore"):
            logs = self.problem.log_likelihood(from_scores(self.problem.priors, z))
            logs = np.where(np.isfinite(logs), logs + log_normal(z, 1.0), -np.inf)
        if logs.max() > self.top:
            self.best, self.top = z[logs.argmax()].copy(), logs.max()
        return logs

    def start(self, rng: np.random.Generator) -> np.ndarray:
        """The best of the prior's median and ten draws from it, or more until one is finite."""
        self(np.zeros((1, self.dim)))
        self(rng.standard_normal((10, self.dim)))
        while self.top == -np.inf:
            self(rng.standard_normal((1, self.dim)))
        return self.best


def climb(density: Density, start: np.ndarray, limit: float) -> np.ndarray:
    """Run BFGS on forward differences, and return its inverse Hessian."""
    step, steps = 1e-7, np.vstack([np.zeros(density.dim), np.eye(density.dim)])
    curvature = optimize.BFGS(init_scale=1.0)
    curvature.initialize(density.dim, "inv_hess")
    last: list[np.ndarray] = []
    slopes = {}

    def cost(z: np.ndarray) -> tuple[float, np.ndarray]:
        if density.count + len(steps) > limit:
            raise Spent
        logs = density(z + step * steps)
        if not np.isfinite(logs).all():
            return 1e3 - density.top, np.zeros(density.dim)
        slopes[z.tobytes()] = (logs[0] - logs[1:]) / step
        return -logs[0], slopes[z.tobytes()]

    def note(z: np.ndarray) -> None:
        """SciPy's own matrix is lost when the budget stops it, so keep one alongside."""
        slope = slopes[z.tobytes()]
        if last:
            curvature.update(z - last[0], slope - last[1])
        last[:] = z, slope

    with contextlib.suppress(Spent):
        optimize.minimize(cost, start, jac=True, callback=note, options={"gtol": 0.01})
    return curvature.get_matrix()


def laplace_covariance(density: Density) -> np.ndarray | None:
    """From forward second differences at the best point, and nowhere wider than the prior."""
    step, axes = 1e-4, np.eye(density.dim)
    rows, columns = np.triu_indices(density.dim)
    centre, top = density.best, density.top
    singles = density(centre + step * axes)
    pairs = density(centre + step * (axes[rows] + axes[columns]))
    if not np.isfinite([*singles, *pairs]).all():
        return None
    hessian = np.zeros_like(axes)
    hessian[columns, rows] = (singles[rows] + singles[columns] - pairs - top) / step**2
    values, vectors = np.linalg.eigh(hessian)
    return vectors / np.maximum(np.abs(values), 1) @ vectors.T


def laplace(problem: Problem, budget: int, seed: int = 0) -> Estimate:
    """BFGS, a Hessian, then Sobol points from a Student-t that is refitted twice.

    A refit counts for as much as its effective sample size warrants, and so does each stage
    in the estimate.
    """
    rng, density = np.random.default_rng(seed), Density(problem)
    dim = density.dim
    covariance = climb(density, density.start(rng), CLIMB * budget)
    if dim * (dim + 3) / 2 <= HESSIAN * (budget - density.count):
        found = laplace_covariance(density)
        covariance = covariance if found is None else found
    centre, left, stages = density.best, budget - density.count, []
    for share in STAGES:
        count = int(share * left)
        sobol = stats.qmc.Sobol(dim + 1, bits=52, seed=rng)
        u = sobol.random_base2(count.bit_length())[:count]
        root = np.linalg.cholesky(covariance)
        t = special.ndtri(u[:, 1:]) * np.sqrt(FREEDOM / special.chdtri(FREEDOM, u[:, :1]))
        z = centre + t @ root.T
        log_proposal = stats.multivariate_t(np.zeros(dim), df=FREEDOM).logpdf(t)
        logs = density(z) - log_proposal + np.log(np.diag(root)).sum()
        if logs.max() == -np.inf:
            continue
        weights = special.softmax(logs)
        effective = 1 / np.sum(weights**2)
        stages.append((z, logs + np.log(effective / count), effective))
        mean = weights @ z
        trust = effective / (effective + 2 * dim)
        centre = centre + trust * (mean - centre)
        covariance = covariance + trust * ((z - mean).T * weights @ (z - mean) - covariance)
    points, logs, sizes = zip(*stages, strict=True)
    pooled = np.concatenate(logs)
    means = special.softmax(pooled) @ from_scores(problem.priors, np.vstack(points))
    return special.logsumexp(pooled) - np.log(sum(sizes)), means


def nautilus(problem: Problem, budget: int, seed: int = 0) -> Estimate:
    """With few enough live points that exploration can end within the budget.

    Exploration's points bias the evidence, so they are dropped where enough budget is left.
    """
    from nautilus import Sampler

    dim = len(problem.priors)
    live = max(budget // (30 + 3 * dim), 30, 2 * dim)
    sampler = Sampler(
        lambda u: from_scores(problem.priors, special.ndtri(u)),
        problem.log_likelihood,
        n_dim=dim,
        n_live=live,
        n_points_min=dim + min(50, live // 2),
        n_batch=min(100, budget // 50),
        n_networks=4 if live >= NETWORK_POINTS else 0,
        vectorized=True,
        seed=seed,
    )
    sampler.run(n_like_max=budget, n_eff=0)
    if sampler.explored and sampler.n_like <= 0.7 * budget:
        sampler.discard_exploration = True
    sampler.run(n_like_max=budget, n_eff=np.inf)
    points, logs, _ = sampler.posterior()
    return sampler.log_z, special.softmax(logs) @ points


def pyvbmc(problem: Problem, budget: int, seed: int = 0) -> Estimate:
    """From a short climb, whose curvature gives the box in which the mass plausibly lies."""
    from pyvbmc import VBMC

    np.random.seed(seed)
    density = Density(problem)
    covariance = climb(density, density.start(np.random.default_rng(seed)), VBMC_CLIMB * budget)
    start, reach = density.best[None], np.minimum(2 * np.sqrt(np.diag(covariance)), 1)

    def log_joint(z: np.ndarray) -> float:
        """PyVBMC refuses -inf."""
        value = density(np.atleast_2d(z))[0]
        return float(value if np.isfinite(value) else density.top - 10 * density.dim)

    unbounded = np.full_like(start, np.inf)
    # It evaluates five points at a time, and checks its limit afterwards.
    options = {"display": "off", "max_fun_evals": budget - density.count - 5}
    fit = VBMC(
        log_joint, start, -unbounded, unbounded, start - reach, start + reach, options=options
    )
    try:
        posterior, results = fit.optimize()
    except (IndexError, np.linalg.LinAlgError):  # It has broken down, and gives no estimate.
        return np.nan, np.full(len(problem.priors), np.nan)
    return results["elbo"], from_scores(problem.priors, posterior.sample(400_000)[0]).mean(axis=0)
