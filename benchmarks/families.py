"""`over` beside independent automatic runs on the same budget, and its own cost.

`python benchmarks/families.py tuning` shows each family of the set that may be tuned on.
"""

from __future__ import annotations

import argparse
import time
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from measure import fresh, peak_megabytes, show
from related import SETS, Family
from related.tuning import CUBE, rational
from spread.model import root_mean_square
from threadpoolctl import threadpool_limits

import symdist as sd

BUDGET = 10_000
TARGETS = {"smooth": "<= 0.01", "option": "<= 0.3", "unrelated": "<= 2", "broken": ""}
#: The true values are rounded too.
ROUNDING = 1e-14
SIZES = (10_000, 100_000)


def independent(family: Family) -> Any:
    each = BUDGET // len(family.members)
    runs = (partial(family.f, **member) for member in family.members)
    return np.array([sd.integrate(f, family.inputs, max_evaluations=each).estimate for f in runs])


def compared(family: Family, truth: Any, alone: Any) -> dict[str, Any]:
    """Errors are root mean squares over the members."""
    started = time.perf_counter()
    result = sd.integrate(family.f, family.inputs, over=family.over, max_evaluations=BUDGET)
    seconds, errors = time.perf_counter() - started, abs(result.estimate.ravel() - truth)
    margins = (result.interval()[1] - result.estimate).ravel()
    return {
        "family": family.name,
        "kind": family.kind,
        "error": root_mean_square(errors),
        "ratio": root_mean_square(errors) / root_mean_square(alone - truth),
        "holds": np.mean(errors <= margins + ROUNDING * abs(truth)),
        "width": np.median(margins) / np.median(errors),
        "runs": result.to_xarray().sizes["family_run"],
        "evaluations": result.n_evaluations,
        "seconds": seconds,
    }


def run_set(which: str) -> pd.DataFrame:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return pd.DataFrame([compared(f, f.truth(f), independent(f)) for f in SETS[which]()])


def report(table: pd.DataFrame) -> None:
    for kind, part in table.groupby("kind", sort=False):
        detail = f"lost {np.mean(part.ratio > 1):.0%}, worst {part.ratio.max():.2g}"
        show(
            f"{kind}: median error / independent runs'", part.ratio.median(), TARGETS[kind], detail
        )
        detail = f"worst {part.holds.min():.2g}"
        show(f"{kind}: share of 95% intervals that hold", part.holds.mean(), ">= 0.85", detail)
    detail = f"median half-width / error {table.width.median():.2g}"
    show("all: share of 95% intervals that hold", table.holds.mean(), ">= 0.9", detail)


def cost(size: int) -> tuple[float, float]:
    """The seconds and the peak megabytes for as many members as evaluations."""
    started = time.perf_counter()
    sd.integrate(rational, CUBE, over={"t": np.linspace(0.1, 2, size)}, max_evaluations=size)
    return time.perf_counter() - started, peak_megabytes()


def main() -> None:
    for which, title in (("aside", "Kept aside"), ("tuning", "Tuned on")):
        print(title)
        report(run_set(which))
    small, large = (fresh(f"import families; print(json.dumps(families.cost({n})))") for n in SIZES)
    show(
        f"time for {SIZES[1]:,} members / for {SIZES[0]:,}",
        large[0] / small[0],
        "<= 13",
        f"{large[0]:.3g} s",
    )
    show(f"peak memory for {SIZES[1]:,} members, MB", large[1], "<= 2000")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=SETS)
    cases = run_set(parser.parse_args().set)
    print(cases.to_string(float_format="{:.2g}".format))
    report(cases)
