"""Figures of designs and results. Each function returns a new Matplotlib figure."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from symdist._designs.design import Design, stack
from symdist._designs.small_orbits import SmallOrbits
from symdist._integrate.estimates import printable
from symdist._integrate.result import Result, estimates_of
from symdist._orbits.generators import Orbits, plane_shadow
from symdist._solving.posterior import half_width

__all__ = ["convergence", "design", "outputs"]

_MOST_CURVES, _MOST_LABELS, _MOST_OUTPUTS = 6, 25, 2500
_FEWEST_POINTS, _MOST_COORDINATES = 100, 2**18


class _Figure(Figure):
    """Shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        from io import BytesIO

        self.savefig(image := BytesIO(), format="png")
        return image.getvalue()


def _panels(count: int) -> tuple[Figure, Any]:
    figure = _Figure(figsize=(4.8 * count, 3.8), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def _labels(result: Result, most: int) -> list[str]:
    """With dollar signs escaped, or Matplotlib would take them for mathematics."""
    return [printable(label).replace("$", r"\$") for label in estimates_of(result).labels(most)]


def _unlike_design(found: SmallOrbits) -> Figure:
    """How many values each input takes, and the first points along the two that take the most."""
    figure, (plane, levels) = _panels(2)
    points = found.points(0, max(_FEWEST_POINTS, _MOST_COORDINATES // found.dim))
    counts = (np.diff(np.sort(points, axis=0), axis=0) != 0).sum(axis=0) + 1
    first, second = np.sort(np.argsort(-counts, kind="stable")[:2])[[0, -1]]
    heights = points[:, second] if found.dim > 1 else np.zeros(len(points))
    area = float(np.clip(8000 / len(points), 1.5, 30))
    plane.scatter(points[:, first], heights, s=area, linewidths=0, rasterized=True)
    shown = "Points" if len(points) == found.n_points else f"The first {len(points):,} points"
    plane.set(title=shown, xlabel=f"reference axis {first}")
    if found.dim > 1:
        plane.set(ylabel=f"reference axis {second}")
    plane.set_aspect("equal", adjustable="datalim")
    levels.bar(np.arange(found.dim), counts)
    levels.set(title="Values that each input takes", xlabel="input")
    levels.xaxis.get_major_locator().set_params(integer=True)
    return figure


def design(source: Design | Result) -> Figure:
    """The points seen along all but two axes, in reference coordinates, and the orbits' sizes."""
    found = source.rule.design if isinstance(source, Result) else source
    if isinstance(found, SmallOrbits):
        return _unlike_design(found)
    orbits: Orbits = stack(list(found) if isinstance(found, tuple) else [found])[0]
    figure, (plane, sizes) = _panels(2)
    nonzero = orbits.orders
    shadow, owner = plane_shadow(orbits.take(range(min(len(orbits), 3000))))
    order = np.argsort(-nonzero[owner], kind="stable")
    colours = {"cmap": "viridis", "vmin": 0, "vmax": max(nonzero.max(), 1) + 0.5, "linewidths": 0}
    area = float(np.clip(8000 / len(shadow), 1.5, 30))
    plane.scatter(*shadow[order].T, c=nonzero[owner][order], s=area, rasterized=True, **colours)
    other = "any other" if orbits.dim > 1 else ""
    plane.set(title="Points", xlabel="any reference axis", ylabel=other)
    plane.set_aspect("equal", adjustable="datalim")
    counts = 1 / np.maximum(orbits.inverse_sizes, 1e-300)
    dots = sizes.scatter(
        np.arange(len(orbits)), counts, c=nonzero, s=20, rasterized=True, **colours
    )
    sizes.set(title="Orbits", xlabel="orbit", ylabel="points", yscale="log")
    sizes.xaxis.get_major_locator().set_params(integer=True)
    ticks = np.unique(np.linspace(0, nonzero.max(), 8).round())
    figure.colorbar(dots, ax=sizes, label="non-zero coordinates", ticks=ticks)
    return figure


def convergence(result: Result) -> Figure:
    """Each round's estimate with its 95% interval, and that interval's half-width."""
    figure, (values, widths) = _panels(2)
    counts = [step.n_evaluations for step in result.history]
    for i, label in enumerate(_labels(result, _MOST_CURVES)):
        centre = np.array([np.ravel(step.estimate)[i].real for step in result.history])
        margin = np.array([np.ravel(step.half_width)[i] for step in result.history])
        margin[~np.isfinite(margin)] = np.nan
        values.errorbar(counts, centre, margin, fmt="o-", capsize=3, markersize=4)
        widths.plot(
            counts, np.where(margin > 0, margin, np.nan), "o-", markersize=4, label=f" {label}"
        )
    values.set(title="Mean and its 95% interval", xlabel="evaluations", xscale="log")
    widths.set(title="Half-width of the interval", xlabel="evaluations")
    if any(np.isfinite(line.get_ydata()).any() for line in widths.lines):
        widths.set(xscale="log", yscale="log")
    if np.ndim(result.estimate):
        widths.legend(title="output", fontsize="small")
    return figure


def outputs(result: Result) -> Figure:
    """Each output's estimate with its 95% interval; under `Separable`, their correlations too."""
    figure, axes = _panels(1 if result.covariance is None else 2)
    centre = np.ravel(result.estimate)[:_MOST_OUTPUTS].real
    margin = half_width(np.ravel(result.std)[:_MOST_OUTPUTS], result.dof)
    few, places = len(centre) <= _MOST_LABELS, np.arange(len(centre))
    shown = np.where(np.isfinite(margin), margin, np.nan)
    axes[0].errorbar(places, centre, shown, fmt="o", capsize=3 * few, markersize=4 if few else 1.5)
    axes[0].set(title="Means and their 95% intervals", xlabel="output")
    if few:
        labels = [label[:30].rstrip("\\") for label in _labels(result, len(centre))]
        axes[0].set_xticks(places, labels, rotation=30, ha="right")
    if result.covariance is not None:
        variance = result.rule.variance
        scale = np.sqrt(np.diag(variance))
        image = axes[1].imshow(variance / scale / scale[:, None], cmap="RdBu_r", vmin=-1, vmax=1)
        axes[1].set(title="Correlation of the errors", xlabel="output", ylabel="output")
        axes[1].locator_params(integer=True)
        figure.colorbar(image, ax=axes[1])
    return figure
