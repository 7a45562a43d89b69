"""What a reader finds on the page, before and after opening its details."""

import html
import re
import shutil
from contextlib import suppress

import numpy as np
import pytest
from matplotlib.figure import Figure
from oracles import ROOT
from scipy import stats

import symdist as sd
from symdist._report.page import render
from symdist._results.tables import Tables
from symdist._storage.location import Location
from symdist._storage.tables import read_tables, write_tables
from symdist._studies.integral.result_tables import texts

NORMALS = {"load": stats.norm(), "width": stats.norm()}
PAIR = sd.Correlated({"a": stats.norm(), "b": stats.norm()}, [[1, 0.5], [0.5, 1]])
JARGON = re.compile("kernel|orbit|posterior|sobol|surrogate|diagnostic|design", re.IGNORECASE)


@pytest.fixture(autouse=True)
def quick_pictures(monkeypatch, request):
    """Drawing takes most of a page's time, so only the test of names draws."""
    monkeypatch.setattr("symdist._report.page._DPI", 20)
    if "names" not in request.node.name:
        monkeypatch.setattr("symdist._report.page.new_figure", lambda *_: Figure())


def visible(page):
    """The text above the technical details."""
    body = page.partition("<body>")[2].partition('<details class="technical">')[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", body.replace("<td", " <td"))).split())


def headings(page):
    return re.findall("<h2[^>]*>(.*)</h2>", page.partition('<details class="technical">')[0])


def line(x):
    return 1e8 + 0.6 * x[:, 0] + 0.8 * x[:, 1]


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    store = tmp_path_factory.mktemp("both") / "run.zarr"
    sd.integrate(line, NORMALS, max_evaluations=12, store=store)
    sd.propagate(line, NORMALS, max_evaluations=40, store=store)
    return store


def test_the_answer_comes_first_in_plain_words_and_both_results_show(both):
    page = render(str(both))
    assert re.match(r"run.zarr The output is 100,000,000\.0+ on average", visible(page))
    assert re.search(r"between 99,999,998\.[34]\d* and 100,000,001\.6\d*\.", visible(page))
    assert "most on width (64% of its variance) and load (36%)" in visible(page)
    assert [heading.partition(":")[0] for heading in headings(page)] == [
        "The inputs",
        "How much the output varies",
        "Which inputs matter",
        "What each input does",
        "A check against runs left out",
        "Convergence",
        "Shares that add up",
        "Audit",
        "The mean alone",
        "Audit",
    ]
    assert not JARGON.search(visible(page))
    assert "--propagate" not in page
    images = re.findall('<img alt="[^"]{20,}" src="data:image/png', page)
    assert len(images) == page.count("<img") == page.count("src=")


@pytest.mark.slow
def test_names_and_errors_stay_text_and_failures_stand_above_the_figures(store):
    def f(x):
        assert x[0] < 1.5, "<script>hot</script>"
        return {r"<b>$\oops{$": x[0] * np.arange(20), "level": 3.0}

    inputs = {"<i>$^$": stats.norm(), "held": 2.0}
    with pytest.warns(sd.AccuracyWarning):
        sd.propagate(
            f, inputs, vectorized=False, max_evaluations=30, on_failure="drop", store=store
        )
    page = render(str(store))
    assert not re.search("<(b|i|script)>", page)
    assert page.index("The model failed in") < page.index("<img")
    for text in (
        r"<b>$\oops{$ has 20 numbers",
        r"<b>$\oops{$[19] varies most",
        "level was 3 in every run",
        "comes from <i>$^$.",
        "Held fixed: held",
        "<script>hot</script>",
    ):
        assert text in visible(page)


@pytest.mark.slow
def test_dependent_inputs_get_a_reason_and_no_ranking(store):
    result = sd.propagate(line, PAIR, max_evaluations=10, store=store)
    page = render(str(store))
    assert "all depend on one another" in visible(page)
    assert "What each input does" not in headings(page)
    for plot in (sd.plots.sensitivity, sd.plots.main_effects):
        with pytest.raises(ValueError, match="distribution shows the spread"):
            plot(result)


@pytest.mark.parametrize(
    ("f", "budget", "text"),
    [(lambda x: 0 * x[:, 0] + 2.5, 10, "was 2.5 in every run"), (line, 3, "may be far off")],
)
def test_an_error_without_bound_is_said_in_words(f, budget, text, store):
    with pytest.warns(sd.AccuracyWarning):
        sd.propagate(f, NORMALS, max_evaluations=budget, store=store)
    shown = visible(render(str(store)))
    assert text in shown
    assert "Warning" in shown
    assert "How much" not in shown
    assert not re.search(r"\b(inf|nan)\b", shown)


def test_a_jobs_questions_are_answered_and_no_chance_is_a_bare_zero(both, store):
    shutil.copytree(both, store)
    tables = read_tables(Location(store), "propagation")
    asked = {
        "question": texts(["99% quantile", "probability above 3", "probability above 9"]),
        "question_column": [0, 0, 0],
        "question_level": [0.99, np.nan, np.nan],
    }
    arrays = {name: (("question",), np.array(values)) for name, values in asked.items()}
    answers = np.array([[4.3, 4.2, 4.4], [0.159, 0.157, 0.161], [0, 0, 2e-5]])
    arrays["answer"] = ("bound", "question"), answers.T
    write_tables(Location(store), Tables(tables.arrays | arrays, tables.attributes), "propagation")
    shown = visible(render(str(store)))
    headline = shown.partition("on average")[0]
    for text in (
        "quantile of the output is 4.3",
        "3 is 15.90% (15.70–16.10)",
        "9 is at most 0.0020%",
    ):
        assert text in headline


def test_an_unfinished_run_shows_its_mean_so_far_and_its_failures(store):
    seen = []

    def f(x):
        seen.append(x)
        assert len(seen) < 90, "out of licences"
        return 5 + np.sin(3 * x[0])

    with suppress(sd.IntegrandError):
        sd.propagate(f, NORMALS, vectorized=False, store=store)
    shown = visible(render(str(store)))
    for text in ("has not finished (failed)", "Estimate so far The mean", "out of licences"):
        assert text in shown


def test_a_store_of_format_1_gets_plain_words_and_the_way_to_the_spread():
    page = render(str(ROOT / "tests/stores/finished.zarr"))
    assert visible(page).startswith("finished.zarr The mean of the output is")
    assert "symdist run --propagate" in visible(page)
    assert not JARGON.search(visible(page))
    assert "kernel" in page


def test_an_integral_is_not_called_a_mean_and_has_no_spread(store):
    sd.integrate(np.ravel, sd.Uniform(0, 2, normalized=False), max_evaluations=9, store=store)
    shown = visible(render(str(store)))
    assert "The integral of the output is 2" in shown
    assert "propagate" not in shown
