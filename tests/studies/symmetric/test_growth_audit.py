"""A grown design is audited before it stops, and every result says what it rests on."""

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd
from symdist._results.audit import audit_in
from symdist._studies.integral.result import details_of
from symdist.kernels import Gaussian, Spectral


def audit(result):
    return audit_in(details_of(result).notes)


def triples(x):
    """It is 1 wherever at most two inputs are off their centres."""
    return 1 + np.mean((x[:, :-2] * x[:, 1:-1] * x[:, 2:]) ** 2, axis=1)


def test_an_interaction_that_no_orbit_reaches_is_found_and_stored(store, counted):
    def f(x):
        return counted.wrap(triples)(x) + np.mean(x**2, axis=1)

    options = {"kernel": Spectral(), "rtol": 1e-3, "max_evaluations": 5000, "store": store}
    results = []
    for _ in range(2):
        with pytest.warns(sd.AccuracyWarning, match="tolerance"):
            results.append(sd.integrate(f, sd.Normal(30), **options))
    first, again = results
    assert first.status != "converged"
    assert first.std > 0.03
    assert (first.estimate, first.std) == (again.estimate, again.std)
    assert len(counted.points()) == first.n_evaluations
    assert "interactions of over" in audit(sd.load(store))["checks"][-1]


def test_an_integrand_without_such_interactions_keeps_its_interval():
    result = sd.integrate(
        lambda x: np.exp(x / 2).sum(axis=1) + x[:, 0] * x[:, 1] * x[:, 2],
        sd.Normal(30),
        kernel=Spectral(),
        rtol=1e-6,
    )
    assert result.status == "converged"
    assert covers(result, 30 * np.exp(1 / 8))


@pytest.mark.parametrize("centre", [(0.9, 0.3), (1.4, -0.5)])
def test_a_peak_between_the_chosen_orbits_keeps_a_run_from_converging(centre):
    peak, options = stats.multivariate_normal(centre, 0.15**2), {"kernel": Spectral(), "rtol": 1e-3}
    with pytest.warns(sd.AccuracyWarning, match="tolerance"):
        result = sd.integrate(
            lambda x: x[:, 0] ** 2 + peak.pdf(x), sd.Normal(2), max_evaluations=800, **options
        )
    assert result.status == "max_evaluations"


def test_a_given_design_says_that_nothing_was_checked():
    result = sd.integrate(triples, sd.Normal(6), design=sd.sparse_grid(6, 3), kernel=Gaussian(2))
    found = audit(result)
    assert "given kernel" in found["assumed"][0]
    assert "at most 3 of the 6 inputs" in found["assumed"][1]
    assert (found["n_points"], found["checks"], found["unseen_probability"]) == (0, [], 1)
