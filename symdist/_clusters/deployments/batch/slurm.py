"""Slurm's commands, and what their answers mean."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from symdist._clusters.deployments.batch.queue import JobState, Queue

_ENDED = re.compile(
    "BOOT_FAIL|CANCELLED|COMPLETED|COMPLETING|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED"
    "|SPECIAL_EXIT|TIMEOUT"
)
#: In a federation, what the job's origin shows once another cluster has started it.
_AT_A_SIBLING = "REVOKED"
#: Slurm holds a job that it failed to launch until someone releases it, so we replace it.
_GIVEN_UP = re.compile("requeued.held|JobHoldMaxRequeue")
#: The job itself breaks a rule. Limits per user or group clear as other jobs end.
_NEVER_CLEARS = re.compile(
    "Partition(TimeLimit|Config)|BadConstraints|DependencyNeverSatisfied|MaxMemPerLimit"
    r"|Invalid(Account|QOS)|(Account|QOS)NotAllowed|QOSMin|(QOS|Assoc)Max\w+Per(Job|Node)"
)
_TIME_DIRECTIVE = re.compile(r"^#SBATCH\s(?:.*\s)?(?:-t\s*|--time[=\s]\s*)(\S+)", re.MULTILINE)
_TIME = re.compile(r"(?:(\d+)-)?(\d+(?::\d+){0,2})")
_NO_LIMIT = ("UNLIMITED", "INFINITE", "-1")
#: With these, sbatch would wait for the job's end, or submit many jobs as one.
_NEVER_PASSED = ("SBATCH_WAIT", "SBATCH_ARRAY_INX")
_MEMORY = "--mem|--mem-per-cpu|--mem-per-gpu"
#: SBATCH_SOME_NAME overrules the directive --some-name. These have other spellings.
_OPTIONS = {
    "ACCOUNT": "-A|--account",
    "CLUSTERS": "-M|--clusters?",
    "CONSTRAINT": "-C|--constraint",
    "DISTRIBUTION": "-m|--distribution",
    "ERROR": "-e|--error",
    "GPUS": "-G|--gpus",
    "JOB_NAME": "-J|--job-name",
    "MEM_PER_CPU": _MEMORY,
    "MEM_PER_GPU": _MEMORY,
    "MEM_PER_NODE": _MEMORY,
    "NO_REQUEUE": "--requeue",
    "OUTPUT": "-o|--output",
    "PARTITION": "-p|--partition",
    "QOS": "-q|--qos",
    "REQUEUE": "--no-requeue",
    "TIMELIMIT": "-t|--time",
}
#: Joins a job's number to its cluster. Another cluster may have a job of the same number.
_ON = " on cluster "


def _by_cluster(jobs: Collection[str]) -> dict[str, dict[str, str]]:
    """For each cluster, or "" for the usual one: its jobs by their numbers."""
    clusters: dict[str, dict[str, str]] = {}
    for job in jobs:
        number, _, cluster = job.partition(_ON)
        clusters.setdefault(cluster, {})[number] = job
    return clusters


def _at(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _state(phase: str, reason: str) -> JobState | None:
    if _ENDED.fullmatch(phase) or _GIVEN_UP.search(reason):
        return None
    if phase == "RUNNING":
        return JobState("running")
    if phase == _AT_A_SIBLING:
        return JobState("pending", "taken by another cluster of the federation")
    if phase != "PENDING":
        return JobState("pending", phase.lower())
    if _NEVER_CLEARS.match(reason):
        return JobState("stuck", reason)
    return JobState("pending", "" if reason == "None" else reason)


class Slurm(Queue):
    name = "Slurm"
    submit_command = "sbatch"
    list_command = "squeue"
    cancel_command = "scancel"
    #: A reason may be wrong for a moment, while Slurm reloads its accounts.
    stuck_seconds = 5.0

    def job_id(self, answer: str) -> str | None:
        """Reads the usual sentence, or the `id;cluster` of `--parsable`."""
        found = re.search(r"Submitted batch job (\d+)(?: on cluster (\S+))?", answer)
        found = found or re.search(r"^(\d+)(?:;(\S+))?$", answer, re.MULTILINE)
        if found is None:
            return None
        job, cluster = found.groups()
        return f"{job}{_ON}{cluster}" if cluster else job

    def states(self, jobs: Collection[str]) -> dict[str, JobState]:
        states = {}
        for cluster, numbers in _by_cluster(jobs).items():
            # %F is the id that sbatch gave, also for the members of an array.
            arguments = ["--noheader", "--all", "--states=all", "--format=%F|%T|%r"]
            arguments += [*(_at(cluster) or ["--federation"]), f"--jobs={','.join(numbers)}"]
            listing = self.run(self.list_command, *arguments, harmless=("Invalid job id",))
            lines = re.findall(r"^(\d+)\|(\w+)\|(.*)$", listing, re.MULTILINE)
            shown = {number for number, phase, _ in lines if phase != _AT_A_SIBLING}
            for number, phase, reason in lines:
                is_stale = phase == _AT_A_SIBLING and number in shown
                if number in numbers and not is_stale and (state := _state(phase, reason)):
                    states[numbers[number]] = state
        return states

    def cancel(self, jobs: Collection[str]) -> None:
        for cluster, numbers in _by_cluster(jobs).items():
            super().cancel([*_at(cluster), *numbers])

    def interferes(self, variable: str, script: str) -> bool:
        """Defaults on which the script is silent, such as a site's SBATCH_ACCOUNT, still hold."""
        if variable.startswith(("SQUEUE_", "SCANCEL_")) or variable in _NEVER_PASSED:
            return True
        if not variable.startswith("SBATCH_") and variable != "SLURM_CLUSTERS":
            return False
        name = variable.partition("_")[2]
        options = _OPTIONS.get(name, re.escape("--" + name.lower().replace("_", "-")))
        directive = rf"^#SBATCH\s(?:.*\s)?(?:{options})(?:(?<=\s-\w)|[=\s]|$)"
        return re.search(directive, script, re.MULTILINE) is not None

    def walltime(self, header: str) -> float:
        """Minutes, minutes:seconds, hours:minutes:seconds, or days-hours[:minutes[:seconds]]."""
        asked = _TIME_DIRECTIVE.findall(header)
        text = asked[-1].strip("'\"") if asked else "UNLIMITED"
        if text.upper() in _NO_LIMIT:
            return math.inf
        found = _TIME.fullmatch(text)
        if found is None:
            raise ValueError(
                f'Slurm has no walltime {text!r}. Give minutes, "hours:minutes:seconds", '
                '"days-hours" or "UNLIMITED".'
            )
        days, parts = found[1], [int(part) for part in found[2].split(":")]
        units = (3600, 60, 1) if days or len(parts) == 3 else (60, 1)
        seconds = sum(part * unit for part, unit in zip(parts, units, strict=False))
        return 86400 * int(days or 0) + seconds or math.inf

    def log_patterns(self, job: str) -> list[str]:
        number = job.partition(_ON)[0]
        return [f"*-{number}.err", f"*-{number}.out"]
