"""What `infer` and `calibrate` make of their arguments."""

import numpy as np
import pandas as pd
import pytest
from recording_study import recorded, use_recording
from scipy import stats

import symdist as sd
from symdist._studies.inference.data import Data
from symdist._values.layout import UNNAMED, Layout, Output

NAN, PRIOR = np.nan, sd.Normal(1)
#: A row holds load, and then sag.
NAMED = Layout((Output("sag", (3,)), Output("load", ())))
ONE_NAME = Layout((Output("sag", (3,)),))


@pytest.fixture(autouse=True)
def recording(monkeypatch):
    use_recording(monkeypatch)


def first(x):
    return x[:, 0]


@pytest.mark.parametrize(
    ("data", "data_std", "layout", "shape", "values", "stds"),
    [
        (2, 0.5, UNNAMED, (), [2], [0.5]),
        ([1, None, 3], [1, 0, 2], UNNAMED, (3,), [1, NAN, 3], [1, 1, 2]),
        (np.ma.masked_equal([1, 99, 3], 99), 2, ONE_NAME, (3,), [1, NAN, 3], [2, 1, 2]),
        ([[1, 2], [3, 4]], [5, 6], UNNAMED, (2, 2), [1, 2, 3, 4], [5, 6, 5, 6]),
        (
            {"sag": [1, 2, 3], "load": 4},
            {"load": 7, "sag": 5},
            NAMED,
            (4,),
            [4, 1, 2, 3],
            [7, 5, 5, 5],
        ),
        ({"load": 4}, 2, NAMED, (4,), [4, NAN, NAN, NAN], [2, 1, 1, 1]),
        ([1, 2, 3, 4], 2, NAMED.in_order, (4,), [1, 2, 3, 4], [2] * 4),
        (pd.Series([1, pd.NA, 3], dtype="Int64"), 2, UNNAMED, (3,), [1, NAN, 3], [2, 1, 2]),
        (pd.Series({"b": 1, "a": 2}), pd.Series({"a": 3, "b": 4}), UNNAMED, (2,), [1, 2], [4, 3]),
        (pd.Series({"load": 4}), 2, NAMED, (4,), [4, NAN, NAN, NAN], [2, 1, 1, 1]),
        (pd.DataFrame({"v": [1, 3], "u": [2, 4]}), 2, UNNAMED, (2, 2), [1, 2, 3, 4], [2] * 4),
        (pd.DataFrame({"y": [1, 2, 3]}), [4, 5, 6], ONE_NAME, (3,), [1, 2, 3], [4, 5, 6]),
        (
            pd.DataFrame({"sag": [1, 2, 3], "load": [4, NAN, NAN]}),
            2,
            NAMED,
            (4,),
            [4, 1, 2, 3],
            [2] * 4,
        ),
    ],
)
def test_data_are_put_in_the_order_of_a_row(data, data_std, layout, shape, values, stds):
    found = Data.of(data, data_std).measurements(layout, shape)
    np.testing.assert_array_equal(found.values, values)
    np.testing.assert_array_equal(found.stds, stds)
    assert found.std_prior is None


@pytest.mark.parametrize(
    ("data", "data_std", "message"),
    [
        ([1, np.inf], 1, r"data\[1\] is inf"),
        ({"a": -np.inf}, 1, r"data\['a'\] is -inf"),
        ([1j], 1, "complex"),
        ([NAN], 1, "no measurement"),
        ({}, 1, "no measurement"),
        ([[1], [2, 3]], 1, "regular array"),
        (1, None, "data_std is None"),
        (1, 0, "data_std is 0, .*above zero"),
        ([1, 2], [1, NAN], r"data_std\[1\] is nan"),
        ([1, 2], [1, 2, 3], r"shape \(3,\), but data has \(2,\)"),
        ({"a": 1, "b": 2}, {"a": 1}, "nothing for 'b'"),
        ({"a": 1, "b": 2}, [1, 2], "dict with the same names"),
        ([1, 2], {"a": 1}, "by name, but data is not"),
        (1, stats.norm(1), "down to -inf"),
        (1, stats.poisson(3), "down to 0"),
        (1, stats.lognorm, "data_std"),
        ({"a": 1}, {"a": stats.expon()}, "only one standard deviation"),
        (pd.Series([1, 2]), pd.Series([1, 2], index=[1, 0]), "different indexes"),
    ],
)
def test_bad_data_are_refused_at_once(data, data_std, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Data.of(data, data_std)


@pytest.mark.parametrize(
    ("data", "layout", "shape", "message"),
    [
        ([1, 2], UNNAMED, (3,), r"shape \(2,\), but the model's value has \(3,\)"),
        (1, UNNAMED, (3,), "one measurement for each"),
        (np.ones((5, 3)), UNNAMED, (3,), "5 repeats"),
        (np.ones((2, 3)), UNNAMED, (3, 2), "Transpose"),
        ([1, 2, 3, 4], NAMED, (4,), "no names.*'sag', 'load'"),
        ({"sog": [1, 2, 3]}, NAMED, (4,), "Did you mean 'sag'"),
        ({"sag": [1, 2]}, NAMED, (4,), r"output 'sag' has \(3,\)"),
        ({"sag": 1}, UNNAMED, (), "outputs have no names"),
        (pd.DataFrame({"sag": [1, NAN, 2, NAN]}), NAMED, (4,), r"shape \(4,\)"),
    ],
)
def test_data_that_do_not_fit_the_model_are_refused(data, layout, shape, message):
    with pytest.raises(ValueError, match=message):
        Data.of(data, 1).measurements(layout, shape)


def test_the_digest_follows_the_numbers_and_not_their_form():
    same = [{"a": [0, NAN], "b": 2}, {"b": 2.0, "a": np.ma.masked_equal([-0.0, 9], 9)}]
    assert len({Data.of(data, 1).digest for data in same}) == 1
    stds = [1, 2, [1, 2], stats.expon(), stats.expon(scale=2), stats.halfnorm()]
    digests = {Data.of(data, std).digest for std in stds for data in ([1, 2], [1, 3])}
    assert len(digests) == 12
    assert Data.of(1, stats.expon()).digest == Data.of(1.0, stats.expon()).digest


def test_a_prior_of_the_error_is_a_parameter_with_a_name_of_its_own():
    found = recorded(sd.calibrate, first, PRIOR, data=1, data_std=stats.expon()).measurements
    assert (list(found.std_prior.names), found.stds.tolist()) == (["data_std"], [1])
    with pytest.raises(ValueError, match="Rename"):
        sd.calibrate(first, {"data_std": stats.norm()}, data=1, data_std=stats.expon())


@pytest.mark.parametrize(
    ("options", "budgets", "atol"),
    [
        ({}, (5000, 500), 0.02),
        ({"rtol": 0.1, "atol": 0.01}, (100_000, 5000), 0.1),
        ({"max_evaluations": 30}, (30, 30), 0),
    ],
)
def test_budgets_and_tolerances(options, budgets, atol):
    inferred = recorded(sd.infer, first, PRIOR, **options).request
    calibrated = recorded(sd.calibrate, first, PRIOR, data=1, data_std=1, **options).request
    assert (inferred.budget, calibrated.budget) == budgets
    for tolerance in (inferred.tolerance, calibrated.tolerance):
        assert (tolerance.rtol, tolerance.atol, tolerance.is_stated) == (0, atol, "rtol" in options)


@pytest.mark.parametrize(
    ("priors", "options", "message"),
    [
        (PRIOR, {"max_evaluations": 19}, "at least 20"),
        (PRIOR, {"max_evaluations": 0}, "at least 20"),
        (PRIOR, {"max_evaluations": 2_000_001}, "limit is 2,000,000"),
        (sd.Normal(101), {}, "parameters is 101"),
        (sd.Sphere(3), {}, "infer cannot take"),
        (PRIOR, {"degree": 2}, "infer chooses its own points"),
        (PRIOR, {"over": {"a": [1, 2]}}, "over does not go with infer"),
        (PRIOR, {"max_evaluation": 50}, "Did you mean"),
    ],
)
def test_bad_options_are_refused(priors, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sd.infer(first, priors, **options)
