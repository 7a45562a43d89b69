"""Starting a scheduler here, whose workers come from the queue."""

from __future__ import annotations

import shutil
from contextlib import ExitStack

from distributed import Client, Security

from symdist._clusters.deployments.batch.keeper import Keeper
from symdist._clusters.deployments.batch.options import batch_options
from symdist._clusters.deployments.batch.pbs import PBS
from symdist._clusters.deployments.batch.size import read_size
from symdist._clusters.deployments.batch.slurm import Slurm
from symdist._clusters.deployments.keys import encrypted, fresh_folder, new_key
from symdist._clusters.deployments.profile import Profile, attach


def start(profile: Profile, stack: ExitStack) -> Client:
    make = getattr(profile.library("dask_jobqueue"), f"{profile.kind.upper()}Cluster")
    queue = Slurm() if profile.kind == "slurm" else PBS()
    if shutil.which(queue.submit_command) is None:
        raise ValueError(
            f"{queue.submit_command} is not on the PATH. Run this on the cluster's login node."
        )
    options = batch_options(profile, make.job_cls, queue)
    size = read_size(profile, options)
    if profile.tls:
        stack.enter_context(encrypted(fresh_folder(profile.keys), new_key(profile)))
        options["security"] = Security()
    # The scheduler would report a lost job's tasks as failed, though the driver reruns them.
    cluster = make(**{"silence_logs": "critical"} | options)
    client = attach(cluster, stack)
    cluster.why_no_workers = stack.enter_context(Keeper(cluster, queue, size)).why_no_workers
    return client
