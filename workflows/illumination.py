"""Light leaving a surface toward 1 to 50 viewpoints: with nothing tuned, and as in the paper."""

import functools
import itertools

import numpy as np
import xarray as xr
from experiment import parser, save
from matplotlib.figure import Figure
from radiance import look_up, made_up_sky, read_hdr
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

import symdist as sd

COLOURS, METHODS = ["red", "green", "blue"], ["automatic", "multi-output", "independent"]


def viewpoints(count):
    angles = np.linspace(np.pi / 4 - np.pi / 24, np.pi / 4 + np.pi / 24, count)
    return np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)])


def shading(view, directions):
    cosine = (directions * view).sum(axis=1)
    return np.exp(cosine - 1) / (2 * np.pi) * np.maximum(cosine, 0)


def radiance(image, view, directions):
    return look_up(image, directions) * shading(view, directions)[:, None]


def true_integrals(image, views, count=500_000):
    """(views, 3), on a Fibonacci lattice."""
    height, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - 5**0.5) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    lattice = np.column_stack([ring * np.cos(turn), ring * np.sin(turn), height])
    light = look_up(image, lattice)
    return np.array([shading(view, lattice) @ light / count for view in views])


def automatic(image, views, budget):
    """With no B and no design."""
    functions = [functools.partial(radiance, image, view) for view in views]
    kernel = sd.kernels.Separable()
    return sd.integrate(functions, sd.Sphere(3), kernel=kernel, max_evaluations=budget)


def together(image, views, designs):
    """With the paper's B, and its random designs."""
    kernel = sd.kernels.Separable(np.exp(views @ views.T - 1), sd.kernels.SphereDistance())
    functions = [functools.partial(radiance, image, view) for view in views]
    return sd.integrate(functions, sd.Sphere(3), design=designs, kernel=kernel)


def alone(image, view, count, rng):
    """Bayesian cubature under the same kernel, by a dense solve on as many random points."""
    points = rng.standard_normal((count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    weights = np.linalg.solve(8 / 3 - cdist(points, points), np.full(count, 4 / 3))
    return weights @ radiance(image, view, points)


def run(image, counts, repeats):
    views, rng = viewpoints(50), np.random.default_rng(0)
    truth = true_integrals(image, views)
    coords = {"orbits": [3, 6], "outputs": counts, "method": METHODS, "colour": COLOURS}
    mean, worst = (xr.DataArray(0.0, coords, list(coords)) for _ in range(2))
    untuned = {
        (orbits, count): automatic(image, views[:count], 48 * orbits * count).estimate
        for orbits, count in itertools.product(coords["orbits"], counts)
    }
    for orbits, _ in itertools.product(coords["orbits"], range(repeats)):
        designs = [sd.random_design(sd.Sphere(3), orbits, rng) for _ in range(max(counts))]
        singles = np.array([alone(image, v, 48 * orbits, rng) for v in views[: max(counts)]])
        for count in counts:
            joint = together(image, views[:count], designs[:count]).estimate
            errors = abs(
                np.array([untuned[orbits, count], joint, singles[:count]]) / truth[:count] - 1
            )
            mean.loc[orbits, count] += errors.mean(axis=1) / repeats
            worst.loc[orbits, count] += errors.max(axis=1) / repeats
    integrals = ("viewpoint", "colour"), truth
    return xr.Dataset({"mean_error": mean, "max_error": worst, "integral": integrals})


def draw(results):
    figure = Figure(figsize=(10, 6), layout="constrained")
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (orbits, colour) in zip(grid.flat, itertools.product([3, 6], COLOURS), strict=True):
        for (i, method), (name, line) in itertools.product(
            enumerate(METHODS), [("mean", "-"), ("max", ":")]
        ):
            errors = results[f"{name}_error"].loc[orbits, :, method, colour]
            axes.semilogy(results.outputs, errors, f"C{i}{line}", label=f"{method}, {name}")
        axes.set_title(f"{colour}, {orbits} orbits ({48 * orbits} points) each", fontsize=10)
    figure.supxlabel("outputs")
    figure.supylabel("relative error")
    grid[0, 0].legend(fontsize="small")
    return figure


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--map", help="a Radiance .hdr latitude-longitude map [a made-up sky]")
    options.add_argument("--repeats", type=int, default=30, help="random designs to average")
    options.add_argument("--outputs", type=int, nargs="+", default=[1, 2, 3, 5, 10, 20, 35, 50])
    given = options.parse_args()
    if not 1 <= min(given.outputs) <= max(given.outputs) <= 50 or given.repeats < 1:
        options.error("--outputs must lie between 1 and 50, and --repeats be at least 1")
    try:
        sky = read_hdr(given.map) if given.map else made_up_sky()
    except (OSError, ValueError) as error:
        options.error(str(error))
    with threadpool_limits(1):  # Threads only slow these small solves down.
        results = run(sky, sorted(set(given.outputs)), given.repeats)
    print("Mean relative error, at 48 points for each orbit and output")
    print(results.mean_error.mean("colour").to_series().unstack().to_string())
    save(given.out, "illumination", results, draw(results))
