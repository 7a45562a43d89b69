"""A cluster on hosts that are reached by SSH."""

from __future__ import annotations

import asyncio
import shlex
from contextlib import ExitStack, suppress

from distributed import Client

from symdist._clusters.deployments.keys import encrypted, fresh_folder, new_key
from symdist._clusters.deployments.profile import PRIVATE_PAGES, Profile, attach


def start(profile: Profile, stack: ExitStack) -> Client:
    from distributed import SSHCluster

    asyncssh, options = profile.library("asyncssh"), dict(profile.options)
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

    if profile.tls:
        # Dask hands the hosts its configuration but no files, so the key has one path on all.
        folder, key = fresh_folder("/tmp"), new_key(profile)
        stack.enter_context(encrypted(folder, key))
        there = shlex.quote(str(folder))
        stack.callback(forget, f"rm -rf {there}")
        for name, text in key.items():
            everywhere(f"umask 077 && mkdir -p {there} && cat > {there}/{name}", text)
    shared = PRIVATE_PAGES | {"protocol": "tls" if profile.tls else "tcp"}
    options["scheduler_options"] = shared | {"port": 0} | options.get("scheduler_options", {})
    options["worker_options"] = shared | {"nthreads": 1} | options.get("worker_options", {})
    return attach(SSHCluster(**options), stack)
