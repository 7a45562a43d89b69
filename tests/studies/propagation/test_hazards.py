"""Models and points that could lead `propagate` to a wrong figure with a narrow interval."""

import numpy as np
import pytest
from oracles import Recorder, assert_holds
from scipy import stats

import symdist as sd
from symdist._studies.propagation.propagation import findings_of

pytestmark = pytest.mark.usefixtures("small_nets")


@pytest.mark.filterwarnings("ignore:New points")
def test_a_step():
    result = sd.propagate(lambda x: 1.0 * (x.sum(axis=1) > 1), sd.Normal(4), max_evaluations=100)
    share = stats.norm.sf(0.5)
    assert_holds(result.std, (share * (1 - share)) ** 0.5, 0.1)
    assert_holds(result.probability(above=0.5), share, 0.15)
    assert result.quantile([0.2, 0.95]).estimate.tolist() == [0, 1]


@pytest.mark.parametrize(("freedom", "has_mean"), [(1, False), (2, True)])
def test_moments_that_do_not_exist_get_no_bound(freedom, has_mean):
    with pytest.warns(sd.AccuracyWarning, match="the output 'wild' grows so fast"):
        result = sd.propagate(
            lambda x: {"wild": x[:, 0], "mild": np.arctan(x[:, 0])},
            [stats.t(freedom)],
            max_evaluations=60,
        )
    assert result["wild"].std.interval()[1] == np.inf
    assert np.isfinite(result["wild"].mean.error) == has_mean
    assert np.isfinite(result["mild"].std.error)


def test_a_heavy_tail_with_a_variance():
    result = sd.propagate(lambda x: x[:, 0], [stats.t(3)], max_evaluations=60)
    assert_holds(result.std, 3**0.5, 0.02)


def test_a_grid_that_hides_an_interaction():
    def f(x):
        return np.sin(np.pi * x[:, 0]) * (1 + 10 * x[:, 2] ** 4) + 7 * np.sin(np.pi * x[:, 1]) ** 2

    grid = sd.sparse_grid(3, 3, "gauss-patterson")
    with pytest.warns(sd.AccuracyWarning, match="111 points lie on a grid"):
        result = sd.propagate(f, sd.Uniform(-1, 1, dim=3), design=grid)
    assert_holds(result.std, ((1 + 4 + 100 / 9) / 2 + 49 / 8) ** 0.5, 1)


def test_an_output_that_has_not_varied_is_not_taken_for_constant():
    with pytest.warns(sd.AccuracyWarning, match="did not vary"):
        result = sd.propagate(lambda x: 1.0 * (x[:, 0] > 5), sd.Normal(2), max_evaluations=30)
    assert result.std.interval()[1] == np.inf
    assert result.probability(above=0.5).interval()[1] > stats.norm.sf(5)


def test_fixed_inputs_alone_give_no_spread():
    result = sd.propagate(lambda x: x.sum(axis=1), {"a": 1.0, "b": 2.0}, max_evaluations=10)
    assert result.mean.interval() == (3, 3)
    assert result.std.interval() == (0, 0)


def test_a_model_that_cannot_be_learnt_is_named():
    def f(x):
        return {"plain": x[:, 0], "wild": np.sin(1e4 * x.sum(axis=1))}

    with pytest.warns(sd.AccuracyWarning, match="the output 'wild' are predicted poorly"):
        result = sd.propagate(f, sd.Uniform(0, 1, dim=2), max_evaluations=40)
    assert_holds(result["wild"].std, 0.5**0.5, 0.7)
    assert_holds(result["plain"].std, 12**-0.5, 1e-4)


def test_an_output_that_is_fitted_exactly_does_not_steer_the_points():
    def kink(x):
        return abs(x @ [1, 0.5, 0.2] - 0.8)

    alone, beside = Recorder(kink), Recorder(lambda x: {"plain": x[:, 0], "kink": kink(x)})
    for f in (alone, beside):
        sd.propagate(f, sd.Uniform(0, 1, dim=3), max_evaluations=60)
    np.testing.assert_array_equal(beside.points, alone.points)


def test_a_logarithm_is_bounded_beyond_the_points_and_left_alone_among_them():
    result = sd.propagate(lambda x: np.exp(x[:, 0] / 2), sd.Normal(1), max_evaluations=40)
    [fit] = findings_of(result).learner.surrogates
    edge = fit.box[0, 0]
    points = np.array([[edge + 0.5], [edge - 1]])
    bounded = fit.outputs(fit.bounded(points, fit.means(points) + 100))
    np.testing.assert_array_equal(bounded[0], fit.outputs(fit.means(points) + 100)[0])
    # log y = x / 2 changes by 1 / 2 over a step of 1.
    assert np.log(bounded[1, 0]) == pytest.approx(edge / 2 + 3 * 0.5 + 1, abs=1e-3)
