"""Imports and the first integral, after installing a wheel afresh; and ProbNum's dense method."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from measure import RESULTS, ROOT, best_of, fresh, seconds, show

import symdist as sd

_FIRST = """
import numpy as np, symdist as sd
sd.integrate(lambda x: np.exp(x.sum(axis=1)), sd.Uniform(0, 1, dim=3))
"""
_PROBNUM = """
import time, warnings, numpy as np
warnings.filterwarnings('ignore', 'KeOps')
from probnum.quad import bayesquad_from_data
from probnum.quad.integration_measures import LebesgueMeasure
from probnum.randprocs.kernels import ExpQuad
from bump import bump
x = np.load({points!r})
box = LebesgueMeasure(input_dim=11, domain=(-1, 1), normalized=True)
started = time.perf_counter()
belief, _ = bayesquad_from_data(x, bump(x), kernel=ExpQuad((11,), lengthscales=0.8), measure=box)
print(json.dumps([time.perf_counter() - started, float(belief.mean)]))
"""


def environment(folder: Path, *packages: Any) -> Path:
    """Its Python."""
    uv, python = [sys.executable, "-m", "uv", "--quiet"], folder / "bin/python"
    if not python.exists():
        subprocess.run([*uv, "venv", "--python", sys.executable, folder], check=True)
    subprocess.run(
        [*uv, "pip", "install", "--compile-bytecode", "--python", python, *packages], check=True
    )
    return python


def startup() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python = environment(Path(folder, "env"), ROOT)

        def run(*arguments: Any) -> Any:
            return lambda: subprocess.run(
                arguments, check=True, cwd=folder, stdout=subprocess.DEVNULL
            )

        show(
            "first small integral after a fresh install, seconds",
            seconds(run(python, "-c", _FIRST)),
            "<= 5",
        )
        base, imported, helped, later = best_of(
            5,
            run(python, "-c", "import numpy, scipy.linalg"),
            run(python, "-c", "import symdist"),
            run(python.with_name("symdist"), "--help"),
            run(python, "-c", _FIRST),
        )
    show("the same in a later process, seconds", later, "<= 1.5")
    show("import symdist / import numpy, scipy.linalg", imported / base, "<= 2", f"{base:.2f} s")
    show("symdist --help / import numpy, scipy.linalg", helped / base, "<= 2")


def probnum() -> None:
    from bump import bump

    python = environment(
        RESULTS / ".venv-probnum", "probnum==0.1.25", "numpy<2", "scipy<1.14", "setuptools<80"
    )
    for level in (3, 4):
        design, path = sd.sparse_grid(11, level), os.fspath(RESULTS / "points.npy")
        np.save(path, design.points())
        theirs, estimate = fresh(_PROBNUM.format(points=path), python)

        def integrate(design: sd.Design = design) -> sd.Result:
            return sd.integrate(
                bump, sd.Uniform(-1, 1, dim=11), design=design, kernel=sd.kernels.Gaussian(0.8)
            )

        (ours,) = best_of(5, integrate)
        gap = abs(estimate / integrate().estimate - 1)
        detail = f"{theirs:.2f} s / {ours:.4f} s; estimates differ by {gap:.0e}"
        show(
            f"{design.n_points:,} points: ProbNum's dense quadrature / ours",
            theirs / ours,
            "",
            detail,
        )


def main() -> None:
    startup()
    probnum()
