"""The top of the page: its title, what was asked for, and the inputs."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import symdist as sd
from symdist._api.results import summary_of
from symdist._measures.overview import overview
from symdist._measures.standard import as_measure
from symdist._results.account import Setting
from symdist._results.inputs import MOST_INPUTS, input_notes, input_table

JOB = """
title = "<b>Pier</b> & {{ 7 }}"
max_evaluations = 30
integrand = { function = "model.py:f" }
outputs = { force = "kN" }
propagate = { quantiles = [0.9], probabilities = [{ above = 2.5 }, { above = 900 }] }
inputs = { "<i>load" = { distribution = "uniform", loc = 2, scale = 1 }, g = 9.81 }
"""


def rows_of(inputs):
    measure = as_measure(inputs)
    return input_table(input_notes(overview(measure, MOST_INPUTS), measure.dim)).rows


def test_a_jobs_title_questions_inputs_and_limits_reach_the_page(cli, monkeypatch):
    monkeypatch.setattr("symdist._report.page._DPI", 20)
    monkeypatch.setattr("symdist._report.page.new_figure", lambda *_: Figure())
    Path("model.py").write_text("def f(x):\n    return x[:, 0]\n")
    Path("job.toml").write_text(JOB)
    cli("run", "job.toml", "--workers", "0")

    def page(*arguments):
        cli("report", *arguments)
        return Path("job.html").read_text(encoding="utf-8")

    stored = page("job.zarr")
    assert "<h1>&lt;b&gt;Pier&lt;/b&gt; &amp; {{ 7 }}</h1>" in stored
    assert not re.search("<[bi]>", stored)
    top = html.unescape(re.sub("<[^>]*>", "", stored.partition("<img")[0]))
    assert re.search(
        r"force lies above 2.5 kN is (50|49\.9).*quantile of force is 2\.(9|89)", top, re.S
    )
    assert re.search("<i>loaduniform from 2 to 3.*gfixed at 9.81", top, re.S)
    Path("job.toml").write_text(JOB.replace("Pier", "Quay"))
    assert "Quay" in page("job.toml")
    assert "<h1>Other</h1>" in page("job.toml", "--title", "Other")

    [axes] = sd.plots.distribution(sd.load("job.zarr")).axes
    lines = {line.get_label(): list(line.get_xdata()) for line in axes.lines}
    assert lines["limit 2.5"] == [2.5, 2.5]
    assert lines["limit 900: far to the right"] == []


def test_each_kind_of_input_is_described():
    pair = sd.Correlated({"a": stats.norm(3, scale=2), "b": stats.loguniform(1e-4, 1e2)}, 0.5)
    assert rows_of({"pair": pair, "n": stats.poisson(3)}) == [
        [
            "a",
            "normal, mean 3, standard deviation 2; correlated with b (0.5)",
            "-0.3",
            "3.0",
            "6.3",
        ],
        ["b", "loguniform(0.0001, 100.0); correlated with a (0.5)", "0.000200", "0.100", "50"],
        ["n", "poisson(3)", "", "", ""],
    ]
    assert rows_of(sd.Normal(cov=[[4, 1], [1, 1]]))[0][1].endswith("2; correlated with x1 (0.5)")
    assert rows_of(sd.Uniform(0, 2, normalized=False)) == [["x0", "integrated from 0 to 2"]]
    assert len(rows_of(sd.Uniform(0, np.inf, normalized=False))[0]) == 2
    assert rows_of(sd.Sphere(3)) == [["all", "Sphere(3)"]]
    assert rows_of(sd.Normal(MOST_INPUTS + 7))[-1] == ["…", "7 more"]


@pytest.mark.slow
def test_total_indices_that_overlap_are_said_to():
    """For ab + a, of standard normals, a has half the variance alone and all of it with b."""
    inputs = {"a": stats.norm(), "b": stats.norm()}
    result = sd.propagate(lambda x: x[:, 0] * (x[:, 1] + 1), inputs, max_evaluations=40)
    [sentence] = summary_of(result).account(Setting("", {}, False)).answer
    text = "".join(getattr(piece, "text", piece) for piece in sentence)
    assert re.search(r"a \(involved in (100|>99.9)% of its variance\) and b \(50%\)", text)
    assert "these shares overlap. Alone, a causes 50% and b" in text
