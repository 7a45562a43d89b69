"""The TLS key of one run."""

from __future__ import annotations

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Security

from symdist._clusters.deployments.profile import Profile


def new_key(profile: Profile) -> dict[str, str]:
    profile.library("cryptography")
    made = Security.temporary()
    return {"key.pem": made.tls_client_key, "cert.pem": made.tls_client_cert}


@contextmanager
def encrypted(folder: Path, files: dict[str, str]) -> Iterator[None]:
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


def fresh_folder(parent: Path | str) -> Path:
    return Path(parent) / f"symdist-tls-{uuid.uuid4().hex}"
