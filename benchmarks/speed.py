"""One process: designs, rules and whole jobs, beside the bare integrand and other methods."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from measure import best_of, fresh, show
from scipy import linalg, special
from scipy.spatial.distance import cdist

import symdist as sd
from symdist.kernels import Custom, Gaussian, Separable, SphereDistance

from bond import discount  # isort: skip
from bump import bump  # isort: skip
from illumination import together, viewpoints  # isort: skip
from radiance import made_up_sky  # isort: skip

BOX, KERNEL = sd.Uniform(-1, 1, dim=11), Gaussian(0.8)
_JOB = """
from speed import *
from measure import peak_megabytes
sd.integrate(bump, BOX, design=sd.sparse_grid(11, 9) | {extra}, kernel=KERNEL)
print(peak_megabytes())
"""


def bare(f: Callable[[Any], Any], design: sd.Design) -> Callable[[], None]:
    """The integrand alone on as many points, in calls of the size that suits it best."""

    def calls(rows: int, total: int) -> Callable[[], None]:
        points = design.points(design.n_points - rows)

        def work() -> None:
            for _ in range(total // rows):
                f(points)
            f(points[: total % rows])

        return work

    sizes = [2**k // design.dim for k in (14, 16, 18, 20)]
    times = best_of(2, *(calls(rows, 2**23 // design.dim) for rows in sizes))
    return calls(sizes[int(np.argmin(times))], design.n_points)


def main_jobs() -> None:
    alone, rule, wide, job = best_of(
        5,
        bare(bump, sd.sparse_grid(11, 9)),
        lambda: sd.make_rule(BOX, sd.sparse_grid(11, 9), KERNEL),
        lambda: sd.make_rule(sd.Uniform(-1, 1, dim=1000), sd.sparse_grid(1000, 9), Gaussian(8.0)),
        lambda: sd.integrate(bump, BOX, design=sd.sparse_grid(11, 9), kernel=KERNEL),
    )
    show(
        "bump: design and rule / bare integrand",
        rule / alone,
        "<= 0.5",
        f"{rule:.3f} s / {alone:.3f} s",
    )
    show(
        "design and rule, 832 orbits: 1,000 dimensions / 11", wide / rule, "<= 1.0", f"{wide:.3f} s"
    )
    show("bump: whole job / bare integrand", job / alone, "<= 1.5", f"{job:.3f} s")
    grid = sd.sparse_grid(299, 2, "gauss-hermite", origin=False)
    alone, job = best_of(
        7,
        bare(discount, grid),
        lambda: sd.integrate(discount, sd.Normal(299), design=grid, kernel=Gaussian(299), degree=2),
    )
    show("bond: whole job / bare integrand", job / alone, "<= 1.5", f"{job:.3f} s / {alone:.3f} s")
    memory = fresh(_JOB.format(extra="sd.Design([[0]], 11)"))
    tenfold = fresh(
        _JOB.format(extra="sd.Design([[a, 0.6, 0.5, 0.4, 0.3, 0.2, 0.2] for a in (0.9, 0.8)], 11)")
    )
    show("bump: peak memory, MB", memory, "<= 600")
    show("peak memory: 228 million points / 15 million", tenfold / memory, "<= 1.1")


def other_methods() -> None:
    import Tasmanian

    def tasmanian() -> None:
        grid = Tasmanian.makeGlobalGrid(11, 0, 7, "level", "clenshaw-curtis")
        assert len(grid.getPoints()) == len(grid.getQuadratureWeights()) == 1_129_569

    def mean(x: Any) -> Any:
        ends = special.erf((1 + np.multiply.outer([1, -1], x)) / (0.8 * 2**0.5)).sum(axis=0)
        return (0.8 * (np.pi / 8) ** 0.5 * ends).prod(axis=1)

    nodes, weights = np.polynomial.legendre.leggauss(40)
    variance = (weights @ mean(nodes[:, None]) / 2) ** 11
    custom = Custom(lambda x, y: np.exp(-cdist(x, y, "sqeuclidean") / 1.28), mean, variance)
    (ours,) = best_of(20, lambda: sd.make_rule(BOX, sd.sparse_grid(11, 7), KERNEL))
    theirs, paper = best_of(2, tasmanian, lambda: sd.make_rule(BOX, sd.sparse_grid(11, 7), custom))
    show(
        "level 7 rule: Tasmanian's points and weights / ours",
        theirs / ours,
        ">= 300",
        f"{theirs:.2f} s / {ours:.4f} s",
    )
    show(
        "level 7 rule: the paper's J N algorithm (Custom) / ours",
        paper / ours,
        "",
        f"{paper:.2f} s",
    )


def outputs(count: int) -> tuple[Any, list[sd.Design]]:
    return viewpoints(count), [sd.random_design(sd.Sphere(3), 6, seed) for seed in range(count)]


def outputs_rule(count: int, nugget: float = 0.0) -> Callable[[], Any]:
    views, designs = outputs(count)
    kernel = Separable(np.exp(views @ views.T - 1) + nugget * np.eye(count), SphereDistance())
    return lambda: sd.make_rule(sd.Sphere(3), designs, kernel)


def many_outputs() -> None:
    show("rule for 50 outputs of 6 orbits, seconds", best_of(5, outputs_rule(50))[0], "<= 0.1")
    matrix, right = np.full((12_000, 12_000), 0.5, order="F"), np.ones((12_000, 2000), order="F")
    np.fill_diagonal(matrix, 1)
    problem, unchecked = (made_up_sky()[..., :1], *outputs(2000)), {"check_finite": False}
    lapack, job, full = best_of(
        2,
        lambda: linalg.cho_solve(linalg.cho_factor(matrix, **unchecked), right, **unchecked),
        lambda: together(*problem),
        outputs_rule(2000, nugget=1e-3),
    )
    detail = f"{job:.1f} s / {lapack:.1f} s"
    show("2,000 outputs: whole job / LAPACK's Cholesky and solve", job / lapack, "<= 1.3", detail)
    show("  the rule alone if B has full rank", full / lapack, "", f"{full:.1f} s")
    code = "import runpy, tempfile, measure\nwith tempfile.TemporaryDirectory() as out:\n"
    code += (
        "    sys.argv[1:] = ['--out', out]; runpy.run_module('many_outputs', run_name='__main__')\n"
    )
    show(
        "workflows/many_outputs.py: peak memory, MB",
        fresh(code + "print(measure.peak_megabytes())"),
        "<= 4000",
    )


def main() -> None:
    main_jobs()
    other_methods()
    many_outputs()
