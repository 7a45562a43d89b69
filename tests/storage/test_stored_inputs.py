"""Every kind of input resumes from a store, and a change in one is noticed."""

import numpy as np
import pytest
from scipy import stats

import symdist as sd

NORMAL = stats.norm()


def f(x):
    return np.exp(-((x / 4) ** 2).sum(axis=1))


def categories(share):
    return stats.rv_discrete(values=([1, 2], [share, 1 - share]))


KINDS = {
    "fixed": lambda a: [NORMAL, a],
    "rare": lambda a: [NORMAL, stats.bernoulli(a / 100)],
    "count": lambda a: stats.poisson(3 + a / 100),
    "categories": lambda a: [categories(a / 100), NORMAL],
    "rows": lambda a: [sd.Empirical([[1, 2], [3, a]]), NORMAL],
    "smoothed": lambda a: stats.gaussian_kde([1, 2, a]),
    "copula": lambda a: sd.Correlated([NORMAL, stats.uniform()], a),
    "half-line": lambda a: sd.Uniform(a, np.inf, normalized=False),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_resumes_and_refuses_a_change(kind, store):
    first = sd.integrate(f, KINDS[kind](0.5), max_evaluations=20, store=store)
    stored = sd.load_evaluations(store)
    assert (f(stored["points"].values) == stored["values"].values).all()
    assert sd.load(store).rule.design == first.rule.design

    again = sd.integrate(f, KINDS[kind](0.5), max_evaluations=20, store=store)
    assert again.estimate == first.estimate
    assert sd.load_evaluations(store).sizes["point"] == first.n_evaluations
    with pytest.raises(sd.StoreError, match="another measure"):
        sd.integrate(f, KINDS[kind](0.6), max_evaluations=20, store=store)


@pytest.mark.parametrize("inputs", [[stats.poisson(3)], [stats.poisson(0.1), NORMAL]])
def test_a_larger_budget_uses_every_stored_value(inputs, store):
    sd.integrate(f, inputs, max_evaluations=60 if inputs[1:] else 15, store=store)
    result = sd.integrate(f, inputs, max_evaluations=150, store=store)
    assert sd.load_evaluations(store).sizes["point"] == result.n_evaluations


@pytest.mark.slow
def test_workers_give_the_same_bits():
    inputs = [KINDS[kind](0.5) for kind in ("copula", "smoothed", "half-line")]
    inputs += [2, stats.bernoulli(0.1), sd.Empirical([[1, 2], [3, 4]])]
    here = sd.integrate(f, inputs, max_evaluations=300)
    there = sd.integrate(f, inputs, max_evaluations=300, workers=1, batch_size=7)
    assert (here.estimate, here.std) == (there.estimate, there.std)


def test_a_copula_under_a_design_keeps_its_points(store):
    sd.integrate(f, KINDS["copula"](0.5), design=sd.sparse_grid(2, 2, "genz-keister"), store=store)
    stored = sd.load_evaluations(store)
    assert (f(stored["points"].values) == stored["values"].values).all()
