"""Workers that are jobs of Slurm or PBS."""

from __future__ import annotations

import shutil
from contextlib import ExitStack
from typing import Any

from distributed import Client, Security

from symdist._clusters.clients import LOOPBACK
from symdist._clusters.deployments.keys import encrypted, fresh_folder, new_key
from symdist._clusters.deployments.profile import PRIVATE_PAGES, Profile, attach


def _seconds(walltime: str) -> int:
    """Slurm's forms: minutes, minutes:seconds, hours:minutes:seconds, and days-hours[:...]."""
    days, dash, clock = str(walltime).rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if dash or len(parts) == 3 else (60, 1)
    return 86400 * int(days or 0) + sum(p * u for p, u in zip(parts, units, strict=False))


def batch_options(profile: Profile) -> dict[str, Any]:
    """Arguments for dask-jobqueue, apart from security."""
    options = dict(profile.options)
    extra = [*map(str, options.pop("worker_extra_args", [])), "--dashboard-address", LOOPBACK]
    if "walltime" in options and "--lifetime" not in extra:
        # Workers retire before their jobs are killed, and not all at once.
        limit = _seconds(options["walltime"])
        extra += [
            "--lifetime",
            f"{0.92 * limit:.0f}s",
            "--lifetime-stagger",
            f"{0.03 * limit:.0f}s",
        ]
    prologue = [
        *options.pop("job_script_prologue", []),
        "export DASK_DISTRIBUTED__WORKER__DAEMON=False",
    ]
    return (
        {"processes": options.get("cores")}
        | options
        | {
            "worker_extra_args": extra,
            "job_script_prologue": prologue,
            "scheduler_options": PRIVATE_PAGES | options.get("scheduler_options", {}),
        }
    )


def start(profile: Profile, stack: ExitStack) -> Client:
    make = getattr(profile.library("dask_jobqueue"), f"{profile.kind.upper()}Cluster")
    if shutil.which(submit := make.job_cls.submit_command) is None:
        raise ValueError(f"{submit} is not on the PATH. Run this on the cluster's login node.")
    if not profile.adapt and "n_workers" not in profile.options:
        raise ValueError("The profile asks for no workers. Give maximum_jobs under [adapt].")
    options = batch_options(profile)
    if profile.tls:
        stack.enter_context(encrypted(fresh_folder(profile.keys), new_key(profile)))
        options["security"] = Security()
    return attach(make(**options), stack)
