"""Asking the Dask operator for a cluster."""

from __future__ import annotations

from contextlib import ExitStack

from distributed import Client

from symdist._clusters.deployments.kubernetes.resource import make_resource, worker_range
from symdist._clusters.deployments.profile import Profile, attach
from symdist._waiting import quoted


def start(profile: Profile, stack: ExitStack) -> Client:
    if profile.tls:
        raise ValueError(
            "The Dask operator speaks plain TCP to its clusters. Guard the namespace with "
            "cluster/kubernetes-policy.yaml, and set tls = false in the profile."
        )
    profile.library("dask_kubernetes.operator")
    from symdist._clusters.deployments.kubernetes.watched import WatchedCluster

    bounds = worker_range(profile) if profile.adapt else None
    options = {"quiet": True} | profile.options | {"custom_cluster_spec": make_resource(profile)}
    try:
        client = attach(WatchedCluster(**options), stack)
        if bounds is not None:
            client.cluster.adapt(*bounds)
    except (RuntimeError, TypeError):
        raise
    except Exception as error:  # The libraries' own classes would end in a traceback.
        raise OSError(
            f"{quoted(error) or type(error).__name__}. Check your kubeconfig, the profile's "
            "namespace, and that the Dask operator is installed."
        ) from None
    return client
