"""What a batch cluster without workers waits for, or why waiting cannot help."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from symdist._clusters.deployments.batch.fleet import Fleet
from symdist._clusters.deployments.profile import Outlook
from symdist._waiting import quoted

_MOST_FALSE_STARTS = 3
#: The pauses add up to 7 s for a script that was never accepted, and else to half an hour.
_MOST_REFUSALS, _MOST_PASSING_REFUSALS = 4, 36
#: A server that is down or busy, or a limit that clears as the user's other jobs end.
_PASSING = re.compile(
    "unable to contact|cannot connect|connection refused|timed out|temporarily|try again"
    "|MaxSubmit|would exceed|maximum number of jobs",
    re.IGNORECASE,
)
_LOG_BYTES, _LOG_LINES = 4000, 10


def outlook(fleet: Fleet, logs: Path, now: float) -> Outlook:
    queue, jobs = fleet.queue, list(fleet.jobs.values())
    running = sum(job.state.phase == "running" for job in jobs)
    overdue = [job for job in jobs if now - job.since > queue.stuck_seconds]
    stuck = [job for job in overdue if job.state.phase == "stuck"]
    if fleet.false_starts_alone >= _MOST_FALSE_STARTS:
        return Outlook(_false_starts(fleet, logs), hopeless=True)
    if fleet.overruns.are_too_many:
        return Outlook(
            f"{queue.name} jobs worked through their walltime of {fleet.overruns.walltime:.0f} s "
            "without finishing a batch. Raise walltime well above what a point takes, or lower "
            "batch_size.",
            hopeless=True,
        )
    if jobs and fleet.listing_error:
        return Outlook(f"{queue.name} jobs; {queue.list_command} failed: {fleet.listing_error}")
    if jobs and stuck == jobs:
        return Outlook(
            f"{queue.name} will never start job {stuck[0].id}: {stuck[0].state.reason}. Change the "
            "profile's walltime, cores, memory, queue or account to what the site allows.",
            hopeless=True,
        )
    if running:
        return Outlook(f"the workers of {_jobs(running)} that {queue.name} has started")
    if jobs:
        reasons = ", ".join(sorted({job.state.reason for job in jobs} - {""}))
        pending = f"the {queue.name} queue: {_jobs(len(jobs))} pending"
        return Outlook(f"{pending} ({reasons})" if reasons else pending)
    if fleet.refusals.count:
        return _refused(fleet)
    if fleet.false_starts_alone:
        return Outlook(f"a new {queue.name} job: the last ended before its workers connected")
    return Outlook(f"a job to be submitted to {queue.name}")


def _jobs(count: int) -> str:
    return "1 job" if count == 1 else f"{count} jobs"


def _refused(fleet: Fleet) -> Outlook:
    command, count, message = fleet.queue.submit_command, fleet.refusals.count, fleet.refusals.last
    may_pass = fleet.ever_accepted or _PASSING.search(message)
    if count < (_MOST_PASSING_REFUSALS if may_pass else _MOST_REFUSALS):
        return Outlook(f"{command}, which failed: {message}; trying again")
    return Outlook(
        f'{command} failed {count} times in a row, last with "{message}". Check the profile\'s '
        f"[options], and that {fleet.queue.name} takes jobs from you.",
        hopeless=True,
    )


def _false_starts(fleet: Fleet, logs: Path) -> str:
    job = fleet.false_starts.last
    message = (
        f"{fleet.queue.name} jobs ended {_MOST_FALSE_STARTS} times in a row before a worker "
        "connected. Check job_script_prologue, that the nodes see this Python and the keys folder, "
        "and that they reach this host by the profile's interface."
    )
    patterns = fleet.queue.log_patterns(job)
    for path in (path for pattern in patterns for path in logs.glob(pattern)):
        if ending := _ending(path):
            return f"{message} {path} ends:\n{ending}"
    return f"{message} The last was job {job}; see its output."


def _ending(path: Path) -> str:
    with suppress(OSError), path.open("rb") as log:
        log.seek(max(path.stat().st_size - _LOG_BYTES, 0))
        lines = log.read().decode(errors="replace").strip().splitlines()
        return "\n".join(map(quoted, lines[-_LOG_LINES:]))
    return ""
