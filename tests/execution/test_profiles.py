"""The profiles, as far as they can be checked without their clusters."""

import json
import shutil

import pytest
from oracles import ROOT

from symdist._jobs.profiles import load_profile


@pytest.mark.parametrize(
    "path", sorted((ROOT / "cluster").glob("*.toml")), ids=lambda path: path.stem
)
def test_every_profile_is_of_its_kind(path):
    assert load_profile(path).kind == path.stem


@pytest.mark.slow
def test_the_local_profile_runs_a_job(cli):
    cli("init")
    here = json.loads(cli("run", "job.toml", "--workers", 0, "--json", "--store", "here.zarr"))
    there = json.loads(cli("run", "job.toml", "--cluster", ROOT / "cluster/local.toml", "--json"))
    assert (here["estimate"], here["std"]) == (there["estimate"], there["std"])


def test_a_batch_system_that_is_absent_is_named(cli, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    cli("init")
    assert "qsub is not on the PATH" in cli(
        "run", "job.toml", "--cluster", ROOT / "cluster/pbs.toml", status=1
    )


def test_counts_in_quotes_are_numbers_and_names_stay_text(tmp_path):
    (path := tmp_path / "p.toml").write_text(
        'Type = "SLURM"\nadapt.maximum-jobs = "3"\noptions = { Cores = "8", account = "007" }'
    )
    profile = load_profile(path)
    assert profile.adapt | profile.options == {"maximum_jobs": 3, "cores": 8, "account": "007"}
