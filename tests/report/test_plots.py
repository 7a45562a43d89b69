"""Plots draw the result's own numbers, on the user's axes and in the user's units."""

import io
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import Recorder
from scipy import stats

import symdist as sd
from symdist import plots

ODD = r"$\nonsense{$"
INPUTS = {"fixed": 7.0, ODD: stats.uniform(100, 10), "count": stats.binom(2, 0.5)}
BOX = {"load": stats.uniform(100, 10), ODD: stats.uniform(-3e-9, 1e-9)}


def linear(x):
    return {"big": 1e8 + x[:, 1] + 2 * x[:, 2], "u": x[:, 1:2] * [1, 3, 2]}


@pytest.fixture(scope="module")
def spread():
    return sd.propagate(linear, INPUTS, max_evaluations=40)


@pytest.fixture(scope="module")
def mean():
    return sd.integrate(lambda x: {ODD: x[:, 0] ** 2}, BOX, max_evaluations=20)


@pytest.mark.parametrize("name", plots.__all__)
def test_a_plot_draws_on_the_given_axes_alone(name, spread, mean):
    figure = Figure()
    used, other = figure.subfigures(1, 2)[0].subplots(2)
    assert getattr(plots, name)(mean if name == "design" else spread, ax=used) is figure
    assert (used.has_data(), other.has_data(), len(figure.axes)) == (True, False, 2)
    figure.savefig(io.BytesIO(), dpi=20)


def test_several_axes_are_filled_in_order_and_spare_ones_left(spread):
    axes = Figure().subplots(2, 2)
    plots.main_effects(spread, ax=axes)
    assert [each.get_xlabel() for each in axes.flat] == [r"\$\nonsense{\$", "count", "", ""]
    assert axes[0, 0].get_ylim() == axes[0, 1].get_ylim()


def test_main_effects_are_in_the_users_units(spread):
    smooth, discrete = plots.main_effects(spread, "big").axes
    x, y = smooth.lines[-1].get_data()
    assert 100 < x.min() < 100.1 < 109.9 < x.max() < 110
    np.testing.assert_allclose(y - 1e8, x + 2, atol=1e-3)
    x, y = discrete.lines[-1].get_data()
    assert (list(x), discrete.lines[-1].get_linestyle()) == ([0, 1, 2], "None")
    np.testing.assert_allclose(np.array(y, dtype=float) - 1e8, [105, 107, 109], atol=1e-3)


def test_the_ranking_has_the_indices_of_the_inputs_that_vary(spread):
    [axes] = plots.sensitivity(spread).axes
    widths = [bar.get_width() for bar in axes.containers[0]]
    np.testing.assert_allclose(widths, np.array([100 / 12, 2]) / (100 / 12 + 2), atol=1e-4)
    assert axes.get_yticklabels()[1].get_text() == "count"


def test_ticks_beside_a_large_mean_say_their_whole_values(spread):
    [axes] = plots.distribution(spread).axes
    labels = [float(label.get_text().replace(",", "")) for label in axes.get_xticklabels()]
    assert labels == list(axes.get_xticks())


def test_narrow_axes_keep_two_true_ticks():
    inputs = {"r": stats.uniform(9500, 1000), "c": stats.uniform(19.8e-9, 4.4e-9)}
    result = sd.propagate(lambda x: x[:, 0] + 1e10 * x[:, 1], inputs, max_evaluations=10)
    figure = plots.main_effects(result, ax=Figure(figsize=(3.5, 2)).subplots(1, 2))
    labels = [[label.get_text() for label in axes.get_xticklabels()] for axes in figure.axes]
    assert labels == [["9,500", "10,500"], ["2.0e−8", "2.4e−8"]]


@pytest.mark.parametrize(("output", "label"), [("u", "u[1]"), ("u[2]", "u[2]"), (1, "u[0]")])
def test_an_output_is_picked_by_name_label_or_position(spread, output, label):
    assert plots.convergence(spread, output).axes[0].get_ylabel() == label


def test_one_named_output_is_a_result_too(spread):
    [axes] = plots.predictions(spread["u"], 2).axes
    actual, predicted = (np.array(each, dtype=float) for each in axes.lines[0].get_data())
    assert 200 < actual.min() < actual.max() < 220
    np.testing.assert_allclose(predicted, actual, rtol=1e-3)


@pytest.mark.parametrize("options", [{"max_evaluations": 9}, {"design": sd.sparse_grid(2, 2)}])
def test_a_design_shows_the_points_that_the_model_got(options, store):
    if "design" in options:
        options = options | {"kernel": sd.kernels.Gaussian(1.0)}
    f = Recorder(lambda x: x[:, 0])
    result = sd.integrate(f, BOX, store=store, **options)
    points = np.unique(f.points, axis=0)
    for source in (result, sd.load(store)):
        axes = plots.design(source).axes[0]
        shown = np.unique(np.asarray(axes.collections[0].get_offsets()), axis=0)
        np.testing.assert_allclose(shown, points, rtol=1e-12)
        assert axes.get_xlabel() == "load"


def test_a_result_pickles_without_its_measure_and_the_plot_says_so():
    measure = sd.Reweighted(lambda x: stats.norm.logpdf(x).sum(axis=1), sd.Normal(1))
    result = pickle.loads(pickle.dumps(sd.integrate(np.cos, measure, max_evaluations=30)))
    assert plots.design(result).axes[0].get_xlabel() == "x0, standardised"


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (plots.distribution, {"ax": Figure()}, "ax is <Figure.*Pass Matplotlib axes"),
        (plots.distribution, {"output": "bigg"}, "Did you mean 'big'"),
        (plots.sensitivity, {"output": 4}, "output is 4.*from 0 to 3"),
        (plots.main_effects, {"inputs": "cuont"}, "Did you mean 'count'"),
        (plots.main_effects, {"inputs": ["fixed"]}, "'fixed' has no main effect"),
        (plots.main_effects, {"inputs": [ODD, "count"], "ax": Figure().subplots()}, "room for 1"),
        (plots.design, {}, "cannot show a Propagation"),
    ],
)
def test_bad_arguments_are_named(spread, plot, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plot(spread, **options)


def test_a_mean_has_no_distribution(mean):
    with pytest.raises(TypeError, match="Pass what propagate returns"):
        plots.distribution(mean)
