"""Hours in a scripted queue, on a clock that the test moves."""

import pytest

from symdist._clusters.deployments.batch.fleet import Fleet, Load
from symdist._clusters.deployments.batch.outlook import outlook
from symdist._clusters.deployments.batch.pbs import PBS
from symdist._clusters.deployments.batch.queue import CommandError, JobState
from symdist._clusters.deployments.batch.size import Size
from symdist._clusters.deployments.batch.slurm import Slurm

WALLTIME = 600


class Site(Slurm):
    """A job's id is its serial number. New jobs take the state `fate`, or end at once."""

    def __init__(self, logs, least=0, most=3):
        size, self.results = Size(0, least, most, 8, 60, 0.01), 0
        self.fleet = Fleet(self, size, WALLTIME, self.accept, lambda job: None)
        self.logs, self.now, self.listed = logs, 0, {}
        self.tries, self.polls, self.fate = [], 0, JobState("pending", "Priority")
        self.refusal = self.outage = None

    def accept(self, serial):
        self.tries.append(self.now)
        if self.refusal:
            raise CommandError(self.refusal)
        if self.fate:
            self.listed[str(serial)] = self.fate
        return str(serial)

    def states(self, jobs):
        self.polls += 1
        if self.outage:
            raise CommandError(self.outage)
        return {job: self.listed[job] for job in jobs if job in self.listed}

    def cancel(self, jobs):
        self.listed = {job: state for job, state in self.listed.items() if job not in jobs}

    def wait(self, seconds, wanted=1, busy=None):
        """`busy` has the jobs with workers. Gives the outlook at the end."""
        busy = busy or {}
        self.listed |= {str(job): JobState("running") for job in busy if str(job) in self.listed}
        for _ in range(seconds):
            self.now += 1
            connected = {job: busy[job] for job in busy if str(job) in self.listed}
            self.fleet.step(Load(wanted, 8 * len(connected), connected, self.results), self.now)
        return outlook(self.fleet, self.logs, self.now)


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_a_pending_job_keeps_its_place_and_the_queue_is_seldom_asked(site):
    assert site.wait(3600).text == "the Slurm queue: 1 job pending (Priority)"
    site.wait(3600, wanted=0)
    assert list(site.listed) == ["1"] and len(site.tries) == 1
    assert site.polls < 7200 / 25


def test_jobs_follow_the_backlog_up_to_the_maximum_and_only_idle_ones_are_given_up(site):
    site.wait(5, wanted=100)
    assert list(site.listed) == ["1", "2", "3"]
    polls, busy = site.polls, {1: True, 2: False, 3: False}
    site.wait(55, busy=busy)
    assert len(site.listed) == 3
    site.wait(10, busy=busy)
    assert list(site.listed) == ["1"] and site.polls == polls


def test_a_job_that_ends_is_replaced_however_often(site):
    site.wait(1)
    for job in range(1, 20):
        site.wait(100, busy={job: True})
        site.cancel([str(job)])
        assert not site.wait(3).hopeless
        assert list(site.listed) == [str(job + 1)]


@pytest.mark.parametrize("results", [0, 1])
def test_points_that_outlast_every_job_end_the_run(site, results):
    site.wait(1)
    for job in (1, 2):
        site.wait(WALLTIME - 50, busy={job: True})
        site.results += results
        site.cancel([str(job)])
        end = site.wait(3)
        assert end.hopeless == (job == 2 and not results)
    assert len(site.listed) == results
    assert results or "walltime of 600 s" in end.text


def test_a_job_that_runs_on_without_its_workers_is_replaced(site):
    site.wait(1)
    site.wait(10, busy={1: True})
    assert site.wait(100).text == "the workers of 1 job that Slurm has started"
    site.wait(100)
    assert list(site.listed) == ["2"]


def test_jobs_are_kept_while_the_queue_cannot_be_read(site):
    site.outage = "no controller"
    assert site.wait(1000).text == "Slurm jobs; squeue failed: no controller"
    assert len(site.tries) == 1


def test_a_script_that_is_never_accepted_ends_the_run_with_the_refusal(site):
    site.refusal = "invalid partition\nspecified"
    assert site.wait(5).text == "sbatch, which failed: invalid partition specified; trying again"
    end = site.wait(5)
    assert end.hopeless and '"invalid partition specified"' in end.text
    assert site.tries == [1, 2, 4, 8]


@pytest.mark.parametrize("recovers", [True, False])
def test_an_outage_is_waited_out_for_half_an_hour(site, recovers):
    site.refusal = "Unable to contact slurm controller"
    assert not site.wait(1500).hopeless
    if recovers:
        site.refusal = None
    assert site.wait(500).hopeless != recovers
    assert len(site.listed) == recovers


def test_refusals_do_not_end_a_run_that_has_a_job_pending(site, caplog):
    site.wait(1)
    site.refusal = "no more for you"
    assert site.wait(4000, wanted=100).text == "the Slurm queue: 1 job pending (Priority)"
    assert caplog.messages == ["sbatch failed, and will be tried again: no more for you"]


def test_three_rounds_of_jobs_that_never_connect_end_the_run_with_their_log(tmp_path):
    site = Site(tmp_path, least=3)
    site.fate = None
    (tmp_path / "slurm-7.out").write_text("noise\n" * 5000 + "module: command not found\n")
    while not (end := site.wait(1)).hopeless:
        assert site.now < 60
    assert len(site.tries) == 9
    assert end.text.endswith("noise\nmodule: command not found") and len(end.text) < 600


def test_a_bad_node_does_not_end_a_run_that_has_workers_elsewhere(site):
    site.wait(1)
    site.fate = None
    site.wait(1000, wanted=16, busy={1: True})
    assert 5 < len(site.tries) < 30
    assert not site.wait(1).hopeless


def test_a_reason_that_never_clears_ends_the_run(site):
    site.fate = JobState("stuck", "PartitionTimeLimit")
    assert not site.wait(3).hopeless
    end = site.wait(10)
    assert end.hopeless and "never start job 1: PartitionTimeLimit" in end.text


def test_pbs_is_given_time_to_start_nodes_on_demand(site):
    site.fate = JobState("stuck", "Can Never Run: Insufficient amount of resource: ncpus")
    site.wait(5)
    site.fleet.queue = PBS()
    waiting = outlook(site.fleet, site.logs, 900)
    assert not waiting.hopeless and "Can Never Run" in waiting.text
    assert outlook(site.fleet, site.logs, 2000).hopeless
