"""Categories with text labels, in functions, programs, sheets and stores."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import symdist as sd
from symdist._external.data_sheet import read_known
from symdist._measures.standard import as_measure
from symdist._points.stream import reference_points
from symdist._studies.known import as_known

LABELS = ["007", "7", "1e3", "=1+1", "none", "max", 'a;-b, "c"', "$(echo x) {x} <b>é"]
BY_HAND = f"integrand = {{ by_hand = true }}\n[inputs]\nm = {{ labels = {json.dumps(LABELS)} }}\n"


def test_a_function_gets_the_position_and_a_store_the_labels(tmp_path):
    def run(labels):
        inputs = {"m": sd.Choice(labels, [0.25, 0, 0.75])}
        return sd.integrate(lambda x: x[:, 0], inputs, store=tmp_path / "a.zarr")

    assert run(["oak", "ash", "elm"]).estimate == pytest.approx(1.5)
    assert set(sd.load_evaluations(tmp_path / "a.zarr")["m_label"].values) == {"oak", "elm"}
    with pytest.raises(sd.StoreError, match="another measure"):
        run(["elm", "ash", "oak"])


def test_a_program_gets_the_very_label():
    code = f"import sys; print({LABELS!a}.index(sys.argv[1]) ** 2)".replace("{x}", r"\x7bx}")
    program = sd.Command([sys.executable, "-S", "-c", code, "{m}"])
    assert sd.integrate(program, {"m": sd.Choice(LABELS)}).estimate == pytest.approx(17.5)


def test_a_failure_names_the_label():
    with pytest.raises(sd.IntegrandError, match="at m = 'ash'"):
        inputs = {"m": sd.Choice(["oak", "ash"])}
        sd.integrate(lambda x: np.where(x[:, 0], np.nan, 1), inputs)


def test_a_sheet_goes_out_and_comes_back_by_label(cli):
    Path("job.toml").write_text(BY_HAND)
    header, *rows = csv.reader(cli("export", "job.toml", "-").splitlines())
    cells = {row[1] for row in rows}
    assert {"'007", "'1e3", "'=1+1", "none", 'a;\'-b, "c"'} <= cells

    def write(labels):
        with open("back.csv", "w", newline="", encoding="utf-8") as file:
            filled = [[row[0], label, len(row[1])] for row, label in zip(rows, labels, strict=True)]
            csv.writer(file).writerows([header, *filled])

    write([row[1] for row in rows[::-1]])
    assert "sorted without the id" in cli("import", "job.toml", "back.csv", status=1)
    write([row[1].removeprefix("'") for row in rows])
    result = json.loads(cli("import", "job.toml", "back.csv", "--json"))
    assert result["estimate"] == pytest.approx(np.mean([*map(len, cells)]))


def test_known_values_are_read_by_label(tmp_path):
    path, measure = tmp_path / "runs.csv", as_measure({"m": sd.Choice(LABELS)})
    path.write_text("m,value\n7,1\n007,2\nNone,3\nmax,3\n")
    assert read_known(path, measure, []).points.ravel().tolist() == [1, 0, 4, 5]
    for stranger in ("1000", "1", "teak"):
        path.write_text(f"m,value\n7,1\n{stranger},2\n")
        with pytest.raises(ValueError, match=f"line 3: .*label.*'{stranger}'"):
            read_known(path, measure, [])


@pytest.mark.parametrize("points", [[["7", 0.5], ["007", 1]], {"x": [0.5, 1], "m": ["7", "007"]}])
def test_known_points_in_python_may_hold_labels(points):
    measure = as_measure({"m": sd.Choice(LABELS), "x": stats.norm()})
    by_label, by_position = (as_known(measure, (p, [1, 2])) for p in (points, [[1, 0.5], [0, 1]]))
    assert np.array_equal(*(reference_points(k.step.pieces, 2) for k in (by_label, by_position)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["oak"], "Give a list"),
        ([[1, 2]], "not text"),
        ([["a", "a"]], "2 times"),
        ([["a", "b"], [1]], "2 labels and 1"),
        ([{"a": 30, "b": 70}], "add up to 100"),
    ],
)
def test_a_faulty_choice_is_refused(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        sd.Choice(*arguments)


@pytest.mark.slow
def test_a_page_shows_the_label_of_a_design_point_as_text(cli):
    inputs = {"x": stats.norm(), "m": sd.Choice(["oak", "<b>ash"])}
    sd.reliability(lambda x: x @ [1, 3], inputs, above=6, max_evaluations=50, store="a.zarr")
    cli("report", "a.zarr", "-o", "a.html")
    page = Path("a.html").read_text(encoding="utf-8")
    assert ">&lt;b&gt;ash</td>" in page and "<b>ash" not in page
    cli("report", "a.zarr", "-o", "a.csv")
    assert "m = <b>ash" in Path("a.csv").read_text(encoding="utf-8")


def test_a_main_effect_is_drawn_over_its_labels(cli):
    inputs = {"x": stats.norm(), "m": sd.Choice(["oak", "<b>ash"])}
    result = sd.propagate(lambda x: x @ [1, 3], inputs, max_evaluations=30, store="a.zarr")
    axes = sd.plots.main_effects(result).axes[0]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["oak", "<b>ash"]
    cli("report", "a.zarr", "-o", "a.html")
    page = Path("a.html").read_text(encoding="utf-8")
    assert "As m changes" in page and "&lt;b&gt;ash" in page and "<b>ash" not in page
