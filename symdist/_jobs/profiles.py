"""Cluster profiles: the files under cluster/. docs/clusters.md describes them."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from symdist._execution.deployments import Deployment
from symdist._jobs import toml
from symdist._jobs.schema import Keyword

_Kind = Literal["local", "slurm", "pbs", "mpi", "ssh", "kubernetes"]


class _Profile(toml.Section):
    type: Annotated[_Kind, Keyword]
    tls: bool = True
    keys: str = "~/.cache/symdist"
    adapt: dict[str, Any] = {}
    options: dict[str, Any] = {}


def load_profile(path: Path) -> Deployment:
    profile = toml.read(path, _Profile)
    keys = path.parent.absolute() / Path(profile.keys).expanduser()
    adapt, options = (
        {toml.word(key): value for key, value in table.items()}
        for table in (profile.adapt, profile.options)
    )
    return Deployment(profile.type, options, adapt, profile.tls, keys)
