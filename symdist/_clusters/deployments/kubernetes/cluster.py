"""A cluster of pods, kept by the Dask operator."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Any

from distributed import Client

from symdist._clusters.clients import SETTINGS
from symdist._clusters.deployments.profile import Profile, attach


def kubernetes_options(profile: Profile) -> dict[str, Any]:
    """Arguments for the operator's `KubeCluster`; its pods read Dask's settings from variables."""
    variables = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
        for key, value in SETTINGS.items()
        if "environ" not in key
    }
    return profile.options | {"env": variables | profile.options.get("env", {})}


def start(profile: Profile, stack: ExitStack) -> Client:
    if profile.tls:
        raise ValueError(
            "The Dask operator speaks plain TCP to its clusters. Guard the namespace with "
            "cluster/kubernetes-policy.yaml, and set tls = false in the profile."
        )
    operator = profile.library("dask_kubernetes.operator")
    client = attach(operator.KubeCluster(**kubernetes_options(profile)), stack)
    if profile.adapt:
        client.cluster.adapt(**profile.adapt)
    return client
