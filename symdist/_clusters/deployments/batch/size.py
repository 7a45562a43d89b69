"""How many jobs a profile asks for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from dask.utils import parse_bytes, parse_timedelta

from symdist._clusters.deployments.profile import ADAPTATION, Profile
from symdist._errors import unknown, whole

_UNITS = ("", "_jobs", "_cores", "_memory")
_BOUNDS = [bound + unit for bound in ("minimum", "maximum") for unit in _UNITS]
#: Dask also takes memory_ratio, which concerns results that workers keep. Ours keep none.
_KNOWN = [*_BOUNDS, *ADAPTATION, "memory_ratio"]


@dataclass(frozen=True)
class Size:
    #: Jobs to submit at the start, and the range to stay in afterwards.
    first: int
    least: int
    most: float
    #: Workers in each job.
    processes: int
    #: Seconds for which a running job may be spare before it is given up.
    spare_seconds: float
    #: Seconds in which Dask should aim to finish the tasks that it holds.
    target_duration: float

    def jobs_for(self, workers: int) -> int:
        return int(max(self.least, min(self.most, math.ceil(workers / self.processes))))


def read_size(profile: Profile, options: dict[str, Any]) -> Size:
    """`options` are those of `batch_options`."""
    adapt, processes = ADAPTATION | profile.adapt, options["processes"]
    for key in adapt:
        if key not in _KNOWN:
            raise ValueError(unknown("key under [adapt]", key, _KNOWN))
    in_a_job = (processes, 1, options["cores"], parse_bytes(options["memory"]))

    def in_jobs(bound: str) -> list[float]:
        found = []
        for unit, share in zip(_UNITS, in_a_job, strict=True):
            value = adapt.get(bound + unit, math.inf)
            if value != math.inf:
                amount = parse_bytes(value) if unit == "_memory" else value
                found.append(whole(bound + unit, amount, least=0) / share)
        return found

    first = math.ceil(whole("n_workers", profile.options.get("n_workers", 0), least=0) / processes)
    least, most = first, float(first)
    if profile.adapt:
        least = math.ceil(max(in_jobs("minimum"), default=0))
        most = min(in_jobs("maximum"), default=math.inf)
        if 0 < most < math.inf:
            most = max(math.floor(most), 1)
    if max(least, most) == 0:
        raise ValueError("The profile asks for no workers. Give maximum_jobs under [adapt].")
    spare_seconds = parse_timedelta(adapt["interval"]) * whole("wait_count", adapt["wait_count"], 0)
    duration = parse_timedelta(adapt["target_duration"])
    return Size(first, least, most, processes, spare_seconds, duration)
