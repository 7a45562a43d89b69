"""The DaskCluster resource of a profile, and the range of its autoscaler."""

from __future__ import annotations

import copy
import getpass
import os
import uuid
from pathlib import Path
from typing import Any

import dask

from symdist._clusters.clients import SETTINGS
from symdist._clusters.deployments.profile import ADAPTATION, Profile, as_variables
from symdist._errors import unknown, whole

#: The arguments of the library's `make_cluster_spec`, and their names in Dask's configuration.
_CONFIGURED = {
    "name": "name",
    "image": "image",
    "n_workers": "count.start",
    "resources": "resources",
    "env": "env",
    "worker_command": "worker-command",
    "scheduler_service_type": "scheduler-service-type",
    "idle_timeout": "idle-timeout",
    "jupyter": "scheduler-jupyter",
}
#: The library still calls these programs, which distributed no longer installs.
_REMOVED = {"dask-scheduler": ["dask", "scheduler"], "dask-worker": ["dask", "worker"]}
_ADAPT_KEYS = ("minimum", "maximum", "target_duration")


def worker_range(profile: Profile) -> tuple[int, int]:
    for key in profile.adapt:
        if key not in _ADAPT_KEYS:
            raise ValueError(unknown("key under [adapt]", key, _ADAPT_KEYS))
    if "maximum" not in profile.adapt:
        raise ValueError("Kubernetes cannot adapt without a bound. Give maximum under [adapt].")
    least = whole("minimum", profile.adapt.get("minimum", 0), least=0)
    return least, whole("maximum", profile.adapt["maximum"])


def make_resource(profile: Profile) -> dict[str, Any]:
    """The user's own resource, or else the library's, with what symdist needs of its pods."""
    resource = _own(profile) or _usual(profile)
    # The operator's autoscaler asks the scheduler, which reads this from its configuration.
    duration = (ADAPTATION | profile.adapt)["target_duration"]
    variables = as_variables(SETTINGS | {"distributed.adaptive.target-duration": duration})
    for role in ("scheduler", "worker"):
        for container in resource["spec"][role]["spec"]["containers"]:
            _mend(container, variables)
    return resource


def _setting(profile: Profile, option: str, configured: str) -> Any:
    return dask.config.get(
        f"kubernetes.{configured}", None, override_with=profile.options.get(option)
    )


def _own(profile: Profile) -> dict[str, Any] | None:
    given = _setting(profile, "custom_cluster_spec", "custom-cluster-spec")
    if isinstance(given, str):
        given = profile.library("yaml").safe_load(Path(given).read_bytes())
    return copy.deepcopy(given)


def _usual(profile: Profile) -> dict[str, Any]:
    settings = {option: _setting(profile, option, name) for option, name in _CONFIGURED.items()}
    given = {option: value for option, value in settings.items() if value is not None}
    # A name may be that of a cluster which is running.
    if not (profile.adapt or given["n_workers"] or "name" in profile.options):
        raise ValueError("The profile asks for no workers. Give n_workers, or [adapt].")
    fields = {"user": getpass.getuser(), "uuid": str(uuid.uuid4())[:10]}
    given["name"] = given["name"].format_map(dict(os.environ) | fields)
    resource: dict[str, Any] = profile.library("dask_kubernetes.operator").make_cluster_spec(
        **given
    )
    return resource


def _mend(container: dict[str, Any], variables: dict[str, str]) -> None:
    part = "command" if container.get("command") else "args"
    words = container.get(part)
    if words and words[0] in _REMOVED:
        container[part] = [*_REMOVED[words[0]], *words[1:]]
    entries = {name: {"name": name, "value": value} for name, value in variables.items()}
    for entry in container.get("env") or []:
        # Kubernetes takes only text.
        text = {"value": str(entry["value"])} if "value" in entry else {}
        entries[entry["name"]] = entry | text
    container["env"] = list(entries.values())
