"""Whole jobs with [infer] and [calibrate], on posteriors that are known in closed form."""

import csv
import io
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import symdist as sd

pytestmark = pytest.mark.slow
SLOPES, STD = np.array([1.0, 2.0, 3.0]), 0.5
PROGRAM = f"command = ['{sys.executable}', '-S', 'model.py']"
LINE = "import sys\na = float(sys.argv[1])\nprint(a, 2 * a, 3 * a)\n"
CALIBRATE = f'[calibrate]\nfile = "data.csv"\ncolumn = "y"\nmissing = [99]\ndata_std = {STD}'


def write_job(integrand, table, budget):
    head = f"max_evaluations = {budget}\nworkers = 0\n[integrand]\n{integrand}"
    Path("job.toml").write_text(f'{head}\n[inputs]\na = {{ distribution = "norm" }}\n{table}\n')


def write_data(first, last):
    Path("data.csv").write_text(f"t,y\n1,{first}\n2,99\n3,{last}\n")


def assert_line_posterior(*data):
    slopes, posterior = SLOPES[::2], sd.load("job.zarr")
    marginal = stats.multivariate_normal(cov=np.outer(slopes, slopes) + STD**2 * np.eye(2))
    assert posterior.log_evidence.estimate == pytest.approx(marginal.logpdf(data), abs=0.05)
    mean = slopes @ data / (slopes @ slopes + STD**2)
    assert posterior.mean.estimate == pytest.approx([mean], abs=0.01)


def test_a_program_is_calibrated_and_other_data_reuse_its_runs(cli):
    Path("model.py").write_text(LINE)
    write_data(0.9, 2.2)
    write_job(PROGRAM, CALIBRATE, 60)
    assert json.loads(cli("plan", "job.toml", "--json"))["calibrate"]
    assert "evidence" in cli("run", "job.toml")
    assert_line_posterior(0.9, 2.2)
    assert "evidence" in cli("status", "job.toml")
    for name in ("result.html", "result.csv"):
        cli("report", "job.toml", "-o", name)
        assert "evidence" in Path(name).read_text(encoding="utf-8")

    n_stored = len(sd.load_evaluations("job.zarr")["values"])
    write_data(0.7, 2.0)
    write_job(PROGRAM, CALIBRATE, 0)
    cli("run", "job.toml")
    assert_line_posterior(0.7, 2.0)
    assert len(sd.load_evaluations("job.zarr")["values"]) == n_stored


def test_a_likelihood_that_is_zero_on_one_side_is_done_by_hand(cli):
    write_job("by_hand = true", "[infer]", 300)
    while rows := list(csv.DictReader(io.StringIO(cli("export", "job.toml")))):
        values = [-((a - 1) ** 2) / 2 if a > 0 else -np.inf for a in (float(r["a"]) for r in rows)]
        lines = [f"{row['id']},{value!r}" for row, value in zip(rows, values, strict=True)]
        Path("back.csv").write_text("\n".join(["id,value", *lines]))
        cli("import", "job.toml", "back.csv")
    # Without the cut, the posterior is N(1/2, 1/2) and the evidence exp(-1/4) / sqrt(2).
    truth = -0.25 - np.log(2) / 2 + stats.norm.logsf(0, 0.5, np.sqrt(0.5))
    assert sd.load("job.zarr").log_evidence.estimate == pytest.approx(truth, abs=0.05)
