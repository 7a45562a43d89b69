"""The Zarr store behind a URL, whose path is a name and never a pattern."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable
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

    #: The same file system with blocking calls, connected on first use.
    blocking: Callable[[], Any]

    async def delete(self, key: str) -> None:
        await self._delete(key, super().delete)

    async def delete_dir(self, prefix: str) -> None:
        await self._delete(prefix, super().delete_dir)

    async def _delete(self, key: str, in_bulk: Callable[[str], Awaitable[None]]) -> None:
        top = f"{self.path}/{key}".rstrip("/")
        if _WILDCARD.search(top):
            await asyncio.to_thread(_remove_one_by_one, self.blocking, top)
        else:
            await in_bulk(key)


def _remove_one_by_one(connect: Callable[[], Any], top: str) -> None:
    system = connect()
    for path in sorted(
        system.find(top, withdirs=True), reverse=True
    ):  # A folder comes after what it holds.
        with suppress(FileNotFoundError):
            if system.isfile(path):
                system.rm_file(path)
            elif system.isdir(path):  # In object storage, it went with its files.
                system.rmdir(path)


def remote_store(url: str) -> FsspecStore:
    try:
        import fsspec.config

        options: dict[str, Any] = {"use_listings_cache": False}
        if url.startswith("s3://"):
            users = fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
            options["config_kwargs"] = _S3_SETTINGS | users
        store = _LiteralStore.from_url(url.rstrip("/"), options)
        assert isinstance(store, _LiteralStore)
        store.blocking = lambda: fsspec.url_to_fs(url, **options)[0]
        return store
    except (ImportError, ValueError) as error:
        raise StoreError(
            f"Cannot reach {url}: {error}. Install the fsspec package for this kind of URL; for "
            's3://, that is the "s3" extra.'
        ) from None
