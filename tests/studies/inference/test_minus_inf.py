"""A log-likelihood of -inf is a value, by every way that a value can come."""

import csv
import io
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from recording_study import POINTS, recorded, use_recording
from scipy import stats

import symdist as sd

PRIOR = sd.Normal(1)
EXPECTED = np.where(POINTS < 0.1, -np.inf, -POINTS)
JOB = 'workers = 0\n{top}\n[integrand]\n{how}\n[measure]\ntype = "normal"\ndim = 1\n{table}\n'


@pytest.fixture(autouse=True)
def recording(monkeypatch):
    use_recording(monkeypatch)


def cut_off(x):
    return np.where(x[:, 0] < 0.1, -np.inf, -x[:, 0])


def test_it_is_neither_retried_nor_evaluated_again_on_resuming(store, tmp_path):
    log = tmp_path / "calls.log"

    def logged(x):
        with log.open("a") as file:
            file.write("." * len(x))
        return cut_off(x)

    for _ in range(2):
        study = recorded(sd.infer, logged, PRIOR, store=store, same_integrand=True)
        np.testing.assert_array_equal(study.told["fixed"], EXPECTED)
        assert len(log.read_text()) == len(POINTS)


@pytest.mark.slow
def test_it_comes_from_workers(client):
    study = recorded(
        sd.infer, lambda x: np.where(x[:, 0] < 0.1, -np.inf, -x[:, 0]), PRIOR, client=client
    )
    np.testing.assert_array_equal(study.told["fixed"], EXPECTED)


@pytest.mark.parametrize("bad", [np.inf, np.nan])
def test_other_numbers_that_are_not_finite_stay_failures(bad):
    with pytest.raises(sd.IntegrandError, match=f"failed at 5 of(?s:.*)not finite: {bad}"):
        sd.infer(lambda x: np.where(x[:, 0] > 1.1, bad, cut_off(x)), PRIOR)


def test_a_model_of_data_may_not_return_it():
    with pytest.raises(sd.IntegrandError, match="not finite: -inf"):
        sd.calibrate(cut_off, PRIOR, data=1, data_std=1)


@pytest.mark.parametrize(
    "other",
    [
        sd.integrate,
        sd.propagate,
        lambda *both, **options: sd.reliability(*both, below=-1.5, **options),
    ],
)
def test_other_studies_fail_on_it_in_a_store_and_leave_it_there(other, store):
    recorded(sd.infer, cut_off, PRIOR, store=store)
    with pytest.raises(sd.IntegrandError, match="not finite: -inf"):
        other(cut_off, PRIOR, store=store, max_evaluations=30)
    assert np.isneginf(sd.load_evaluations(store)["values"]).sum() == np.isinf(EXPECTED).sum()


def test_a_spread_may_drop_the_stored_points_that_have_it(store, small_nets):
    recorded(sd.infer, cut_off, PRIOR, store=store)
    with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
        spread = sd.propagate(cut_off, PRIOR, store=store, max_evaluations=0, on_failure="drop")
    assert sorted(failure.point[0] for failure in spread.failures) == list(POINTS[POINTS < 0.1])
    assert np.isfinite(spread.mean.estimate)


def test_it_may_be_known_and_repeated():
    points, values = [-1.0, -1.0, 0.5], [-np.inf, -np.inf, -0.5]
    study = recorded(sd.infer, cut_off, PRIOR, known=(points, values))
    assert study.told[study.request.known.step.purpose].ravel().tolist() == [-np.inf, -0.5]
    with pytest.raises(ValueError, match="comes twice"):
        sd.infer(cut_off, PRIOR, known=(points, [-np.inf, 2, 3]))
    with pytest.raises(ValueError, match="row 1 holds an infinity"):
        sd.infer(cut_off, PRIOR, known=(points, [-np.inf, np.inf, 3]))
    with pytest.raises(ValueError, match="row 0 holds an infinity"):
        sd.propagate(cut_off, [stats.norm()], known=(points, values))


@pytest.mark.parametrize(
    ("printed", "reading"),
    [
        ("-inf", ""),
        ("logL = -Infinity", r"pattern = 'logL = (\S+)'"),
        ("[-Infinity]", 'format = "json"'),
        (r"logL\n-Inf", 'format = "table"'),
    ],
)
def test_a_program_may_print_it(printed, reading, cli):
    Path("model.py").write_text(f"print('{printed}')")
    how = f"command = ['{sys.executable}', '-S', 'model.py']\n{reading}"
    Path("job.toml").write_text(JOB.format(top="", how=how, table="[infer]"))
    assert "-inf" in cli("try", "job.toml").splitlines()[-1]
    Path("job.toml").write_text(JOB.format(top="", how=how, table=""))
    assert "not finite" in cli("try", "job.toml", status=1)


def test_it_may_come_by_hand_and_on_a_sheet_of_known_values(cli):
    Path("old.csv").write_text("x0,value\n-3,-inf\n3,-3\n")
    job = JOB.format(top='known = "old.csv"', how="by_hand = true", table="[infer]")
    Path("job.toml").write_text(job)
    ids = [row["id"] for row in csv.DictReader(io.StringIO(cli("export", "job.toml")))]
    lines = [f"{name},{value}" for name, value in zip(ids, EXPECTED, strict=True)]
    Path("back.csv").write_text("\n".join(["id,value", f"{ids[0]},inf"]))
    assert "not finite" in cli("import", "job.toml", "back.csv", status=1)
    Path("back.csv").write_text("\n".join(["id,value", *lines]))
    fixed, known = recorded(cli, "import", "job.toml", "back.csv").told.values()
    np.testing.assert_array_equal(fixed, EXPECTED)
    assert known.ravel().tolist() == [-np.inf, -3]
