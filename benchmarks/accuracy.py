"""The default model's error against evaluations, beside Tasmanian, Sobol points and QMCPy."""

from __future__ import annotations

import multiprocessing
import warnings
from typing import Any

import numpy as np
import pandas as pd
import peers
from cases import all_cases
from matplotlib.figure import Figure
from measure import RESULTS, best_of, show
from threadpoolctl import threadpool_limits

import symdist as sd
from symdist._measures.standard import as_measure

BUDGETS = (1000, 8000, 64_000)
PEERS = {"Tasmanian": peers.tasmanian, "Sobol": peers.sobol, "QMCPy": peers.qmcpy}
#: The models' constants were set on seeds 0 to 2.
SEED = 7


def run_case(number: int) -> list[dict[str, Any]]:
    case, rows = all_cases(SEED)[number], []
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        truth, doubt = peers.truth(case)
        for budget in BUDGETS:
            result = sd.integrate(case.f, case.measure, max_evaluations=budget)
            estimates = {name: peer(case, budget) for name, peer in PEERS.items()}
            estimates["symdist"] = result.estimate
            error, margin = abs(result.estimate - truth), result.history[-1].half_width
            rows.append(
                {
                    "case": case.name,
                    "dim": as_measure(case.measure).dim,
                    "smooth": case.smooth,
                    "budget": budget,
                    "holds": error <= margin + doubt,
                    "width": margin / error if error else np.inf,
                }
                # No method gets credit for being closer than the truth is known.
                | {name: max(abs(e - truth), doubt) / abs(truth) for name, e in estimates.items()}
            )
    return rows


def geometric_mean(values: Any) -> float:
    return float(np.exp(np.log(values).mean()))


def groups(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    kinds = {"smooth": table.smooth, "kinks or steps": ~table.smooth}
    sizes = {"2 to 10 dimensions": table.dim <= 10, "14 and 20 dimensions": table.dim > 10}
    return {
        f"{a}, {b}": table[kind & size] for a, kind in kinds.items() for b, size in sizes.items()
    }


def draw(table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(9, 6.5), layout="constrained")
    for axes, (title, part) in zip(figure.subplots(2, 2).flat, groups(table).items(), strict=True):
        for name in ["symdist", *PEERS]:
            axes.loglog(part.groupby("budget")[name].median(), "o-", label=name)
        axes.set_title(f"{title} ({part.case.nunique()} cases)", fontsize=10)
    figure.supxlabel("budget of evaluations")
    figure.supylabel("median relative error")
    figure.axes[0].legend()
    return figure


def main() -> None:
    box = sd.Uniform(0, 1, dim=10)
    functions = [
        lambda x: np.exp(-((x - 0.3) ** 2).sum(axis=1)),
        lambda x: abs(x - 0.3).prod(axis=1),
    ]
    times = best_of(2, *(lambda f=f: sd.integrate(f, box, max_evaluations=8000) for f in functions))
    show("fitting and choosing, 8,000 points in 10 dimensions, seconds", max(times), "<= 3")
    with multiprocessing.get_context("spawn").Pool() as pool:
        table = pd.DataFrame(sum(pool.map(run_case, range(len(all_cases(SEED))), 1), []))
    table.to_csv(RESULTS / "accuracy.csv", index=False)
    draw(table).savefig(RESULTS / "accuracy.png", dpi=110)
    for name, part, least in (
        ("smooth", table[table.smooth], 0.93),
        ("rough", table[~table.smooth], 0.85),
    ):
        show(
            f"{name}: share of 95% intervals that hold",
            part.holds.mean(),
            f">= {least}",
            f"{len(part)} runs",
        )
        show(f"{name}: median half-width / error", part.width.median(), "<= 50")
    for name in PEERS:
        print(f"Median error / {name}'s")
        for key, part in groups(table).items():
            ratios = part.symdist / part[name]
            detail = f"lost {(ratios > 1).mean():.0%}, worst {ratios.max():.2g}"
            show(f"  {key}", ratios.median(), "<= 0.5" * (name == "Tasmanian"), detail)
