"""The references of the rare events, against sampling of the models themselves."""

import numpy as np
import pytest
import rare
from rare.problem import from_scores

CASES = {name: model for name, _, model in rare.TUNING + rare.ASIDE}
DRAWS = 20_000


@pytest.mark.parametrize("name", CASES)
def test_a_tail_agrees_with_plain_sampling(name):
    model = CASES[name]
    scores = np.random.default_rng(1).standard_normal((DRAWS, len(model.inputs)))
    limit = np.quantile(model.f(from_scores(model.inputs, scores)), 0.97)
    assert model.tail(limit, 1) == pytest.approx(0.03, abs=4 * np.sqrt(0.03 / DRAWS))


@pytest.mark.slow
def test_every_reference_is_settled():
    for problem in rare.tuning() + rare.aside():
        assert problem.doubt < 0.003 * problem.truth, problem.name
