"""The commands of PBS Professional, OpenPBS and Torque, and what their answers mean."""

from __future__ import annotations

import math
import re
from collections.abc import Collection

from symdist._clusters.deployments.batch.queue import JobState, Queue

_ENDED = ("C", "F", "X")
#: An exiting job, E, is still copying its output back.
_RUNNING = ("R", "B", "E")
_OTHER_WAITS = {"H": "held", "S": "suspended", "U": "suspended", "M": "moved"}
_GONE = ("Unknown Job Id", "Job has finished")
#: PBS holds a job that it failed to launch until someone releases it, so we replace it.
_GIVEN_UP = "too many failed attempts"
_NEVER_CLEARS = "Can Never Run"
_TIME_DIRECTIVE = re.compile(r"^#PBS\s.*\bwalltime=([^\s,]+)", re.MULTILINE)
_TIME = re.compile(r"(\d+(?::\d+){0,3})(?:\.\d+)?")
_NO_LIMIT = ("UNLIMITED", "INFINITE")


def _number(job: str) -> str:
    """qsub and qstat may spell the server's name differently."""
    return re.split(r"\D", job)[0]


def _field(name: str, record: str) -> str:
    found = re.search(rf"^\s*{name} = (.*)$", record, re.MULTILINE)
    return found[1].strip() if found else ""


class PBS(Queue):
    name = "PBS"
    submit_command = "qsub"
    list_command = "qstat"
    cancel_command = "qdel"
    #: PBS judges by the nodes that exist, and a site in a cloud takes minutes to start one.
    stuck_seconds = 1800.0

    def job_id(self, answer: str) -> str | None:
        found = re.search(r"^\d+(\[\])?(\.\S+)?$", answer, re.MULTILINE)
        return found[0] if found else None

    def states(self, jobs: Collection[str]) -> dict[str, JobState]:
        listing = self.run(self.list_command, "-f", *jobs, harmless=_GONE)
        unwrapped = listing.replace("\n\t", "")
        records = {_number(record): record for record in unwrapped.split("Job Id: ")[1:]}
        states = {}
        for job in jobs:
            record = records.get(_number(job), "")
            letter, comment = _field("job_state", record), _field("comment", record)
            if not record or letter in _ENDED or _GIVEN_UP in comment:
                continue
            if letter in _RUNNING:
                states[job] = JobState("running")
            elif comment.startswith(_NEVER_CLEARS):
                states[job] = JobState("stuck", comment)
            else:
                # The brackets hold counts of free resources, which change all the time.
                reason = _OTHER_WAITS.get(letter, comment.partition("(")[0].strip())
                states[job] = JobState("pending", reason)
        return states

    def interferes(self, variable: str, script: str) -> bool:
        """With another prefix, qsub would take the script's directives for comments."""
        return variable == "PBS_DPREFIX"

    def walltime(self, header: str) -> float:
        """[[hours:]minutes:]seconds[.fraction], and in Torque days before those."""
        asked = _TIME_DIRECTIVE.findall(header)
        text = asked[-1].strip("'\"") if asked else "UNLIMITED"
        if text.upper() in _NO_LIMIT:
            return math.inf
        found = _TIME.fullmatch(text)
        if found is None:
            raise ValueError(
                f'PBS has no walltime {text!r}. Give seconds, or "hours:minutes:seconds".'
            )
        parts = [int(part) for part in reversed(found[1].split(":"))]
        units = (1, 60, 3600, 86400)
        return sum(part * unit for part, unit in zip(parts, units, strict=False)) or math.inf

    def log_patterns(self, job: str) -> list[str]:
        number = _number(job)
        return [f"*.e{number}", f"{number}.*.ER", f"*.o{number}", f"{number}.*.OU"]
