"""A program's output is read as it is written, or refused with the cause."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symdist as sd
from symdist._external.reading.reader import Reader

TABLE, JSON = {"format": "table"}, {"format": "json"}
COLUMNS = {"t": [0, 0.5], "u": [1.5, 2250]}


def read(text, **options):
    return Reader("out", **options).values(text)


def assert_read(text, options, expected):
    values = read(text, **options)
    assert isinstance(values, dict) == isinstance(expected, dict)
    if isinstance(expected, dict):
        assert {k: np.array(v).tolist() for k, v in values.items()} == expected
    else:
        assert values == expected


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1.5,2.5", {}, [1.5, 2.5]),
        ("1,2.5; 3, 4 5,", {}, [1, 2.5, 3, 4, 5]),
        ("0,99.5\n1,100.5", {}, [0, 99.5, 1, 100.5]),
        ("2 250.5", {}, [2, 250.5]),
        ("2\u00a0250.5 1'000", {}, [2250.5, 1000]),
        ("2,250.000", {"thousands": ","}, 2250),
        ("12,34,567.5, 1.5", {"thousands": ","}, [1234567.5, 1.5]),
        ("2,250.000", {"decimal": "."}, [2, 250]),
        ("-2.250,5; 1,5E-1", {"thousands": "."}, [-2250.5, 0.15]),
        ("2 250,5  1,5", {"thousands": " ", "decimal": ","}, [2250.5, 1.5]),
        ("E=1\nE=2 F=3", {"pattern": r"E=(\S+) F=(\S+)"}, [2, 3]),
        ("3,250.5", {"pattern": r"(\d+),(\S+)"}, [3, 250.5]),
        ("E=1.5,2.5", {"pattern": r"E=([\d.]+)"}, 1.5),
        ("E=1.000-150.250", {"pattern": r"E=([\d.]+)"}, 1),
        ("1.5D+03", {"pattern": r"([\d.]+)D(\S+)"}, [1.5, 3]),
        ("E=2", {"pattern": r"E=(?P<energy>\S+)"}, 2),
        ("E=2", {"pattern": r"E=(?P<energy>\S+)", "select": "energy"}, {"energy": 2}),
        ("E=1\nF=3\nE=2", {"pattern": r"E=(?P<e>\S+)|F=(?P<f>\S+)"}, {"e": 2, "f": 3}),
        ("E=1\nE=2", {"pattern": r"E=(\S+)", "every": True}, [1, 2]),
        ("1: 3\n2: 4", {"pattern": r"(\d): (\d)", "every": True}, [[1, 3], [2, 4]]),
        (
            "0: 3\n2: 4",
            {"pattern": r"(?P<t>\d): (?P<u>\d)", "every": True, "at": {"t": [1, 2]}},
            {"u": [3.5, 4]},
        ),
        ("1 2\n3 4", TABLE, [[1, 2], [3, 4]]),
        ("a,b\n1,250", TABLE, {"a": 1, "b": 250}),
        ("a\n1,5\n2,25", TABLE | {"decimal": ","}, {"a": [1.5, 2.25]}),
        ("v(out) x[0]\n1 2", TABLE, {"v(out)": 1, "x[0]": 2}),
        ("t,U [m],w\n0,1,x\n2,3,y", TABLE | {"select": ["u"]}, {"u": [1, 3]}),
        ("t u\n2 3\n0 1", TABLE | {"at": {"t": 0.5}}, {"u": 1.5}),
        ("0 1\n2 3", TABLE | {"at": {"column_1": [1]}}, {"column_2": [2]}),
        ("A\nt u\n1 2\nB\nt w\n1 3", TABLE | {"pattern": r"(?s)^B$(.*)"}, {"t": 1, "w": 3}),
        ("[1, 2.5]", JSON, [1, 2.5]),
        (
            '[INFO] 1\n{"a": 0}\n{"a": 1, "b": {"c": [[1, 2]]},\n"ok": true, "s": "7"}\n[ 50%]',
            JSON,
            {"a": 1, "b.c": [[1, 2]]},
        ),
        (
            '{"a": "1.5", "b": {"c": 1}, "d": 2}',
            JSON | {"select": ["a", "b"]},
            {"a": 1.5, "b.c": 1},
        ),
        ('[{"t": 0, "u": 1.5}, {"t": 0.5, "u": 2250}]', JSON, COLUMNS),
        ('{"t": 0, "u": 1.5}\n{"t": 0.5, "u": 2250}', JSON | {"every": True}, COLUMNS),
        (
            '{"t": [0, 2], "u": [[0, 2], [2, 6]], "m": 7}',
            JSON | {"at": {"t": 1}},
            {"u": [1, 4], "m": 7},
        ),
    ],
)
def test_what_is_read(text, options, expected):
    assert_read(text, options, expected)


@pytest.mark.parametrize(
    "text",
    [
        "t,u\n0,1.5\n0.5,2250\n",
        "t,u\n0,1.5,\n0.5,2250,\n",
        "t   u\n0\t1.5\n0.5\t2250\n",
        't,u\n0,1.5\n0.5,"2,250.000"\n',
        "sep=;\nt;u\n0;1,5\n0,5;2.250,0\nAverage;1\n",
        "t\tu\ns\tmm\n0\t1.5\n0.5\t2 250.0",
        "Solver 2.1, run 7\n\n#  t [s]  u [mm]\n 0.0D0  1.5D0\n 5.0D-1 2.25D3\n12 steps were taken",
        "t u\n(s) (mm)\n-----\n0 1,5\nWarning: step 2 was cut\n\ft u\n-----\n0,5 2250\nElapsed 3.2",
        "| node | t | u |\n|---|---|---|\n| A 1 | 0 | 1.5 |\n| B | 0.5 | 2250 |",
    ],
)
def test_tables_as_programs_write_them(text):
    assert_read(text, TABLE, COLUMNS)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("2,250.000", {}, "thousands separator"),
        ("1.5 2,250", {}, "thousands separator"),
        ("2.250,5", {}, "decimal comma"),
        ("0.5 1,5", {}, "decimal comma"),
        ("2 050.5", {}, "thousands separator"),
        ("1.5", {"decimal": ","}, "decimal=','"),
        ("1,5", {"thousands": ","}, "thousands=','"),
        ("E=2,250.0", {"pattern": r"E=([\d.]+)"}, "takes '2' from '2,250.0'"),
        ("E=2,250.0", {"pattern": r"(\d+\.\d+)"}, "takes '250.0' from"),
        ("E=1.5e-3", {"pattern": r"E=([\d.]+)"}, "takes '1.5' from '1.5e-3'"),
        ("E= -1.5", {"pattern": r"([\d.]+)"}, "takes '1.5' from '-1.5'"),
        ("E=1", {"pattern": r"E=(?P<e>\S+)|F=(?P<f>\S+)"}, "group 'f'"),
        ("t,u\n0,1,5\n1,2,5", TABLE, "line 1 has 2 headings"),
        ("1,5\n2,5", TABLE, "decimal comma"),
        ('t,u\n0.5,"1,234"', TABLE, "line 2: '1,234' may be 1.234 or 1234"),
        ("t u\n0 1\n1 ****\n2 3", TABLE, r"line 3: '\*+' is not a number"),
        ("t u\n0 failed\n1 2\n2 3", TABLE, "line 2: 'failed' is not a number"),
        ("t,u\n0,1\n1,2\n2,", TABLE, "line 4: '' is not a number"),
        ("t,u\nca. 0,1\n1,2\n2,3", TABLE, "line 2: 'ca. 0' is not a number"),
        ("t u w\n? 1 1\n1 2 2\n2 3 3", TABLE, "line 2: '.' is not a number"),
        ("t u\n0 1\n1 2\n2", TABLE, "line 4 has 1 cells"),
        ("t u\n0 1\n1 NaN", TABLE, "'u' holds nan"),
        ("t u\n0 1\nt w\n0 2", TABLE, "second table"),
        ("t u u\n0 1 2", TABLE, "two columns"),
        ("t u u\n0 1 2", TABLE | {"select": "u"}, "may be the column"),
        ("t stress\n0 1", TABLE | {"select": "stres"}, "Did you mean 'stress'"),
        ("t u\n0 1\n1 2", TABLE | {"at": {"t": [1.1]}}, "runs from 0 to 1, and at asks for 1.1"),
        ("t u\n0 1\n2 2\n1 2", TABLE | {"at": {"t": [1]}}, "does not run one way"),
        ("1.000-150.250", {"pattern": r"([\d.]+)"}, "takes '150.250' from '-150.250'"),
        ("t u\n0 1\n-1.#IND -1.#IND\n2 3", TABLE, "line 3: '-1.#IND' is not a number"),
        ("t,u\n0,-nan(ind)\n1,-nan(ind)", TABLE, "line 2: .* is not a number"),
        ("[1, 2]\n[3, -1.#IND00]", JSON, "line 2 is not JSON"),
        ("[1]\n[nan]", JSON, "line 2 is not JSON"),
        ("no licence", TABLE, "no row of numbers"),
        ('{"a": 1}\n{"a": 1,5}', JSON, "line 2 is not JSON"),
        ('{"a": [\n[1, 2]\n', JSON, "is not JSON"),
        ('{"a": 1, "a": 2}', JSON, "twice"),
        ('{"a": [1, null]}', JSON, "'a' holds null"),
        ('{"a": [[1], [1, 2]]}', JSON, "differ in length"),
    ],
)
def test_what_is_refused(text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **options)


FLOATS = r"([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)", r"(-?\d+\.?\d*)", r"([-+\d.eE]+)", r"(\S+)"


@pytest.mark.parametrize("pattern", [lead + number for lead in ("", "x = ") for number in FLOATS])
def test_no_pattern_takes_part_of_a_number(pattern):
    meanings = {"0.1234-100": 0.1234e-100, "-0.5+101": -0.5e101, "1.5Q+03": 1500, "2.D-3": 0.002}
    for word in (*meanings, "-1.#IND00", "1.#INF", "1.#QNAN0e+000", "1.#J", "1.E+03"):
        try:
            found = read(f"x = 7.0\nx = {word}", pattern=pattern)
        except ValueError:
            assert pattern[-5:] != r"(\S+)" or "#" in word
        else:
            assert found == (meanings | {"1.E+03": 1000})[word]


@pytest.mark.parametrize("word", ["NaN", "-nan(ind)", "+Infinity", "*******"])
@pytest.mark.parametrize("every", [False, True])
def test_a_step_that_diverged_does_not_give_the_one_before(word, every):
    options = {"pattern": r"step \d+: E = +([\d.]+)", "every": every}
    assert np.ravel(read("step 9: E =  1.5\nstep 10: E = info", **options)) == [1.5]
    with pytest.raises(ValueError, match="step 10: E =.*is no number"):
        read(f"step 9: E =  1.5\nstep 10: E = {word}", **options)


@given(
    st.floats(-1e9, 1e9),
    st.integers(0, 4),
    st.sampled_from([".,", ",.", ".'", ",\u202f", ".", ","]),
    st.sampled_from([{}, {"pattern": r"(\S+)"}, {"pattern": r"(-?[\d.]+)"}, {"pattern": r"(\d+)"}]),
)
def test_no_notation_is_misread(value, places, marks, options):
    places = places or int(marks == ",.")  # Nothing can tell that 2.250 is thousands.
    text = f"{value:,.{places}f}".translate({ord("."): marks[0], ord(","): marks[1:]})
    try:
        found = read(text, **options)
    except ValueError:
        assert "," in text or options
    else:
        assert found == round(value, places)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"format": "jsn"}, "Did you mean 'json'"),
        ({"select": ["a"]}, "values that have names"),
        ({"every": True}, "matches of a pattern"),
        ({"decimal": ",", "thousands": ","}, "both"),
        (TABLE | {"at": [0, 1]}, "one column's name"),
        (TABLE | {"at": {"t": [0, np.nan]}}, "finite numbers"),
    ],
)
def test_options_that_cannot_work_are_refused_at_once(options, cause):
    with pytest.raises(ValueError, match=cause):
        sd.Command("echo", **options)


def test_a_job_reads_a_series_of_varying_steps(cli):
    Path("ramp.py").write_text(
        "import sys\nrate = float(sys.argv[1])\nn = 2 + int(9 * rate)\nprint('t [s];y [m]')\n"
        "for i in range(n + 1):\n    print(f'{i / n};{rate * i / n}'.replace('.', ','))"
    )
    Path("job.toml").write_text(
        "design = {level = 1, nodes = 'gauss-patterson'}\ndegree = 2\n"
        "kernel = {type = 'gaussian', lengthscale = 1}\ninputs.rate.distribution = 'uniform'\n"
        f"[integrand]\ncommand = ['{sys.executable}', '-IS', 'ramp.py']\n"
        "format = 'table'\nat.t = [0.3, 1]"
    )
    result = json.loads(cli("run", "job.toml", "--workers", 0, "--json"))
    assert result["by_name"]["y"]["estimate"] == pytest.approx([0.15, 0.5])


def test_a_store_from_before_groups_gave_names_is_resumed(store, monkeypatch):
    def run(level):
        command = sd.Command(["echo", "{a}", "3"], pattern=r"(?P<z>\S+) (?P<b>\S+)")
        design = sd.sparse_grid(1, level, "gauss-patterson")
        options = {"kernel": sd.kernels.Gaussian(1.0), "degree": 2, "store": store}
        return sd.integrate(command, {"a": stats.uniform()}, design=design, **options)

    with monkeypatch.context() as earlier:
        earlier.setattr(Reader, "_named_groups", lambda _: {})
        run(1)
    np.testing.assert_allclose(run(2).estimate, [0.5, 3])


def test_named_groups_take_an_array_of_noise_in_their_order():
    def std(pattern):
        command = sd.Command(["echo", "{x0}", "{x0}"], pattern=pattern)
        options = {"design": sd.sparse_grid(1, 2), "kernel": sd.kernels.Gaussian(1.0)}
        return sd.integrate(command, sd.Uniform(0, 1), noise=[0, 0.5], **options).std

    np.testing.assert_array_equal(std(r"(?P<z>\S+) (?P<b>\S+)"), std(r"(\S+) (\S+)"))
