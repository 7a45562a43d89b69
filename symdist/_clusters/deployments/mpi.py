"""A cluster made of the ranks of an MPI job."""

from __future__ import annotations

import sys
import tempfile
from contextlib import ExitStack

from distributed import Client

from symdist._clusters.deployments.keys import encrypted, fresh_folder, new_key
from symdist._clusters.deployments.profile import PRIVATE_PAGES, Profile


def start(profile: Profile, stack: ExitStack) -> Client:
    """Every rank comes here. The scheduler's and the workers' exit when the driver's is done."""
    dask_mpi, world = profile.library("dask_mpi"), profile.library("mpi4py.MPI").COMM_WORLD
    if world.size < 3:
        raise ValueError(
            f"An MPI cluster needs 3 ranks or more and has {world.size}: the scheduler, the "
            "driver, and the workers. Start it as `mpirun -n 8 symdist run ...`."
        )
    if profile.tls:
        key = world.bcast(new_key(profile) if world.rank == 0 else None)
        stack.enter_context(encrypted(fresh_folder(tempfile.gettempdir()), key))
    options = {"protocol": "tls" if profile.tls else "tcp", "memory_limit": 0}
    options |= PRIVATE_PAGES | profile.options
    options["worker_options"] = PRIVATE_PAGES | profile.options.get("worker_options", {})
    if not dask_mpi.initialize(**options, exit=False):
        sys.exit(0)
    client = stack.enter_context(Client(set_as_default=False))
    stack.callback(client.shutdown)
    return client
