"""The job scripts that dask-jobqueue writes from a profile and a site's settings."""

import dataclasses
import datetime
import math
import re
import subprocess

import dask
import pytest
from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.slurm import SLURMJob
from oracles import ROOT

from symdist._clusters.deployments.batch.options import batch_options
from symdist._clusters.deployments.batch.pbs import PBS
from symdist._clusters.deployments.batch.size import read_size
from symdist._clusters.deployments.batch.slurm import Slurm
from symdist._jobs.profiles import load_profile

SYSTEMS = {"slurm": (SLURMJob, Slurm()), "pbs": (PBSJob, PBS())}
SITE = {
    "jobqueue.slurm.cores": 12,
    "jobqueue.slurm.processes": 6,
    "jobqueue.slurm.memory": "24GB",
    "jobqueue.slurm.walltime": "01:00:00",
    "jobqueue.slurm.queue": "short",
    "jobqueue.slurm.job-script-prologue": ["module load site"],
    "jobqueue.slurm.worker-extra-args": ["--resources", "licence=1"],
    "jobqueue.slurm.scheduler-options": {"port": 8786, "dashboard_address": ":8787"},
}


def shipped(kind, **options):
    """The profile from cluster/, without the options that are None."""
    profile = load_profile(ROOT / f"cluster/{kind}.toml")
    kept = {key: value for key, value in (profile.options | options).items() if value is not None}
    return dataclasses.replace(profile, options=kept)


def script(kind, **changes):
    options = batch_options(shipped(kind, **changes), *SYSTEMS[kind])
    del options["scheduler_options"]
    return SYSTEMS[kind][0]("tls://127.0.0.1:1", name="w", **options).job_script()


def lifetimes(text):
    return [int(seconds) for seconds in re.findall(r"--lifetime[ =](\d+)s", text)]


def test_the_pbs_job_script():
    text = script("pbs")
    for expected in ("#PBS -l walltime=04:00:00", "--nworkers 8", "-address 127.0.0.1:0"):
        assert expected in text
    subprocess.run(["bash", "-n"], input=text, text=True, check=True)


@pytest.mark.parametrize(
    ("kind", "walltime", "seconds"),
    [
        ("slurm", "90", 5400),
        ("slurm", 90, 5400),
        ("slurm", "2:30", 150),
        ("slurm", "1:00:05", 3605),
        ("slurm", datetime.time(4), 14400),
        ("slurm", "2-3", 183_600),
        ("slurm", "0-3:10", 11_400),
        ("slurm", "1-0:0:50", 86_450),
        ("slurm", None, 1800),  # The library's default.
        ("slurm", "UNLIMITED", None),
        ("slurm", "infinite", None),
        ("slurm", 0, None),
        ("pbs", 3600, 3600),
        ("pbs", "3600", 3600),
        ("pbs", "90:00", 5400),
        ("pbs", "100:00:00.5", 360_000),
        ("pbs", "1:00:00:00", 86_400),
        ("pbs", "UNLIMITED", None),
    ],
)
def test_workers_retire_before_the_walltime(kind, walltime, seconds):
    expected = [round(0.92 * seconds)] if seconds else []
    assert lifetimes(script(kind, walltime=walltime)) == expected


@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_walltime_in_words_is_refused(kind):
    with pytest.raises(ValueError, match="no walltime '4h'"):
        script(kind, walltime="4h")


@pytest.mark.parametrize(
    ("kind", "changes", "expected"),
    [
        ("slurm", {"job_extra_directives": ["--time=10", "--time-min=5"]}, [552]),
        ("slurm", {"job_directives_skip": ["-t "]}, []),
        ("pbs", {"job_extra_directives": ["-l walltime=100,place=free"]}, [92]),
        ("pbs", {"worker_extra_args": ["--lifetime=7s"]}, [7]),
    ],
)
def test_the_lifetime_follows_what_the_script_really_asks(kind, changes, expected):
    assert lifetimes(script(kind, **changes)) == expected


def test_a_sites_settings_are_kept_and_the_profiles_follow_them():
    with dask.config.set(SITE):
        bare = {"cores": None, "memory": None, "walltime": None}
        text = script("slurm", **bare, job_script_prologue=["module load mine"])
        options = batch_options(shipped("slurm"), *SYSTEMS["slurm"])
    for expected in (
        "-p short",
        "--cpus-per-task=12",
        "--nworkers 6",
        "--lifetime 3312s",
        "--resources licence=1",
        "module load site\nmodule load mine\n",
    ):
        assert expected in text
    assert options["processes"] == options["cores"] == 8
    assert options["scheduler_options"] == {"port": 8786, "dashboard_address": "127.0.0.1:0"}


def size(adapt, **options):
    profile = dataclasses.replace(shipped("slurm", **options), adapt=adapt)
    return read_size(profile, batch_options(profile, *SYSTEMS["slurm"]))


@pytest.mark.parametrize(
    ("adapt", "n_workers", "first_least_most"),
    [
        ({}, 20, (3, 3, 3)),
        ({"maximum_jobs": 5}, 16, (2, 0, 5)),
        ({"minimum": 9, "maximum": 36}, None, (0, 2, 4)),
        ({"maximum_cores": 4, "wait_count": 5}, None, (0, 0, 1)),
        ({"minimum_memory": "32GB"}, None, (0, 2, math.inf)),
    ],
)
def test_sizes_are_counted_in_jobs(adapt, n_workers, first_least_most):
    found = size(adapt, n_workers=n_workers)
    assert (found.first, found.least, found.most) == first_least_most


@pytest.mark.parametrize(
    ("adapt", "options", "message"),
    [
        ({}, {}, "asks for no workers"),
        ({"maximum_jobs": 0}, {}, "asks for no workers"),
        ({"maximum_job": 3}, {}, "Did you mean 'maximum_jobs'"),
        ({"maximum_jobs": 3}, {"processes": 9}, "at most cores"),
        ({"maximum_jobs": 3}, {"memory": None}, "each job's memory"),
    ],
)
def test_sizes_that_cannot_work_are_refused(adapt, options, message):
    with pytest.raises(ValueError, match=message):
        size(adapt, **options)
