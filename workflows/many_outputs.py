"""The illumination integrals for 2,000 viewpoints at once, with 6 orbits each."""

import time

import xarray as xr
from experiment import parser, save
from illumination import together, true_integrals, viewpoints
from radiance import made_up_sky

import symdist as sd

if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--outputs", type=int, default=2000)
    given = options.parse_args()
    sky, views = made_up_sky()[..., :1], viewpoints(given.outputs)
    designs = [sd.random_design(sd.Sphere(3), 6, seed) for seed in range(given.outputs)]
    started = time.perf_counter()
    result = together(sky, views, designs)
    seconds = time.perf_counter() - started
    sample = slice(None, None, max(1, given.outputs // 20))
    error = abs(result.estimate[sample] / true_integrals(sky, views[sample]) - 1).mean()
    print(
        f"{result.n_evaluations:,} evaluations in {seconds:.1f} s; mean relative error {error:.1e}"
    )
    kept: xr.Dataset = result.to_xarray()[["estimate", "std", "covariance"]]
    save(given.out, "many_outputs", kept, sd.plots.outputs(result))
