"""Standard against Bayes-Sard cubature on bonds of 20 to 300 steps, at two length-scales."""

import itertools

import numpy as np
import xarray as xr
from bond import discount, price
from experiment import parser, save
from matplotlib.figure import Figure

import symdist as sd

METHODS = {"standard": None, "Bayes-Sard, degree 1": 1, "Bayes-Sard, degree 2": 2}
LENGTHSCALES = {"m": 1.0, "sqrt(m)": 0.5}


def run(all_steps):
    coords = {"steps": all_steps, "lengthscale": list(LENGTHSCALES), "method": list(METHODS)}
    estimate = xr.DataArray(np.nan, coords, list(coords))
    for steps, scale, method in itertools.product(*coords.values()):
        dim = steps - 1
        estimate.loc[steps, scale, method] = sd.integrate(
            discount,
            sd.Normal(dim),
            design=sd.sparse_grid(dim, 2, "gauss-hermite", origin=False),
            kernel=sd.kernels.Gaussian(dim ** LENGTHSCALES[scale]),
            degree=METHODS[method],
        ).estimate
    exact = xr.DataArray([price(steps) for steps in all_steps], dims="steps")
    return xr.Dataset({"estimate": estimate, "price": exact, "error": abs(estimate / exact - 1)})


def draw(results):
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for axes, scale in zip(figure.subplots(1, 2, sharey=True), LENGTHSCALES, strict=True):
        for method in METHODS:
            errors = results.error.sel(lengthscale=scale).loc[:, method]
            axes.semilogy(results.steps, errors, "o-", markersize=3, label=method)
        axes.set(title=f"length-scale {scale}", xlabel="steps, m + 1")
    figure.axes[0].set_ylabel("relative error")
    figure.axes[0].legend()
    return figure


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--most-steps", type=int, default=300)
    given = options.parse_args()
    results = run(list(range(20, given.most_steps + 1, 20)))
    save(given.out, "bonds", results, draw(results))
