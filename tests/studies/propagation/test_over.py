"""`propagate` with `over`, against closed forms."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import stats

import symdist as sd
from symdist._cli.main import main

NORMAL, TIMES = sd.Normal(2), np.array([2.0, 0.5, 1.0])
SPREADS = np.hypot(TIMES, 1)
pytestmark = pytest.mark.usefixtures("small_nets")


def line(x, t):
    return t + t * x[:, 0] + x[:, 1]


def named(x, t, steel):
    factor = {"mild": 1, "hard": 3}[steel]
    return {"z": factor * line(x, t), "a": np.stack([t + x[:, 0], factor * x[:, 1] ** 2], axis=1)}


def test_every_figure_is_given_for_each_member():
    result = sd.propagate(line, NORMAL, over={"t": TIMES}, max_evaluations=92)
    assert result.n_evaluations == 90
    assert result.mean.estimate == pytest.approx(TIMES)
    assert result.std.estimate == pytest.approx(SPREADS)
    assert result.total_order["x1"].estimate == pytest.approx(SPREADS**-2)
    law = stats.norm(TIMES, SPREADS)
    assert result.quantile(0.9).estimate == pytest.approx(law.ppf(0.9), rel=0.01)
    assert result.probability(above=2).estimate == pytest.approx(law.sf(2), abs=0.005)
    assert result.predict([[1.0, 0.5]])[0][0] == pytest.approx(2 * TIMES + 0.5)
    assert "mean at t=0.5" in repr(result)
    curve = sd.plots.outputs(result).axes[0].lines[0]
    assert curve.get_xydata() == pytest.approx(np.sort([TIMES, TIMES]).T)


@pytest.mark.slow
def test_named_arrays_and_text_keep_their_places_in_a_store(store):
    over = {"t": TIMES, "steel": ["mild", "hard"]}
    result = sd.propagate(named, NORMAL, over=over, max_evaluations=240, store=store)
    for each in (result, sd.load(store)):
        assert each.mean.estimate.shape == (3, 2, 3)
        assert each["z"].std.estimate == pytest.approx(np.outer(SPREADS, [1, 3]))
        assert each["a"].mean.estimate[:, 1, 0] == pytest.approx(TIMES)
        assert each["a"].mean.estimate[2, :, 1] == pytest.approx([1, 3])
        assert each["z"].predict([0.0, 1.0])[0] == pytest.approx(np.outer(TIMES + 1, [1, 3]))
        assert "a mean[1] at t=1, steel=hard" in repr(each)


def test_a_member_that_never_varies_is_named():
    with pytest.warns(sd.AccuracyWarning, match="With t=0, the output did not vary"):
        sd.propagate(lambda x, t: t * x[:, 0], NORMAL, over={"t": [1, 0]}, max_evaluations=40)


def test_a_member_that_always_fails_is_named():
    def f(x, t):
        return x[:, 0] * (np.nan if t == 2 else t)

    with pytest.raises(sd.IntegrandError, match="t=2 failed at 20 of 20"):
        sd.propagate(f, NORMAL, over={"t": [1, 2]}, max_evaluations=40, on_failure="drop")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_evaluations": 29}, "is 29, but .* 3 members .* at least 30"),
        ({"design": sd.sparse_grid(2, 2)}, "design cannot go with over"),
        ({"known": ([[0, 0]], [1])}, "known cannot go with over"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        sd.propagate(line, NORMAL, over={"t": TIMES}, **options)


JOB = """
max_evaluations = 40
integrand.command = "awk 'BEGIN { print {x0} * {gain} }'"
measure = { type = "uniform", lower = 0, upper = 1 }
over.gain = [2, 4]
propagate.quantiles = [0.25]
"""


@pytest.mark.slow
def test_a_job_labels_the_members_in_every_view(tmp_path, monkeypatch):
    def said(*words):
        outcome = CliRunner().invoke(main, words, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output
        return outcome.stdout

    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text(JOB)
    assert "2 members" in said("plan", "job.toml")
    assert "value at gain=4" in said("run", "job.toml", "--workers", "2")
    fields = json.loads(said("run", "job.toml", "--workers", "0", "--json"))
    assert fields["over"] == {"gain": [2, 4]}
    assert fields["quantiles"][1]["over"] == {"gain": 4}
    assert fields["quantiles"][1]["estimate"] == pytest.approx(1, rel=0.01)
    said("report", "job.toml", "-o", "sheet.csv")
    sheet = (tmp_path / "sheet.csv").read_text(encoding="utf-8-sig")
    rows = [row for row in csv.DictReader(sheet.splitlines()) if "mean" in row.values()]
    means = {float(row["gain"]): float(row["estimate"]) for row in rows}
    assert means == pytest.approx({2: 1, 4: 2}, rel=1e-4)
    said("report", "job.toml", "-o", "page.html")
    assert "output at gain=4" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_groups_serve_each_member():
    def model(x, weight):
        return x[:, 0] + x[:, 1] + weight * x[:, 2]

    options = {"over": {"weight": [1.0, 2.0]}, "groups": {"pair": [0, 1]}, "max_evaluations": 60}
    result = sd.propagate(model, sd.Normal(3), **options)
    assert result.shapley["pair"].estimate == pytest.approx([2 / 3, 1 / 3], abs=1e-6)
