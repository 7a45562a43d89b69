"""Arguments for dask-jobqueue: the site's jobqueue.yaml, then the profile's, then symdist's."""

from __future__ import annotations

import math
import re
from typing import Any

import dask

from symdist._clusters.clients import LOOPBACK
from symdist._clusters.deployments.batch.queue import Queue
from symdist._clusters.deployments.profile import PRIVATE_PAGES, Profile, as_variables
from symdist._errors import whole

#: Shares of the walltime. Workers retire before their jobs are killed, and not all at once.
_LIFETIME, _STAGGER = 0.92, 0.03
#: The library still reads these, but only in place of an empty list, which ours never are.
_OLD_NAMES = {"worker_extra_args": "extra", "job_script_prologue": "env_extra"}
_CLUSTER_ONLY = (
    "asynchronous",
    "dashboard_address",
    "host",
    "name",
    "scheduler_options",
    "shared_temp_directory",
    "silence_logs",
)


def _list(name: str, table: dict[str, Any]) -> list[str]:
    given = dask.config.get(name, None, table) or dask.config.get(_OLD_NAMES[name], None, table)
    if isinstance(given, str):
        return [given]
    return [str(each) for each in given or [] if each is not None]


def _joined(name: str, site: dict[str, Any], own: dict[str, Any]) -> list[str]:
    """A profile that begins by repeating the site's list does not get it twice."""
    first, second = _list(name, site), _list(name, own)
    return second if second[: len(first)] == first else first + second


def batch_options(profile: Profile, job_class: Any, queue: Queue) -> dict[str, Any]:
    """All but `security` and `n_workers`. The library reads the rest of the site's file itself."""
    options = {key: value for key, value in profile.options.items() if key != "n_workers"}
    site = dask.config.get(f"jobqueue.{options.get('config_name', profile.kind)}", {})
    for name in ("cores", "memory"):
        options.setdefault(name, site.get(name))
        if options[name] is None:
            raise ValueError(f"The profile must give each job's {name} under [options].")
    cores = options["cores"] = whole("cores", options["cores"])
    # The site's number of processes suits the site's number of cores.
    usual = site.get("processes") if site.get("cores") in (None, cores) else None
    options["processes"] = whole("processes", options.get("processes", min(usual or cores, cores)))
    if options["processes"] > cores:
        raise ValueError(f"processes must be at most cores, which is {cores}.")

    # These come last, since a prologue may begin with directives, but yield to what it has set.
    exports = [f'export {name}="${{{name}-{value}}}"' for name, value in as_variables().items()]
    options["job_script_prologue"] = _joined("job_script_prologue", site, options) + exports
    extra = _joined("worker_extra_args", site, options)
    # Only the finished header shows which of several ways to set the walltime has won.
    job = job_class(**{key: value for key, value in options.items() if key not in _CLUSTER_ONLY})
    limit = queue.walltime(job.job_header)
    if limit < math.inf and not re.search(r"--lifetime(?![\w-])", " ".join(extra)):
        lifetime = ["--lifetime", f"{_LIFETIME * limit:.0f}s"]
        extra = [*lifetime, "--lifetime-stagger", f"{_STAGGER * limit:.0f}s", *extra]
    options["worker_extra_args"] = [*extra, "--dashboard-address", LOOPBACK]

    at_site = dask.config.get("scheduler_options", None, site) or {}
    own = options.get("scheduler_options", {})
    if own.keys() & {"host", "interface"}:  # Dask takes only one of the two.
        at_site = {key: at_site[key] for key in at_site.keys() - {"host", "interface"}}
    options["scheduler_options"] = at_site | PRIVATE_PAGES | own
    return options
