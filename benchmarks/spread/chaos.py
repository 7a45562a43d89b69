"""The errors of OpenTURNS' sparse polynomial chaos.

From benchmarks/, `python -m spread.chaos tuning 100 500` fills the cache in results/.
"""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from adaptive_grid import Array
from problems.quadrature import SOBOL_BITS
from scipy import special, stats
from threadpoolctl import threadpool_limits

from . import SETS
from .model import PROBABILITY, Model, reference, root_mean_square, test_sample

CACHE = Path(__file__).parents[1] / "results" / "chaos"
SCRAMBLES = 3
HYPERBOLIC_NORM = 0.75
TERMS_PER_POINT = 5
QUANTILE_POINTS = 2**17
QUANTILE_SEED = 500
#: Order statistics this near to the quantile, in probability, are averaged.
QUANTILE_WINDOW = 0.002
#: The model's first few test values, which tell the cache that the model is unchanged.
FINGERPRINT = 4


@dataclass(frozen=True)
class Expansion:
    """Orthonormal polynomials: Legendre for uniform inputs, Hermite for the rest."""

    #: (dim,)
    legendre: Array
    #: (terms, dim)
    degrees: Array
    #: (terms,)
    coefficients: Array

    def __call__(self, z: Array) -> Array:
        """The values (n,) at reference coordinates (n, dim)."""
        tables = list(map(polynomials, z.T, self.degrees.max(0), self.legendre))
        values = np.zeros(len(z))
        for coefficient, degrees in zip(self.coefficients, self.degrees, strict=True):
            factors = (tables[j][degrees[j]] for j in np.flatnonzero(degrees))
            values += math.prod(factors, start=coefficient)
        return values

    def variance(self) -> float:
        return float(self.coefficients**2 @ self.degrees.any(1))

    def total_order(self) -> Array:
        # An expansion that kept only its constant blames no input.
        return self.coefficients**2 @ (self.degrees > 0) / (self.variance() or 1)


def polynomials(z: Array, degree: int, legendre: bool) -> Array:
    """The orthonormal polynomials up to `degree`, of shape (degree + 1, n)."""
    orders = np.arange(degree + 1)[:, None]
    if legendre:
        return np.polynomial.legendre.legvander(z, degree).T * np.sqrt(2 * orders + 1)
    return np.polynomial.hermite_e.hermevander(z, degree).T / np.sqrt(special.factorial(orders))


def uniform_inputs(model: Model) -> Array:
    return np.array([one.dist.name == "uniform" for one in model.inputs])


def coordinates(model: Model, unit: Array) -> Array:
    """On [-1, 1] for uniform inputs, and the normal score for the rest."""
    return np.where(uniform_inputs(model), 2 * unit - 1, special.ndtri(unit))


def sobol(dim: int, count: int, seed: int) -> Array:
    engine = stats.qmc.Sobol(dim, bits=SOBOL_BITS, seed=seed)
    return engine.random_base2((count - 1).bit_length())[:count]


def fit(model: Model, budget: int, seed: int) -> Expansion:
    """Least angle regression, stopped by the corrected leave-one-out error."""
    # Imported here, so that a filled cache can be read without OpenTURNS.
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    # The default, an SVD at every step, takes several times as long.
    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", "Cholesky")
    legendre, unit = uniform_inputs(model), sobol(model.dim, budget, seed)
    families = [ot.LegendreFactory() if one else ot.HermiteFactory() for one in legendre]
    order = ot.HyperbolicAnisotropicEnumerateFunction(model.dim, HYPERBOLIC_NORM)
    basis = ot.OrthogonalProductPolynomialFactory(families, order)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    values = model.f(model.points(unit))
    # The selection has absolute thresholds, which must not depend on the output's unit.
    scale = values.std()
    algorithm = ot.FunctionalChaosAlgorithm(
        ot.Sample(coordinates(model, unit)),
        ot.Sample(values[:, None] / scale),
        basis.getMeasure(),
        ot.FixedStrategy(basis, TERMS_PER_POINT * budget),
        ot.LeastSquaresStrategy(selection),
    )
    algorithm.run()
    result = algorithm.getResult()
    degrees = np.array([list(order(index)) for index in result.getIndices()])
    return Expansion(legendre, degrees, scale * np.array(result.getCoefficients())[:, 0])


def smoothed_quantile(values: Array) -> float:
    low, high = (round((PROBABILITY + side * QUANTILE_WINDOW) * len(values)) for side in (-1, 1))
    return float(np.sort(values)[low:high].mean())


def run(model: Model, budget: int) -> list[dict[str, Any]]:
    """What each scramble finds, in a form that does not depend on the reference values."""
    x, values = test_sample(model)
    unit = np.column_stack([one.cdf(column) for one, column in zip(model.inputs, x.T, strict=True)])
    # The model's quantile is taken on the same points as the surrogate's. The sample's own error
    # then cancels, and the baseline is charged only for its surrogate.
    large = sobol(model.dim, QUANTILE_POINTS, QUANTILE_SEED)
    quantile = smoothed_quantile(model.f(model.points(large)))
    tested, sampled = coordinates(model, unit), coordinates(model, large)
    expansions = [fit(model, budget, seed) for seed in range(SCRAMBLES)]
    return [
        {
            "std": math.sqrt(expansion.variance()),
            "total_order": expansion.total_order().tolist(),
            "quantile_error": smoothed_quantile(expansion(sampled)) - quantile,
            "surrogate_error": root_mean_square(expansion(tested) - values),
        }
        for expansion in expansions
    ]


def cached_run(model: Model, budget: int) -> list[dict[str, Any]]:
    path = CACHE / f"{model.name.replace(' ', '-')}-{budget}.json"
    fingerprint = test_sample(model)[1][:FINGERPRINT]
    entry = json.loads(path.read_text()) if path.exists() else None
    if entry is None or not np.allclose(entry["fingerprint"], fingerprint, rtol=1e-9, atol=0):
        with threadpool_limits(1):
            entry = {"fingerprint": fingerprint.tolist(), "runs": run(model, budget)}
        CACHE.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(entry))
    return entry["runs"]


def errors(model: Model, budget: int) -> dict[str, float]:
    """Root mean squares over the scrambles. All but the indices' are over the output's std."""
    truth, runs = reference(model), cached_run(model, budget)
    found = {key: np.array([one[key] for one in runs]) for key in runs[0]}
    std = float(truth.std.value)
    return {
        "std": root_mean_square(found["std"] - std) / std,
        "total_order": root_mean_square(found["total_order"] - truth.total_order.value),
        "quantile": root_mean_square(found["quantile_error"]) / std,
        "surrogate": root_mean_square(found["surrogate_error"]) / std,
    }


def floors(model: Model) -> dict[str, float]:
    """The least error that the reference can show, in the units of `errors`."""
    truth = reference(model)
    return {
        "std": float(truth.std.doubt / truth.std.value),
        "total_order": root_mean_square(truth.total_order.doubt),
        "quantile": float(truth.quantile.doubt / truth.std.value),
        "surrogate": float(np.finfo(float).eps),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the baseline's errors.")
    parser.add_argument("set", choices=SETS)
    parser.add_argument("budgets", type=int, nargs="+")
    arguments = parser.parse_args()
    print(f"{'':20} dim  std, total indices, quantile, surrogate: floors, then {arguments.budgets}")
    for model in SETS[arguments.set]():
        groups = [floors(model), *(errors(model, budget) for budget in arguments.budgets)]
        columns = " | ".join(" ".join(f"{one:.1e}" for one in group.values()) for group in groups)
        print(f"{model.name:20} {model.dim:3}  {columns}", flush=True)


if __name__ == "__main__":
    main()
