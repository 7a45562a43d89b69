"""Diffusion, -(a u')' = source on [0, 1], with a random coefficient, constant on each cell."""

from __future__ import annotations

import numpy as np
from adaptive_grid import Array

from .problem import Problem, Reference, normals, shuffled, uniform
from .quadrature import converged, exact, gridded, panels


def midpoints(cells: int) -> Array:
    return (np.arange(cells) + 0.5) / cells


def sine_modes(dim: int, decay: float, cells: int) -> Array:
    """sin(j pi x) / j^decay, of shape (dim, cells)."""
    j = np.arange(1, dim + 1)[:, None]
    return np.sin(np.pi * j * midpoints(cells)) / j**decay


def karhunen_loeve(covariance: Array, dim: int) -> Array:
    """The leading modes (dim, cells), each scaled by its deviation and positive in cell 0."""
    variances, vectors = np.linalg.eigh(covariance)
    modes = (vectors * np.sign(vectors[0]) * np.sqrt(abs(variances))).T
    return modes[::-1][:dim].copy()


def distances(cells: int) -> Array:
    return abs(midpoints(cells)[:, None] - midpoints(cells))


def central_pressure(resistance: Array) -> Array:
    """u(1/2) for a unit source and u = 0 at both ends, given 1 / a of shape (n, cells)."""
    cells = resistance.shape[1]
    x = midpoints(cells)
    divide = resistance @ x / resistance.sum(1)
    return (resistance * (divide[:, None] - x))[:, : cells // 2].sum(1) / cells


def affine_fixed_ends() -> Problem:
    modes = 0.6 * sine_modes(16, 2, 64)
    inputs = [uniform(-1, 1)] * len(modes)
    return gridded(
        "affine field, fixed ends",
        "field",
        lambda y: central_pressure(1 / (1 + y @ modes)),
        inputs,
        600_000,
    )


def affine_free_end() -> Problem:
    cells = 128
    modes, flux = 0.4 * sine_modes(100, 1.4, cells), (1 - midpoints(cells)) / cells

    def mean(count: int) -> float:
        # 1 / a is the integral of exp(-t a) over t > 0, whose mean is a product over the inputs.
        t, weights = panels(np.linspace(0, 160, count + 1))
        return weights @ [np.exp(-s) * (np.sinh(s * modes) / (s * modes)).prod(0) @ flux for s in t]

    def pressure(y: Array) -> Array:
        return 1 / (1 + y @ modes) @ flux

    inputs = [uniform(-1, 1)] * len(modes)
    return shuffled(
        Problem(
            "affine field, free end",
            "field",
            pressure,
            inputs,
            True,
            solve=lambda: converged(mean, 30),
        )
    )


def lognormal_fixed_ends() -> Problem:
    scaled = np.sqrt(5) * distances(64) / 0.4
    modes = karhunen_loeve(0.5 * (1 + scaled + scaled**2 / 3) * np.exp(-scaled), 30)
    return gridded(
        "lognormal field, fixed ends",
        "field",
        lambda z: central_pressure(np.exp(-z @ modes)),
        normals(30),
        600_000,
    )


def lognormal_free_end() -> Problem:
    cells = 320
    modes = karhunen_loeve(0.6 * np.exp(-distances(cells) / 0.3), 300)
    flux = (1 - midpoints(cells)) / cells

    def solve() -> Reference:
        return exact(np.exp((modes**2).sum(0) / 2) @ flux)

    return Problem(
        "lognormal field, free end",
        "field",
        lambda z: np.exp(-z @ modes) @ flux,
        normals(300),
        True,
        solve=solve,
    )


def lognormal_second_moment() -> Problem:
    cells = 96
    modes = 0.7 * sine_modes(50, 1.5, cells)

    def solve() -> Reference:
        means = np.exp((modes**2).sum(0) / 2) / cells
        return exact(means @ np.exp(modes.T @ modes) @ means)

    def squared_drop(z: Array) -> Array:
        return np.exp(-z @ modes).mean(1) ** 2

    return shuffled(
        Problem(
            "lognormal field, second moment", "field", squared_drop, normals(50), True, solve=solve
        )
    )


def problems() -> list[Problem]:
    affine = [affine_fixed_ends(), affine_free_end()]
    return [*affine, lognormal_fixed_ends(), lognormal_free_end(), lognormal_second_moment()]
