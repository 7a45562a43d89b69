"""A cluster on hosts that are reached by SSH."""

from __future__ import annotations

import asyncio
import shlex
from contextlib import ExitStack, suppress
from typing import Any

from distributed import Client

from symdist._clusters.deployments.keys import encrypted, fresh_folder, new_key
from symdist._clusters.deployments.profile import PRIVATE_PAGES, Profile, attach
from symdist._clusters.deployments.relay import Relay
from symdist._waiting import quoted

_CONNECTION = {
    "connect_timeout": 60,
    # A host that has gone is noticed after three of these.
    "keepalive_interval": 60,
    # Otherwise a byte that is not UTF-8, in what a model prints, ends the connection.
    "errors": "replace",
}


class _Hosts:
    """The scheduler's host, and then the workers'."""

    def __init__(self, profile: Profile) -> None:
        self._asyncssh, self._names = profile.library("asyncssh"), profile.options.get("hosts", [])
        if not isinstance(self._names, list) or len(self._names) < 2:
            raise ValueError(
                "hosts must list the scheduler's host and then those of the workers, not "
                f"{self._names!r}."
            )
        given = profile.options.get("connect_options", {})
        each = given if isinstance(given, list) else [given] * len(self._names)
        if len(each) != len(self._names):
            raise ValueError(
                f"connect_options lists {len(each)} tables for {len(self._names)} hosts. Give one "
                "for all, or one for each."
            )
        self.connect_options = [_CONNECTION | options for options in each]
        self._reached: dict[str, dict[str, Any]] = {}

    def reach(self, command: str, text: str = "") -> None:
        """Run a command on every host, with `text` as its input."""
        for name, options in dict(zip(self._names, self.connect_options, strict=True)).items():
            asyncio.run(self._run(name, options, command, text))
            self._reached[name] = options

    def tidy(self, command: str) -> None:
        for name, options in self._reached.items():
            with suppress(OSError):
                asyncio.run(self._run(name, options, command, ""))

    async def _run(self, name: str, options: dict[str, Any], command: str, text: str) -> None:
        try:
            async with self._asyncssh.connect(name, **options) as link:
                await link.run(command, input=text or None, check=True)
        except (self._asyncssh.Error, OSError) as error:
            cause = quoted(getattr(error, "stderr", "") or error) or "no answer"
            raise OSError(
                f"SSH to {name} failed: {cause}. Check hosts and connect_options, and that you "
                "can log in there without a password."
            ) from None


def start(profile: Profile, stack: ExitStack) -> Client:
    from distributed import SSHCluster

    hosts, options = _Hosts(profile), dict(profile.options)
    if profile.tls:
        # Dask hands the hosts its configuration but no files, so the key has one path on all.
        folder, key = fresh_folder("/tmp"), new_key(profile)
        stack.enter_context(encrypted(folder, key))
        there = shlex.quote(str(folder))
        stack.callback(hosts.tidy, f"rm -rf {there}")
        for name, text in key.items():
            hosts.reach(f"umask 077 && mkdir -p {there} && cat > {there}/{name}", text)
    else:
        hosts.reach("exit 0")  # Dask's own error would not name the host.
    shared = PRIVATE_PAGES | {"protocol": "tls" if profile.tls else "tcp"}
    options["scheduler_options"] = shared | {"port": 0} | options.get("scheduler_options", {})
    options["worker_options"] = shared | {"nthreads": 1} | options.get("worker_options", {})
    try:
        cluster = SSHCluster(**options | {"connect_options": hosts.connect_options})
    except Exception as error:  # Dask raises the bare class.
        raise OSError(
            f"{error}. What the host said is above. Check that remote_python, by default this "
            "Python's path, has symdist on every host."
        ) from None
    client = attach(cluster, stack)
    cluster.why_no_workers = Relay(cluster).why_no_workers
    return client
