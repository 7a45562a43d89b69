"""cluster/slurm.toml on a real Slurm, made smaller. The rest is in the site's jobqueue.yaml."""

import os
import shutil
import socket
import subprocess

import pytest
from oracles import python, wait_until

pytestmark = pytest.mark.system

SLURM = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=1
ReturnToService=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP MaxTime=8:00:00
"""
SITE = """
jobqueue:
  slurm:
    interface: lo
    job-script-prologue: [export SITE=loaded]
"""
SIZE = {"maximum_jobs": "maximum_jobs = 1", "cores": "cores = 2", "memory": 'memory = "4GB"'}
#: Each job does a few points, and then stays in one until the test lets it go.
HELD = """
import os, pathlib, time
import dask

assert os.environ["SITE"] == "loaded"
assert os.environ["MALLOC_TRIM_THRESHOLD_"] == str(2**28)
assert dask.config.get("distributed.worker.profile.enabled") is False
here = pathlib.Path(__file__).parent
with open(here / f"points-{os.environ['SLURM_JOB_ID']}", "a") as points:
    points.write(".")
    is_held = points.tell() > 30
while is_held and not (here / "go").exists():
    (here / f"held-{os.environ['SLURM_JOB_ID']}").touch()
    time.sleep(0.1)
"""
FAILS_ONCE = """#!/bin/sh
mkdir "$0.failed" 2>/dev/null && echo "sbatch: error: Socket timed out" >&2 && exit 1
exec {sbatch} "$@"
"""


class Slurm:
    def __init__(self, hosts, profile, folder):
        self.hosts, self.node, self._profile = hosts, hosts.add(), profile
        self.env = {
            "SLURM_CONF": str(folder / "slurm.conf"),
            "DASK_CONFIG": str(folder / "jobqueue.yaml"),
            "HOME": str(folder),
        }
        self.ask("ip address add 127.0.0.2/8 dev lo")
        host = socket.gethostname().split(".")[0]
        (folder / "slurm.conf").write_text(SLURM.format(host=host, folder=folder))
        (folder / "jobqueue.yaml").write_text(SITE)
        (folder / "spool").mkdir()
        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
        files = [
            f"--{option}={folder}/munge.{option.removesuffix('-file')}"
            for option in ("key-file", "socket", "pid-file", "seed-file")
        ]
        hosts.start(self.node, "munged", "-F", "--force", *files)
        wait_until((folder / "munge.socket").exists)
        hosts.start(self.node, "slurmctld", "-D", "-c", env=self.env)
        hosts.start(self.node, "slurmd", "-D", env=self.env)
        wait_until(lambda: "idle" in self.ask("sinfo -h", check=False))

    def ask(self, command, check=True):
        return self.hosts.run(self.node, command, check=check, env=self.env)

    def run(self, **changes):
        path = self._profile("slurm", **SIZE | changes)
        return self.hosts.symdist(self.node, "--cluster", path, env=self.env)

    def history(self):
        return self.ask("squeue -h --states=all --sort=i -o %T").split()


@pytest.fixture
def slurm(hosts, profile, job, tmp_path):
    return Slurm(hosts, profile, tmp_path)


def while_running(driver, condition):
    wait_until(lambda: condition() or driver.poll() is not None)
    assert driver.poll() is None


@pytest.mark.timeout(400)
def test_jobs_of_two_cores_are_replaced_when_cancelled_or_timed_out(
    slurm, job, same_bits, tmp_path
):
    job.write_text(HELD)
    driver = slurm.run()
    while_running(driver, (tmp_path / "held-1").exists)
    assert all(line.split()[3].startswith("127.") for line in slurm.ask("ss -Hltn").splitlines())
    assert " tls://" in slurm.ask("scontrol write batch_script 1 -")
    slurm.ask("scancel 1")
    while_running(driver, (tmp_path / "held-2").exists)
    slurm.ask("scontrol update JobId=2 EndTime=now+2")
    while_running(driver, lambda: slurm.history()[1] == "TIMEOUT")
    (tmp_path / "go").touch()
    same_bits(driver, repeats=40)
    assert slurm.history()[:2] == ["CANCELLED", "TIMEOUT"]
    assert not any((tmp_path / ".cache/symdist").iterdir())
    wait_until(lambda: not slurm.ask("squeue -h"))


def test_workers_retire_before_the_walltime(slurm, job, same_bits):
    job.write_text("import os, time; time.sleep(0.3 * (os.environ['SLURM_JOB_ID'] == '1'))")
    same_bits(slurm.run(walltime='walltime = "0:15"'), repeats=60)
    assert slurm.history()[0] == "COMPLETED"


def test_a_failed_sbatch_is_repeated_and_the_job_keeps_its_place(slurm, same_bits, tmp_path):
    slurm.ask("sbatch -c 2 -o /dev/null --wrap tail${IFS}-f${IFS}/dev/null")
    (tmp_path / "sbatch").write_text(FAILS_ONCE.format(sbatch=shutil.which("sbatch")))
    (tmp_path / "sbatch").chmod(0o755)
    slurm.env["PATH"] = f"{tmp_path}:{os.environ['PATH']}"
    # Without a minimum, and with no patience for spare jobs, Dask's own scaling would resubmit.
    driver = slurm.run(minimum_jobs="wait_count = 1")
    reason = "the Slurm queue: 1 job pending (Resources)"
    while_running(driver, lambda: f"waiting for {reason}" in driver.log.read_text())
    while_running(
        driver, lambda: reason in python("-m", "symdist", "status", "job.toml", cwd=tmp_path)[0]
    )
    assert (tmp_path / "sbatch.failed").exists()
    assert slurm.history() == ["RUNNING", "PENDING"]
    slurm.ask("scancel 1")
    same_bits(driver)
    assert (tmp_path / "slurm-2.out").exists()


def test_the_users_defaults_overrule_neither_the_script_nor_the_cancelling(slurm):
    slurm.ask("scontrol update PartitionName=main MaxTime=10")
    defaults = {"SBATCH_TIMELIMIT": "5", "SBATCH_WAIT": "1", "SBATCH_PARTITION": "main"}
    defaults |= {"SCANCEL_STATE": "RUNNING", "SCANCEL_INTERACTIVE": "true"}
    slurm.env |= defaults
    driver = slurm.run()
    assert driver.wait(100) == 1
    assert "never start job 1: PartitionTimeLimit" in driver.log.read_text()
    assert slurm.history() == ["CANCELLED"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"queue": 'queue = "nowhere"'}, "invalid partition specified: nowhere"),
        ({"walltime": 'walltime = "2-0"'}, "never start job 1: PartitionTimeLimit"),
        ({"python": 'python = "/no/python"'}, "/no/python: No such file"),
    ],
    ids=["refused", "never started", "no worker"],
)
def test_a_wait_that_cannot_help_ends_with_its_cause(slurm, changes, cause):
    driver = slurm.run(**changes)
    assert driver.wait(200) == 1
    assert cause in driver.log.read_text().partition("Error: ")[2]
    assert "Traceback" not in driver.log.read_text()
    wait_until(lambda: not slurm.ask("squeue -h"))
