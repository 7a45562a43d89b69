"""Frames, masks, repeats and codes for "no value" in what the user brings."""

import json
import re
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from oracles import covers
from scipy import stats

import symdist as sd
from symdist._measures.codes import codes_in

INPUTS = {"a": stats.uniform(), "b": stats.uniform()}
TRUTH = np.e - 1 + 5 / 3
POINTS = np.random.default_rng(0).random((30, 2))
Row = namedtuple("Row", "b a")


def f(x):
    return np.exp(x[:, 0]) + 5 * x[:, 1] ** 2


def mean_of(points, values, inputs=INPUTS):
    result = sd.integrate(f, inputs, known=(points, values), max_evaluations=0)
    return float(result.estimate), float(result.std)


def spread_of(points, values):
    mean = sd.propagate(None, INPUTS, known=(points, values)).mean
    return float(mean.estimate), float(mean.error)


both = pytest.mark.parametrize("study", [mean_of, spread_of])
tables = pytest.mark.parametrize(
    "table",
    [
        lambda a, b: pd.DataFrame({"note": "text", "b": b, "a": a}),
        lambda a, b: {"b": b, "a": a},
        lambda a, b: np.rec.fromarrays([b, a], names="b,a"),
        lambda a, b: [{"b": y, "a": x} for x, y in zip(a, b, strict=True)],
        lambda a, b: [*map(Row, b, a)],
    ],
)


@pytest.fixture(scope="module")
def spread():
    return sd.propagate(None, INPUTS, known=(POINTS, f(POINTS)))


@tables
def test_points_go_by_name(table, spread):
    assert mean_of(table(*POINTS.T), f(POINTS))[0] == pytest.approx(TRUTH, rel=1e-3)
    new = np.array([[0.2, 0.9], [0.7, 0.1]])
    np.testing.assert_allclose(spread.predict(table(*new.T))[0], f(new), rtol=1e-3)


@tables
def test_paired_parameters_go_by_name(table):
    over = {("a", "b"): table([1.0, 2.0], [10.0, 30.0])}
    result = sd.integrate(lambda x, a, b: a * x[:, 0] + b, INPUTS, over=over, max_evaluations=100)
    np.testing.assert_allclose(result.estimate, [10.5, 31], rtol=1e-3)


def test_one_row_of_a_frame_goes_by_name(spread):
    value, _ = spread.predict(pd.Series({"b": 0.9, "a": 0.2}))
    assert value == pytest.approx(np.exp(0.2) + 4.05, rel=1e-3)


def test_other_headings_are_never_taken_in_silence():
    plain = mean_of(POINTS, f(POINTS))
    assert mean_of(pd.DataFrame(POINTS), f(POINTS)) == plain
    frame = pd.DataFrame(POINTS, columns=["u", "v"])
    assert mean_of(frame, f(POINTS), [*INPUTS.values()]) == plain
    with pytest.warns(sd.AccuracyWarning, match="none is called 'a'"):
        assert mean_of(frame, f(POINTS)) == plain
    for headings in (["b", "c"], ["B", "A"]):
        with pytest.raises(ValueError, match="none is called 'a'"):
            mean_of(pd.DataFrame(POINTS, columns=headings), f(POINTS))


def test_a_frame_of_values_goes_by_the_names_of_the_outputs():
    known = POINTS, pd.DataFrame({"z": POINTS[:, 1], "y": f(POINTS)})
    result = sd.integrate(
        lambda x: {"y": f(x), "z": x[:, 1]}, INPUTS, known=known, max_evaluations=8
    )
    assert [result[name].estimate for name in "yz"] == pytest.approx([TRUTH, 0.5], rel=1e-3)


@both
@pytest.mark.parametrize(
    "marked",
    [
        lambda values: np.ma.masked_equal(values, -9999),
        lambda values: np.where(values == -9999, np.nan, values),
        lambda values: pd.DataFrame(values).convert_dtypes().replace(-9999, pd.NA).squeeze(),
    ],
)
def test_rows_with_gaps_are_left_out_and_counted(study, marked):
    points, values = POINTS.copy(), f(POINTS)
    points[0, 1] = values[1] = values[2] = -9999
    with pytest.warns(sd.AccuracyWarning, match="3 of the 30 known points"):
        assert study(marked(points), marked(values)) == study(POINTS[3:], f(POINTS)[3:])


def test_messages_count_the_rows_that_were_left_out():
    with pytest.raises(ValueError, match="point 2 has b = 7"):
        mean_of([[0.5, np.nan], [0.5, 0.5], [0.5, 7]], [1, 2, 3])


def test_a_masked_point_is_not_predicted(spread):
    with pytest.raises(ValueError, match="must be finite"):
        spread.predict(np.ma.masked_equal([[0.5, 0.25]], 0.25))


@pytest.mark.parametrize(
    "over",
    [
        {"t": np.ma.masked_equal([1, -9999, 3], -9999)},
        {"t": [1, np.nan, 3]},
        {("t", "s"): np.ma.masked_equal([[1, 0], [2, -9999], [3, 0]], -9999)},
        {("t", "s"): pd.DataFrame({"s": [0, None, 0], "t": [1, 2, 3]})},
    ],
)
def test_gaps_in_over_are_left_out_and_counted(over):
    with pytest.warns(sd.AccuracyWarning, match="1 of the 3 values") as caught:
        result = sd.integrate(lambda x, t, s=0: t * x[:, 0], INPUTS, over=over, max_evaluations=100)
    assert len(caught) == 1
    np.testing.assert_allclose(result.estimate, [0.5, 1.5], rtol=1e-3)


@both
@pytest.mark.parametrize("rows", [np.repeat(np.arange(15), 6), [*range(15), 4]])
def test_repeated_rows_count_once(study, rows):
    assert study(POINTS[rows], f(POINTS)[rows]) == study(POINTS[:15], f(POINTS)[:15])


def test_known_values_alone_are_not_shown_as_no_evaluations():
    result = sd.integrate(f, INPUTS, known=(POINTS, f(POINTS)), max_evaluations=0)
    assert "of the mean, 30 known values, " in repr(result)


def test_a_known_point_that_the_run_chooses_too_counts_once():
    def model(x):
        own.append(x.copy())
        return np.exp(x[:, 0]) * np.sin(2 * x[:, 1]) + x[:, 2] ** 2

    def run(points):
        known = points, model(points)
        return sd.integrate(model, sd.Uniform(0, 1, 3), known=known, max_evaluations=20)

    own = []
    plain = run(np.random.default_rng(0).random((40, 3)))
    repeated = run(np.vstack(own))
    assert repeated.std < 1.5 * plain.std
    assert covers(repeated, (np.e - 1) * (1 - np.cos(2)) / 2 + 1 / 3)


@both
def test_unequal_repeats_are_noise(study):
    """The means of the pairs lie on the model exactly, so only the pairs can show the noise."""
    points = np.repeat(POINTS, 2, axis=0)
    estimate, error = study(points, f(points) + np.tile([0.1, -0.1], 30))
    assert estimate == pytest.approx(TRUTH, abs=2 * error)
    assert 0.5 < error / (0.1 / np.sqrt(30)) < 10


WIND = (8 * np.random.default_rng(1).weibull(2, 200)).round(1)


@pytest.mark.parametrize("codes", [[99], [-1], [-9999, 999.9], [98, 99], [9.96921e36]])
def test_codes_are_found(codes):
    listed = ", ".join(f"{code:.15g}" for code in codes)
    assert codes_in(np.append(WIND, codes * 5)).startswith(f"is {listed} in {5 * len(codes)} of")


def test_ordinary_data_have_no_codes():
    rng = np.random.default_rng(2)
    for size in [20, 200, 5000] * 30:
        for column in (
            rng.lognormal(0, 1.5, size).round(1),
            rng.poisson(3, size) - 1.0,
            rng.normal(2, 1, size).round(1),
            rng.exponential(5, size).round(1) * (rng.random(size) < 0.5),
            rng.choice([0.0, 1.0, 1000.0], size),
        ):
            assert codes_in(column) is None


@pytest.mark.parametrize("as_input", [sd.Empirical, stats.gaussian_kde])
def test_a_code_in_measured_data_is_warned_of(as_input):
    inputs = {"wind": as_input(np.append(WIND, [99.0] * 20))}
    with pytest.warns(sd.AccuracyWarning, match="'wind' is 99 in 20 of 220 rows"):
        sd.integrate(lambda x: x[:, 0], inputs, max_evaluations=200)


def write_job(text, **sheet):
    Path("model.py").write_text("def f(x, t=1):\n    return t * x[:, 0]\n")
    pd.DataFrame(sheet).to_csv("data.csv", index=False)
    Path("job.toml").write_text(f'workers = 0\nintegrand = {{ function = "model.py:f" }}\n{text}')


def test_missing_in_a_measured_input(cli):
    wind = np.append(WIND, [99.0] * 20)
    write_job('[inputs]\nwind = { file = "data.csv" }', wind=wind)
    assert "missing = [99]" in cli("plan", "job.toml")
    write_job('[inputs]\nwind = { file = "data.csv", missing = [99] }', wind=wind)
    assert json.loads(cli("run", "job.toml", "--json"))["estimate"] == pytest.approx(WIND.mean())
    write_job('[inputs]\nwind = { file = "data.csv", missing = ["99"] }', wind=wind)
    assert "missing = ['99']" in cli("plan", "job.toml", status=1)


SQUARE = "[inputs]\n" + "".join(
    f'{name} = {{ distribution = "uniform", loc = -1, scale = 2 }}\n' for name in "ab"
)


def test_missing_in_over(cli):
    over = '[over]\nt = { file = "data.csv", missing = 99 }'
    write_job(f"max_evaluations = 100\n{SQUARE}{over}", t=[1, 99, 3])
    assert json.loads(cli("plan", "job.toml", "--json"))["outputs"] == 2


@pytest.mark.parametrize("study", ["", "propagate = true\n"])
@pytest.mark.usefixtures("small_nets")
def test_missing_in_known_values(cli, study):
    a, b = (2 * POINTS - 1).T
    a[0] = -1  # A level of the design, and no code.
    sheet = {"a": a, "b": b, "value": np.where(np.arange(30) < 26, 10 + a + 3 * b**2, -1)}
    write_job(f'{study}max_evaluations = 0\nknown = "data.csv"\n{SQUARE}', **sheet)
    assert "the value is -1 in 4 of 30 rows" in cli("plan", "job.toml")
    known = 'known = { file = "data.csv", missing = [-1] }'
    write_job(f"{study}max_evaluations = 0\n{known}\n{SQUARE}", **sheet)
    for text in (cli("run", "job.toml"), cli("status", "job.toml")):
        assert re.search(r"known +26 values; 4 rows with no value left out", text)
        assert not re.search(r"evaluations +0", text)
    result = sd.load("job.zarr")
    assert (result.mean if study else result).estimate == pytest.approx(11, rel=1e-3)


def test_a_known_point_is_named_by_its_line(cli):
    write_job(f'known = "data.csv"\n{SQUARE}', a=[0, 0.5, 7], b=0, value=["failed", 1, 2])
    assert "on line 4 of data.csv has a = 7" in cli("plan", "job.toml", status=1)
