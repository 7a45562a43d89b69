"""Answers that the one-node Slurm of the system tests cannot give, and those of PBS."""

import pytest

from symdist._clusters.deployments.batch.pbs import PBS
from symdist._clusters.deployments.batch.queue import CommandError, JobState
from symdist._clusters.deployments.batch.slurm import Slurm

SQUEUE = """\
CLUSTER: east
1|PENDING|QOSMaxWallDurationPerJobLimit
2|PENDING|QOSMaxJobsPerUserLimit
3|PENDING|launch failed requeued held
4|TIMEOUT|TimeLimit
5|RUNNING|None
5|COMPLETED|None
6|SUSPENDED|None
"""
QSTAT = """\
Job Id: 1.head.example.org
    job_state = Q
    comment = Not Running: Insufficient amount of resource: ncpus (R: 8 A: 2 T
\t: 64)

Job Id: 2.head.example.org
    job_state = Q
    comment = Can Never Run: Insufficient amount of resource: mem (R: 9tb A: 1
\ttb T: 1tb)

Job Id: 3.head.example.org
    job_state = H
    comment = job held, too many failed attempts to run

Job Id: 4.head.example.org
    job_state = C

Job Id: 5.head.example.org
    job_state = R
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")

    def install(name, out="", err="", status=0):
        (tmp_path / name).write_text(
            f"#!/bin/sh\necho \"$@\" >> $0.asked; printf '{out}'; printf '{err}' >&2; exit {status}"
        )
        (tmp_path / name).chmod(0o755)
        return tmp_path / f"{name}.asked"

    return install


@pytest.fixture
def script(tmp_path):
    (tmp_path / "job.sh").write_text("#!/bin/sh\n#SBATCH -t 10\n")
    return tmp_path / "job.sh"


def test_slurm_behind_a_sites_wrapper_and_on_another_cluster(command, script):
    command("sbatch", "Maintenance on 3 May\nSubmitted batch job 71 on cluster east\n")
    asked, slurm = command("squeue", SQUEUE), Slurm()
    assert slurm.submit(script) == "71 on cluster east"
    assert slurm.states([f"{number} on cluster east" for number in range(1, 7)]) == {
        "1 on cluster east": JobState("stuck", "QOSMaxWallDurationPerJobLimit"),
        "2 on cluster east": JobState("pending", "QOSMaxJobsPerUserLimit"),
        "5 on cluster east": JobState("running"),
        "6 on cluster east": JobState("pending", "suspended"),
    }
    assert "--clusters=east" in asked.read_text()


def test_jobs_of_one_number_on_two_clusters(command, script, tmp_path):
    slurm, jobs = Slurm(), []
    for answer in ("7;east", "7;west", "8;west"):
        command("sbatch", answer)
        jobs.append(slurm.submit(script))
    command("squeue")
    (tmp_path / "squeue").write_text(
        '#!/bin/sh\ncase "$*" in *=east*) echo "7|RUNNING|None";; *) echo "8|RUNNING|None";; esac'
    )
    assert list(slurm.states(jobs)) == [jobs[0], jobs[2]]
    asked = command("scancel", status=1)
    slurm.cancel(jobs)
    assert asked.read_text() == "--clusters=east 7\n--clusters=west 7 8\n"


def test_a_job_that_a_sibling_has_started_has_not_ended(command):
    lines = "1|RUNNING", "1|REVOKED", "2|REVOKED", "3|REVOKED", "3|FAILED"
    asked = command("squeue", "".join(f"{line}|None\n" for line in lines))
    phases = {job: state.phase for job, state in Slurm().states(list("123")).items()}
    assert phases == {"1": "running", "2": "pending"}
    assert "--federation" in asked.read_text()


def test_the_environment_fills_in_only_what_the_script_leaves_open(
    command, script, tmp_path, monkeypatch
):
    script.write_text("#!/bin/sh\n#SBATCH -t10 --mem=4G\n#SBATCH --gres=gpu:1 --qos-x\nls -A\n")
    kept = {"SBATCH_ACCOUNT", "SBATCH_QOS", "SLURM_CLUSTERS"}
    dropped = {"SBATCH_TIMELIMIT", "SBATCH_MEM_PER_CPU", "SBATCH_GRES", "SBATCH_WAIT"}
    dropped |= {"SCANCEL_STATE", "SCANCEL_INTERACTIVE", "SQUEUE_USERS"}
    for name in kept | dropped:
        monkeypatch.setenv(name, "1")
    command("sbatch")
    (tmp_path / "sbatch").write_text("#!/bin/sh\nenv > $0.env; echo 7")
    Slurm().submit(script)
    seen = {line.partition("=")[0] for line in (tmp_path / "sbatch.env").read_text().split("\n")}
    assert seen & (kept | dropped) == kept


def test_pbs_lists_the_jobs_it_knows_and_complains_of_the_others(command):
    gone = "qstat: Unknown Job Id 6.head\nqstat: 7.head Job has finished, use -x or -H\n"
    command("qstat", QSTAT, gone, status=153)
    assert PBS().states([f"{number}.head" for number in range(1, 8)]) == {
        "1.head": JobState("pending", "Not Running: Insufficient amount of resource: ncpus"),
        "2.head": JobState(
            "stuck", "Can Never Run: Insufficient amount of resource: mem (R: 9tb A: 1tb T: 1tb)"
        ),
        "5.head": JobState("running"),
    }


@pytest.mark.parametrize("complaint", ["qstat: cannot connect to server head", ""])
def test_a_server_that_is_down_is_not_an_empty_queue(command, complaint):
    command("qstat", err=complaint, status=1)
    with pytest.raises(CommandError, match=complaint or "status 1"):
        PBS().states(["1.head"])
