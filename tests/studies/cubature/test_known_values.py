import json
from pathlib import Path

import numpy as np
import pytest
from oracles import covers
from scipy import stats

import symdist as sd

INPUTS = {"load": stats.norm(3, 0.5), "share": stats.beta(2, 5), "length": stats.uniform(1, 2)}
TRUTH = np.exp(0.3 + 0.5**2 / 200) * (1 + 2 / 7) * np.log(3) / 2


def f(x):
    return np.exp(x[:, 0] / 10) * (1 + x[:, 1]) / x[:, 2]


def drawn(count):
    """Not from the inputs' distributions, so their plain mean is far off."""
    return np.random.default_rng(0).uniform([1.5, 0, 1], [4.5, 1, 3], (count, 3))


def test_known_values_alone(counted):
    points = drawn(80)
    result = sd.integrate(counted.wrap(f), INPUTS, known=(points, f(points)), max_evaluations=0)
    assert (result.n_evaluations, counted.points()) == (0, [])
    assert covers(result, TRUTH)
    assert result.std < 1e-3


def test_they_cost_no_budget_and_lower_the_error(store):
    points = drawn(80)
    alone = sd.integrate(f, INPUTS, max_evaluations=12)
    helped = sd.integrate(f, INPUTS, max_evaluations=12, known=(points, f(points)), store=store)
    assert helped.n_evaluations == 12
    assert covers(helped, TRUTH)
    assert helped.std < alone.std / 10
    assert sd.load(store).rule.design.n_points == 92


def test_correlated_inputs_and_several_outputs():
    measure = sd.Normal(mean=[1, 2], cov=[[1, 0.6], [0.6, 1]])
    points = np.random.default_rng(1).normal([1, 2], 1.3, (60, 2))
    values = np.column_stack([points.prod(axis=1), points**2])
    result = sd.integrate(np.sin, measure, known=(points, values), max_evaluations=0)
    np.testing.assert_allclose(result.estimate, [2.6, 2, 5], rtol=1e-4)


@pytest.mark.parametrize(
    ("known", "options", "message"),
    [
        (([[3, 1.5, 2]], [1]), {}, "point 0 has share = 1.5, which that input never takes"),
        (([[3, 0.5]], [1]), {}, r"must be \(n, 3\)"),
        (([[3, 0.5, 2]], [1, 2]), {}, "one row of values for each point"),
        (([[3, 0.5, 2]], [np.nan]), {}, "known values must be finite"),
        (([[3, 0.5, 2]], [[1, 2]]), {}, r"shape \(2,\) for each point"),
        (([[3, 0.5, 2]], [1]), {"degree": 2}, "only with the automatic mode"),
    ],
)
def test_bad_values_are_named(known, options, message):
    with pytest.raises(ValueError, match=message):
        sd.integrate(f, INPUTS, known=known, max_evaluations=20, **options)


JOB = """
known = "runs.csv"
max_evaluations = 0
integrand = { by_hand = true }
[inputs]
load = { distribution = "norm", loc = 3, scale = 0.5 }
share = { distribution = "beta", a = 2, b = 5 }
length = { distribution = "uniform", loc = 1, scale = 2 }
"""


def test_a_job_reads_them_from_a_sheet(cli):
    points = drawn(80)
    rows = [f"{b!r};{a!r};{c!r};{v!r}" for a, b, c, v in np.c_[points, f(points)].tolist()]
    rows += ["0.5;3;2;", "0.4;3;2;failed", "Average;3;2;9", "0.1;0.5;1.6;2;Std dev"]
    sheet = "\n".join(["Old runs", "Share;Load [kN];Length / m;Value (mm)", *rows]).replace(
        ".", ","
    )
    Path("job.toml").write_text(JOB)
    Path("runs.csv").write_text(sheet)
    direct = sd.integrate(f, INPUTS, known=(points, f(points)), max_evaluations=0)
    assert json.loads(cli("run", "job.toml", "--json"))["estimate"] == direct.estimate
    Path("runs.csv").write_text(sheet.replace("Length", "Size"))
    assert "column for the input 'length'" in cli("run", "job.toml", status=1)


def test_points_that_leave_out_a_part_of_an_input_are_warned_of():
    points = drawn(100) * [1, 1, 0] + [0, 0, 1.5]
    with pytest.warns(sd.AccuracyWarning, match="leave out a part of the range of length"):
        result = sd.integrate(f, INPUTS, known=(points, f(points)), max_evaluations=0)
    assert covers(result, TRUTH)
