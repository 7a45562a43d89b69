"""Members that have seen too little get no narrow interval, and the result says what it assumes."""

import warnings

import numpy as np
import pytest
from scipy import stats

import symdist as sd
from symdist._results.audit import audit_in
from symdist._studies.integral.result import details_of


def run(f, inputs, t, budget):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sd.AccuracyWarning)
        result = sd.integrate(f, inputs, over={"t": t}, max_evaluations=budget)
    return result, [str(each.message) for each in caught]


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("base", [0.0, 1.0])
def test_members_whose_values_are_all_equal_get_no_zero_width(base, count):
    t = np.linspace(1, 5.5, count)
    result, _ = run(lambda x, t: base + (x.sum(axis=1) / 2 > t), sd.Normal(4), t, 1500)
    low, high = result.interval()
    truth = base + stats.norm.sf(t)
    assert (result.std > 1e-9).all()
    assert np.mean((low <= truth) & (truth <= high)) >= 0.9


def test_a_warning_that_many_members_give_is_given_once():
    target = sd.Reweighted(stats.multivariate_normal([5, 0]), sd.Normal(2))
    _, said = run(lambda x, t: np.cos(t * x[:, 0]) + 2, target, [0.1, 1.0, 2.0, 5.0], 600)
    assert sum("give the target a mass" in text for text in said) == 1


def test_the_audit_covers_the_runs_and_the_members_between_them():
    t = np.linspace(0, 1, 50)
    result, _ = run(lambda x, t: np.exp(t * x.sum(axis=1) / 3), sd.Normal(3), t, 1500)
    audit = audit_in(details_of(result).notes)
    assert "members with no run" in audit["assumed"][-1]
    assert "50 members" in audit["checks"][0]
    assert 0 < audit["n_points"] < result.n_evaluations
    # The runs share their points, so all of them together exclude no more than one does.
    assert 3 / audit["n_points"] < audit["unseen_probability"] < 1
