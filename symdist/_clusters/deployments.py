"""Starting a cluster across hosts with Dask's own deployment libraries."""

from __future__ import annotations

import asyncio
import importlib
import shlex
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Security

from symdist._clusters.clients import LOOPBACK, SETTINGS, local_cluster
from symdist._numerics.machine import cores

_EXTRAS = {"slurm": "jobqueue", "pbs": "jobqueue"}
#: Dask's HTTP pages are never encrypted, so they stay on loopback; a tunnel reaches them.
_PRIVATE_PAGES = {"dashboard_address": LOOPBACK}


@dataclass(frozen=True)
class Deployment:
    kind: str
    #: For the library's cluster class, and for its `adapt`.
    options: dict[str, Any]
    adapt: dict[str, Any]
    tls: bool
    #: Where a batch system's workers can read the run's key.
    keys: Path

    def library(self, name: str) -> Any:
        try:
            return importlib.import_module(name)
        except ImportError as error:
            extra = _EXTRAS.get(self.kind, self.kind)
            raise ImportError(
                f'A {self.kind} cluster needs {error.name}. Install the "{extra}" extra.'
            ) from None

    @contextmanager
    def client(self) -> Iterator[Client]:
        start = {"local": _local, "mpi": _mpi, "ssh": _ssh, "kubernetes": _kubernetes}
        with ExitStack() as stack:
            stack.enter_context(dask.config.set(SETTINGS))
            try:
                client = start.get(self.kind, _batch_system)(self, stack)
            except (TypeError, OSError) as error:
                raise ValueError(f"The {self.kind} cluster did not start: {error}") from error
            if self.adapt and client.cluster is not None:
                client.cluster.adapt(**self._adaptation())
            yield client

    def _adaptation(self) -> dict[str, Any]:
        # Tasks take about a second, and only two for each worker are ever in flight. The pause
        # keeps workers from being given up between the rounds of a grown design.
        if self.kind == "kubernetes":
            return self.adapt
        return {"target_duration": "10ms", "interval": "1s", "wait_count": 60} | self.adapt


def _new_key(deployment: Deployment) -> dict[str, str]:
    deployment.library("cryptography")
    made = Security.temporary()
    return {"key.pem": made.tls_client_key, "cert.pem": made.tls_client_cert}


@contextmanager
def _encrypted(folder: Path, files: dict[str, str]) -> Iterator[None]:
    """Make Dask demand this one certificate of everyone, from a folder that only we can read."""
    folder.mkdir(mode=0o700, parents=True)
    try:
        for name, text in files.items():
            (folder / name).touch(mode=0o600)
            (folder / name).write_text(text)
        pair = {"key": str(folder / "key.pem"), "cert": str(folder / "cert.pem")}
        roles = ("client", "scheduler", "worker")
        settings: dict[str, Any] = {f"tls.{r}.{k}": path for r in roles for k, path in pair.items()}
        settings |= {
            "tls.ca-file": pair["cert"],
            "require-encryption": True,
            "default-scheme": "tls",
        }
        with dask.config.set({f"distributed.comm.{k}": v for k, v in settings.items()}):
            yield
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _fresh(parent: Path | str) -> Path:
    return Path(parent) / f"symdist-tls-{uuid.uuid4().hex}"


def _attach(cluster: AbstractContextManager[Any], stack: ExitStack) -> Client:
    return stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


def _local(deployment: Deployment, stack: ExitStack) -> Client:
    options = dict(deployment.options)
    return stack.enter_context(local_cluster(options.pop("n_workers", cores()), **options))


def _seconds(walltime: str) -> int:
    """Slurm's forms: minutes, minutes:seconds, hours:minutes:seconds, and days-hours[:...]."""
    days, dash, clock = str(walltime).rpartition("-")
    parts = [int(part) for part in clock.split(":")]
    units = (3600, 60, 1) if dash or len(parts) == 3 else (60, 1)
    return 86400 * int(days or 0) + sum(p * u for p, u in zip(parts, units, strict=False))


def batch_options(deployment: Deployment) -> dict[str, Any]:
    """Arguments for dask-jobqueue, apart from security."""
    options = dict(deployment.options)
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
            "scheduler_options": _PRIVATE_PAGES | options.get("scheduler_options", {}),
        }
    )


def _batch_system(deployment: Deployment, stack: ExitStack) -> Client:
    make = getattr(deployment.library("dask_jobqueue"), f"{deployment.kind.upper()}Cluster")
    if shutil.which(submit := make.job_cls.submit_command) is None:
        raise ValueError(f"{submit} is not on the PATH. Run this on the cluster's login node.")
    if not deployment.adapt and "n_workers" not in deployment.options:
        raise ValueError("The profile asks for no workers. Give maximum_jobs under [adapt].")
    options = batch_options(deployment)
    if deployment.tls:
        stack.enter_context(_encrypted(_fresh(deployment.keys), _new_key(deployment)))
        options["security"] = Security()
    return _attach(make(**options), stack)


def _mpi(deployment: Deployment, stack: ExitStack) -> Client:
    """Every rank comes here. The scheduler's and the workers' exit when the driver's is done."""
    dask_mpi, world = deployment.library("dask_mpi"), deployment.library("mpi4py.MPI").COMM_WORLD
    if world.size < 3:
        raise ValueError(
            f"An MPI cluster needs 3 ranks or more and has {world.size}: the scheduler, the "
            "driver, and the workers. Start it as `mpirun -n 8 symdist run ...`."
        )
    if deployment.tls:
        key = world.bcast(_new_key(deployment) if world.rank == 0 else None)
        stack.enter_context(_encrypted(_fresh(tempfile.gettempdir()), key))
    options = {"protocol": "tls" if deployment.tls else "tcp", "memory_limit": 0}
    options |= _PRIVATE_PAGES | deployment.options
    options["worker_options"] = _PRIVATE_PAGES | deployment.options.get("worker_options", {})
    if not dask_mpi.initialize(**options, exit=False):
        sys.exit(0)
    client = stack.enter_context(Client(set_as_default=False))
    stack.callback(client.shutdown)
    return client


def _ssh(deployment: Deployment, stack: ExitStack) -> Client:
    from distributed import SSHCluster

    asyncssh, options = deployment.library("asyncssh"), dict(deployment.options)
    if len(hosts := options.get("hosts", [])) < 2:
        raise ValueError("hosts must list the scheduler's host and then those of the workers.")

    async def on_every_host(command: str, text: str) -> None:
        for host in dict.fromkeys(hosts):
            async with asyncssh.connect(host, **options.get("connect_options", {})) as link:
                await link.run(command, input=text or None, check=True)

    def everywhere(command: str, text: str = "") -> None:
        try:
            asyncio.run(on_every_host(command, text))
        except asyncssh.Error as error:
            raise OSError(f"SSH failed: {error}") from None

    def forget(command: str) -> None:
        with suppress(OSError):
            everywhere(command)

    if deployment.tls:
        # Dask hands the hosts its configuration but no files, so the key has one path on all.
        folder, key = _fresh("/tmp"), _new_key(deployment)
        stack.enter_context(_encrypted(folder, key))
        there = shlex.quote(str(folder))
        stack.callback(forget, f"rm -rf {there}")
        for name, text in key.items():
            everywhere(f"umask 077 && mkdir -p {there} && cat > {there}/{name}", text)
    shared = _PRIVATE_PAGES | {"protocol": "tls" if deployment.tls else "tcp"}
    options["scheduler_options"] = shared | {"port": 0} | options.get("scheduler_options", {})
    options["worker_options"] = shared | {"nthreads": 1} | options.get("worker_options", {})
    return _attach(SSHCluster(**options), stack)


def kubernetes_options(deployment: Deployment) -> dict[str, Any]:
    """Arguments for the operator's `KubeCluster`; its pods read Dask's settings from variables."""
    variables = {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
        for key, value in SETTINGS.items()
        if "environ" not in key
    }
    return deployment.options | {"env": variables | deployment.options.get("env", {})}


def _kubernetes(deployment: Deployment, stack: ExitStack) -> Client:
    if deployment.tls:
        raise ValueError(
            "The Dask operator speaks plain TCP to its clusters. Guard the namespace with "
            "cluster/kubernetes-policy.yaml, and set tls = false in the profile."
        )
    operator = deployment.library("dask_kubernetes.operator")
    return _attach(operator.KubeCluster(**kubernetes_options(deployment)), stack)
