"""Cluster profiles: the files under cluster/. docs/clusters.md describes them."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from symdist._clusters.deployments.deployment import Deployment
from symdist._jobs import toml
from symdist._jobs.choices import Count, Keyword

_Kind = Literal["local", "slurm", "pbs", "mpi", "ssh", "kubernetes"]
_COUNTS = (
    "cores",
    "processes",
    "n_workers",
    "nthreads",
    "threads_per_worker",
    "minimum",
    "maximum",
)


class _Profile(toml.Section):
    example = "the profiles under cluster/"
    type: Annotated[_Kind, Keyword]
    tls: bool = True
    min_round_size: Annotated[Count, Field(ge=1)] | None = None
    keys: str = "~/.cache/symdist"
    adapt: dict[str, Any] = {}
    options: dict[str, Any] = {}


def _option(key: str, value: Any) -> tuple[str, Any]:
    """The libraries check no types, and would repeat a count that is in quotes as text."""
    key = toml.word(key)
    is_count = key.removesuffix("_jobs") in _COUNTS and isinstance(value, str)
    return key, int(value) if is_count and value.strip().isdecimal() else value


def load_profile(path: Path) -> Deployment:
    profile = toml.read(path, _Profile)
    keys = path.parent.absolute() / Path(profile.keys).expanduser()
    adapt, options = (
        dict(map(_option, table, table.values())) for table in (profile.adapt, profile.options)
    )
    return Deployment(profile.type, options, adapt, profile.tls, keys, profile.min_round_size)
