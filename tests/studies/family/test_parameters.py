"""The forms that `over` takes, their labels, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import symdist as sd

LINE = sd.Uniform(0, 1)


def test_several_parameters_give_every_combination():
    def f(x, scale, std, kind):
        return {"y": scale * std * len(kind) * x[:, 0], "kind": x * [1j, 2]}

    over = {"std": [1, 2], "kind": ["a", "bb"]}
    result = sd.integrate(f, LINE, args=10, over=over, max_evaluations=60)
    data = result.to_xarray()
    assert data.y.dims == ("std_", "kind")
    assert data.y.sel(std_=2, kind="bb") == pytest.approx(20)
    assert result["kind"].estimate[1, 0] == pytest.approx([0.5j, 1])
    assert result.at(std=2, kind=["bb", "a"])["y"].estimate == pytest.approx([20, 10])
    assert "y[std=1, kind=bb]" in repr(result)


def test_paired_and_vector_parameters():
    def f(x, a, view):
        view *= a
        return view.sum() * x[:, 0]

    rows = [(1, [1.0, 2.0]), (2, [3.0, 4.0])]
    result = sd.integrate(f, LINE, over={("a", "view"): rows}, max_evaluations=40)
    data = result.to_xarray()
    assert data.estimate.values == pytest.approx([1.5, 7])
    assert data.estimate.a.values.tolist() == [1, 2]
    assert data.view.values.tolist() == [[1, 2], [3, 4]]
    assert result.at(a=2, view=[3, 4]).estimate == result.estimate[1]


def test_a_data_frame_gives_its_rows():
    frame = pd.DataFrame({"x2": [1, 2], "x1": [10.0, 20.0]})
    cases = [
        (lambda x, x1, x2: x * x1 / x2**2, ("x1", "x2")),
        (lambda x, v: x * v[1] / v[0] ** 2, "v"),
    ]
    for f, key in cases:
        result = sd.integrate(f, LINE, over={key: frame}, max_evaluations=40)
        assert result.estimate.ravel() == pytest.approx([5, 2.5])


@pytest.mark.parametrize(
    ("inputs", "square"), [(sd.Sphere(3), 1 / 3), ([stats.binom(3, 0.5), 4.0], 3)]
)
def test_other_measures(inputs, square):
    result = sd.integrate(
        lambda x, t: t * x[:, 0] ** 2, inputs, over={"t": [1, 2]}, max_evaluations=100
    )
    assert result.estimate == pytest.approx([square, 2 * square], rel=1e-3)


def never(x, t):
    raise AssertionError("Nothing may be evaluated.")


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        ([1, 2], {}, "over must name a parameter"),
        ({"t": 3.0}, {}, "must be a list"),
        ({"t": "abc"}, {}, "must be a list"),
        ({"t": []}, {}, "at least one"),
        ({"t": [1, np.inf]}, {}, "holds inf"),
        ({"t": [1, "a"]}, {}, "all numbers"),
        ({"t": [[1], [1, 2]]}, {}, "arrays of one shape"),
        ({"t t": [1]}, {}, "cannot be an argument"),
        ({"s": [1]}, {}, r"f\(x, s=...\)"),
        ({("t", "s"): [1, 2]}, {}, "must be rows"),
        ({"t": [1], ("t",): [[2]]}, {}, "twice"),
        ({"t": range(10**12)}, {}, "limit is 2,000,000"),
        ({"t": range(2000), "s": range(2000)}, {}, "name them in a tuple"),
        ({"t": [1]}, {"max_evaluations": 5}, "at least 20"),
        ({"t": [1]}, {"design": sd.sparse_grid(1, 2)}, "design cannot go with over"),
    ],
)
def test_bad_arguments(over, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sd.integrate(never, LINE, over=over, **options)


def test_bad_questions():
    result = sd.integrate(
        lambda x, t, kind: t * x[:, 0], LINE, over={"t": [1], "kind": ["a"]}, max_evaluations=20
    )
    for values, message in [
        ({"t": 1}, "no value for kind"),
        ({"t": 1, "kind": "b"}, "Unknown value of kind"),
        ({"t": "1", "kind": "a"}, "Give one value like 1"),
        ({"tt": 1, "kind": "a"}, "Did you mean 't'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            result.at(**values)
    assert result.at(t=2, kind="a").std == np.inf
    with pytest.raises(ValueError, match="rule is that of a family"):
        sd.integrate(never, LINE, rule=result.rule)
    with pytest.raises(ValueError, match="of no family"):
        sd.integrate(np.sin, LINE, max_evaluations=10).at(t=1)


@pytest.mark.parametrize("values", [[1, 2, 2, 3], [2, 2], [1, 2, 3, 4, 5] * 2, [3, 1, 1, 1, 3]])
def test_twins_get_the_same_answer(values):
    t = np.array(values) / 3
    result = sd.integrate(
        lambda x, t: np.exp(t * x.sum(axis=1)),
        sd.Uniform(0, 1, dim=3),
        over={"t": t},
        max_evaluations=3000,
    )
    first = [values.index(value) for value in values]
    assert result.estimate.tolist() == result.estimate[first].tolist()
    assert result.std.tolist() == result.std[first].tolist()
    assert result.estimate == pytest.approx((np.expm1(t) / t) ** 3, rel=1e-6)
    assert result.std.max() < 1e-4
