"""Random simulators, against closed forms."""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import symdist as sd

NORMALS = {"a": stats.norm(), "b": stats.norm()}


def draws(x):
    """Standard normal, and seeded by the point, so that the order of the calls does not matter."""
    return np.array([np.random.default_rng(zlib.crc32(row.tobytes())).normal() for row in x])


def linear(x):
    return 2 * x[:, 0] + x[:, 1] + draws(np.round(x, 9))


def holds(figure, truth, width):
    low, high = figure.interval(0.99)
    assert np.all((low <= truth) & (truth <= high)), (figure, truth)
    assert np.all(high - low < width), figure


def test_the_scatter_counts_in_the_spread_and_has_a_share():
    result = sd.propagate(linear, NORMALS, stochastic=True, max_evaluations=300)
    output = stats.norm(0, 6**0.5)
    holds(result.mean, 0, 0.6)
    holds(result.std, output.std(), 0.6)
    holds(result.noise_share, 1 / 6, 0.15)
    holds(result.first_order, [4 / 6, 1 / 6], 0.2)
    holds(result.quantile(0.9), output.ppf(0.9), 2)
    holds(result.probability(above=3), output.sf(3), 0.12)
    assert "random scatter" in repr(result)


@pytest.mark.slow
def test_scatter_that_grows_with_an_input_fattens_the_tail():
    def model(x):
        return np.exp(x[:, 0] / 2) * draws(np.round(x, 9))

    result = sd.propagate(model, NORMALS, stochastic=True, max_evaluations=800)
    holds(result.std, np.exp(1 / 4), 0.6)
    holds(result.probability(above=3), stats.norm.expect(lambda a: tail(3, a), lb=-9, ub=9), 0.05)
    holds(result.noise_share, 1, 0.4)


def tail(limit, a):
    return stats.norm.sf(limit * np.exp(-a / 2))


@pytest.mark.filterwarnings("ignore:New points", "ignore:Some points")
def test_what_the_surrogate_misses_is_not_called_scatter():
    def steps(x):
        return np.floor(3 * x[:, 0]) % 2 + x[:, 1]

    result = sd.propagate(steps, NORMALS, stochastic=True, max_evaluations=200)
    assert result.noise_share.estimate < 0.01
    holds(result.std, 1.25**0.5, 0.4)


def test_a_random_model_without_the_option_gets_a_warning_that_names_it():
    with pytest.warns(UserWarning) as caught:
        result = sd.propagate(linear, NORMALS, max_evaluations=200)
    assert any(
        "seems random" in str(w.message) and "stochastic=True" in str(w.message) for w in caught
    )
    with pytest.raises(ValueError, match="stochastic=True"):
        _ = result.noise_share


def test_a_rough_model_is_not_called_random(recwarn):
    sd.propagate(lambda x: np.sin(40 * x[:, 0]) + x[:, 1], NORMALS, max_evaluations=200)
    assert not any("seems random" in str(w.message) for w in recwarn)


@pytest.mark.slow
def test_each_member_of_a_family_has_its_own_share():
    def model(x, size):
        return x[:, 0] + size * draws(np.round(x + size, 9))

    over = {"size": [0.5, 2.0]}
    result = sd.propagate(model, NORMALS, over=over, stochastic=True, max_evaluations=800)
    holds(result.noise_share, [0.2, 0.8], 0.3)


@pytest.mark.slow
def test_a_store_keeps_the_scatter_and_repeats_no_run(store):
    calls = []

    def model(x):
        calls.append(len(x))
        return linear(x)

    options = {"stochastic": True, "store": store, "same_integrand": True}
    sd.propagate(model, NORMALS, max_evaluations=100, **options)
    result = sd.propagate(model, NORMALS, max_evaluations=160, **options)
    assert sum(calls) == 160
    loaded = sd.load(store)
    assert loaded.noise_share.estimate == result.noise_share.estimate
    assert loaded.quantile(0.8).estimate == pytest.approx(result.quantile(0.8).estimate)
    assert loaded.to_xarray()["noise_share"][0, 0] == result.noise_share.estimate


def test_known_runs_that_repeat_a_point_keep_their_scatter():
    rng = np.random.default_rng(0)
    points = np.repeat(rng.normal(size=(60, 2)), 5, axis=0)
    values = points[:, 0] + rng.normal(size=len(points))
    result = sd.propagate(None, NORMALS, known=(points, values), stochastic=True)
    holds(result.noise_share, 0.5, 0.3)
    holds(result.std, 2**0.5, 0.5)


@pytest.mark.slow
def test_the_runs_that_gave_the_warning_serve_with_the_option(store):
    options = {"max_evaluations": 200, "store": store, "same_integrand": True}
    with pytest.warns(UserWarning, match="stochastic=True|Some points"):
        sd.propagate(linear, NORMALS, **options)
    result = sd.propagate(lambda _: 1 / 0, NORMALS, stochastic=True, **options)
    holds(result.noise_share, 1 / 6, 0.2)


def test_categories_alone_are_not_taken_for_a_whole_table():
    rng = np.random.default_rng(0)
    inputs = {"kind": sd.Choice(["a", "b"])}
    result = sd.propagate(
        lambda x: 2 * x[:, 0] + rng.normal(size=len(x)),
        inputs,
        stochastic=True,
        max_evaluations=300,
    )
    holds(result.noise_share, 0.5, 0.3)


def test_every_kind_of_index_leaves_room_for_the_scatter():
    def model(x):
        return (x[:, 0] + x[:, 0] * x[:, 1] + draws(np.round(x, 9)))[:, None] * [1, 2]

    result = sd.propagate(model, NORMALS, stochastic=True, max_evaluations=400)
    holds(result.second_order["a", "b"], 1 / 3, 0.3)
    holds(result.shapley["a"], 1 / 2, 0.3)
    holds(result.pooled.total_order, [2 / 3, 1 / 3], 0.4)


@pytest.mark.slow
def test_a_job_reports_the_share(cli):
    Path("model.py").write_text(
        "import numpy as np\n"
        "def f(x):\n"
        "    return x[:, 0] + np.random.default_rng(len(x)).normal(size=len(x))\n"
    )
    Path("job.toml").write_text(
        'workers = 0\nmax_evaluations = 200\nintegrand = { function = "model.py:f" }\n'
        'inputs.a = { distribution = "norm" }\npropagate = { stochastic = true }\n'
    )
    share = json.loads(cli("run", "job.toml", "--json"))["noise_share"]
    assert share["estimate"] == pytest.approx(0.5, abs=0.15)
    for name in ("out.csv", "out.html"):
        cli("report", "job.zarr", "-o", name)
        assert "random scatter" in Path(name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"stochastic": "yes"}, "'yes'"), ({"stochastic": True, "noise": 0.1}, "Leave one out")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sd.propagate(linear, NORMALS, **options)
