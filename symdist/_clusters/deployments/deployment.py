"""From a profile to a client of its cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client

from symdist._clusters.clients import SETTINGS, local_cluster
from symdist._clusters.deployments import mpi, ssh
from symdist._clusters.deployments.batch import cluster as batch
from symdist._clusters.deployments.kubernetes import cluster as kubernetes
from symdist._clusters.deployments.profile import ADAPTATION, Profile
from symdist._numerics.machine import cores


class Deployment(Profile):
    @contextmanager
    def client(self) -> Iterator[Client]:
        start = {
            "local": _local,
            "mpi": mpi.start,
            "ssh": ssh.start,
            "kubernetes": kubernetes.start,
        }
        with ExitStack() as stack:
            stack.enter_context(dask.config.set(SETTINGS))
            try:
                client = start.get(self.kind, batch.start)(self, stack)
            except (TypeError, OSError) as error:
                raise ValueError(f"The {self.kind} cluster did not start: {error}") from error
            yield client


def _local(profile: Profile, stack: ExitStack) -> Client:
    options = dict(profile.options)
    client = stack.enter_context(local_cluster(options.pop("n_workers", cores()), **options))
    if profile.adapt:
        client.cluster.adapt(**ADAPTATION | profile.adapt)
    return client
