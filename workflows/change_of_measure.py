"""A bump under a mixture of eight Gaussians in 6 dimensions, through a symmetric reference."""

import warnings

import numpy as np
import xarray as xr
from experiment import parser, save
from matplotlib.figure import Figure
from scipy import special, stats

import symdist as sd

DIM = 6
CENTRE, SPREAD = np.linspace(0.2, 0.5, DIM), np.repeat([0.8**2, 1.1**2], 3)


def bump(x):
    return np.exp(-((x - CENTRE) ** 2 / SPREAD).sum(axis=1) / 2)


def mixture(q, rng):
    """The larger q, the rounder the components."""
    means, freedom = rng.standard_normal((8, DIM)), DIM + 2 * (q - 1)
    covariances = stats.wishart(freedom, np.eye(DIM)).rvs(8, random_state=rng) / freedom
    return list(map(stats.multivariate_normal, means - means.mean(axis=0), covariances))


def closed_form(components):
    smoothed = [stats.multivariate_normal(c.mean, c.cov + np.diag(SPREAD)) for c in components]
    return np.mean([c.pdf(CENTRE) for c in smoothed]) * np.sqrt((2 * np.pi * SPREAD).prod())


def estimates(components, designs):
    def log_density(x):
        return special.logsumexp([c.logpdf(x) for c in components], axis=0) - np.log(8)

    variance = np.mean([np.diag(c.cov) for c in components])
    measure = sd.Reweighted(log_density, sd.Normal(DIM, cov=variance))
    kernel = sd.kernels.Gaussian(0.8 / np.sqrt(variance))
    with warnings.catch_warnings():
        # The paper's reference is far narrower than the mixture; only the bump's decay saves it.
        warnings.simplefilter("ignore", sd.AccuracyWarning)
        return [sd.integrate(bump, measure, design=d, kernel=kernel).estimate for d in designs]


def run(levels, seed):
    designs = [sd.sparse_grid(DIM, level, "gauss-hermite", origin=False) for level in levels]
    mixtures = {q: mixture(q, np.random.default_rng([seed, q])) for q in range(1, 9)}
    results = xr.Dataset(
        {
            "estimate": (("q", "level"), [estimates(m, designs) for m in mixtures.values()]),
            "integral": ("q", [closed_form(m) for m in mixtures.values()]),
            "n_points": ("level", [design.n_points for design in designs]),
            "n_orbits": ("level", [design.n_orbits for design in designs]),
        },
        {"q": list(mixtures), "level": levels},
    )
    return results.assign(error=abs(results.estimate / results.integral - 1))


def draw(results):
    figure = Figure(figsize=(6.5, 4.5), layout="constrained")
    axes = figure.subplots()
    for q in results.q.values:
        axes.loglog(results.n_points, results.error.sel(q=q), "o-", markersize=3, label=f"q = {q}")
    axes.set(xlabel="points", ylabel="relative error", title="Symmetric change of measure")
    axes.legend(ncols=2, fontsize="small")
    return figure


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--level", type=int, default=11, help="of the largest sparse grid")
    options.add_argument("--seed", type=int, default=0)
    given = options.parse_args()
    results = run(list(range(2, given.level + 1)), given.seed)
    print(results.error.isel(level=-1).to_series().to_string())
    save(given.out, "change_of_measure", results, draw(results))
