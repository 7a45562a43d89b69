"""The Zarr store behind a URL, whose path is a name and never a pattern."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from zarr.storage import FsspecStore

from symdist._errors import StoreError

#: symdist waits out an outage itself, and says so. botocore would do it in silence.
_S3_SETTINGS = {"retries": {"total_max_attempts": 1}, "connect_timeout": 10, "read_timeout": 60}
_WILDCARD = re.compile(r"[*?\[]")


class _LiteralStore(FsspecStore):
    """Zarr deletes through fsspec's `rm`, for which `run[1]` means `run1`.

    Its reading, writing and listing use calls that expand nothing.
    """

    async def delete(self, key: str) -> None:
        self._check_writable()
        with suppress(FileNotFoundError):
            await self.fs._rm_file(f"{self.path}/{key}")

    async def delete_dir(self, prefix: str) -> None:
        top = f"{self.path}/{prefix}".rstrip("/")
        if not _WILDCARD.search(top):
            await super().delete_dir(prefix)  # One request for many objects.
            return
        self._check_writable()
        found = await self.fs._find(top, withdirs=True, detail=True)
        for path in sorted(found, reverse=True):  # A folder comes after what it holds.
            with suppress(FileNotFoundError):
                if found[path]["type"] != "directory":
                    await self.fs._rm_file(path)
                elif await self.fs._exists(path):  # In object storage, it went with its files.
                    await self.fs._rmdir(path)


def remote_store(url: str) -> FsspecStore:
    try:
        import fsspec.config

        options: dict[str, Any] = {"use_listings_cache": False}
        if url.startswith("s3://"):
            users = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
            options["config_kwargs"] = _S3_SETTINGS | users
        return _LiteralStore.from_url(url.rstrip("/"), options)
    except (ImportError, ValueError) as error:
        raise StoreError(
            f"Cannot reach {url}: {error}. Install the fsspec package for this kind of URL; for "
            's3://, that is the "s3" extra.'
        ) from None
