"""A local folder or a URL that holds a store, and checksummed arrays within it."""

from __future__ import annotations

import errno
import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec
from zarr.core.sync import sync

from symdist._errors import StoreError
from symdist._numerics.types import Array

FORMAT = 2
#: Each format adds to the one before, so all of them are read as they are.
_FORMATS = range(1, FORMAT + 1)
#: What reading a file that has been damaged can raise.
DAMAGE = (ValueError, KeyError, TypeError, IndexError, AttributeError, FileNotFoundError)


def digest(*parts: Any) -> str:
    """Covers what Zarr's own checksums do not: attributes, and chunks that are missing."""
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind in "biufc":
            total.update(f"{part.dtype.name}{part.shape}".encode())
            total.update(np.ascontiguousarray(part, part.dtype.newbyteorder("<")).tobytes())
        else:
            plain = part.tolist() if isinstance(part, np.ndarray) else part
            total.update(json.dumps(plain, sort_keys=True).encode())
    return total.hexdigest()[:32]


class Location:
    def __init__(self, where: Any) -> None:
        if not isinstance(where, str | os.PathLike) or not os.fspath(where):
            raise TypeError(f"store must be a path or a URL, not {where!r}.")
        self.name = str(os.fspath(where)).removeprefix("file://")
        self.folder = None if "://" in self.name else Path(self.name).expanduser().absolute()
        self._store: Any
        if self.folder is not None:
            self._store = zarr.storage.LocalStore(self.folder)
            return
        try:
            options = {"use_listings_cache": False}
            self._store = zarr.storage.FsspecStore.from_url(self.name.rstrip("/"), options)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"Cannot reach {self.name}: {error}. Install the fsspec package for this kind of "
                'URL; for s3://, that is the "s3" extra.'
            ) from None

    def children(self, path: str = "") -> list[str]:
        async def listing() -> list[str]:
            return [name.strip("/") async for name in self._store.list_dir(path)]

        return sorted({name for name in sync(listing()) if not name.endswith(".partial")} - {""})

    def attributes(self, path: str = "") -> dict[str, Any]:
        """Those of a group; none if it is missing or unreadable."""
        with suppress(*DAMAGE, NotADirectoryError):
            group = zarr.open_group(
                self._store, path=path, mode="r", zarr_format=3, use_consolidated=False
            )
            return dict(group.attrs)
        return {}

    def set_attributes(
        self, path: str, attributes: dict[str, Any], *, durable: bool = True
    ) -> None:
        """Write a group's metadata whole, whatever state it was in."""
        from zarr.core.buffer import default_buffer_prototype
        from zarr.core.group import GroupMetadata

        with self._writing():
            files = GroupMetadata(attributes).to_buffer_dict(default_buffer_prototype())
            sync(self._store.set(f"{path}/zarr.json".lstrip("/"), files["zarr.json"]))
            if durable and self.folder is not None:
                _flush([self.folder / path / "zarr.json", self.folder / path])

    def require_ours(self) -> dict[str, Any]:
        """The root's attributes, if this is a store that this release can read."""
        root = self.attributes()
        version = root.get("symdist_format", self.attributes("checkpoint").get("symdist_format"))
        if version is None:
            if self.is_vacant():
                raise StoreError(f"There is no store at {self.name}. Check the path.")
            raise StoreError(
                f"{self.name} exists and is not a symdist store, so it was left as it is. Choose "
                "another path, or an empty folder."
            )
        if version not in _FORMATS:
            raise StoreError(
                f"{self.name} has store format {version}, and this release reads formats up "
                f"to {FORMAT}. Upgrade symdist."
            )
        return root

    def is_vacant(self) -> bool:
        return not (self.folder is not None and self.folder.is_file()) and not self.children()

    def write(
        self,
        path: str,
        values: Array,
        dims: Sequence[str],
        attributes: dict[str, Any] | None = None,
    ) -> None:
        text = values.dtype.kind in "OUT"
        rows = max(1, 2**25 // max(1, values[:1].nbytes)) if values.ndim else 1
        chunks = (
            tuple(max(1, n) for n in (min(rows, len(values)), *values.shape[1:])) if dims else ()
        )
        with self._writing():
            array = zarr.create_array(
                self._store,
                name=path,
                shape=values.shape,
                dtype=str if text else values.dtype,
                chunks=chunks,
                compressors=[Crc32cCodec()],
                fill_value=np.nan if values.dtype.kind == "f" else None,
                dimension_names=dims,
                attributes=attributes,
                config={"write_empty_chunks": True},
            )
            array[...] = values
            if self.folder is not None:
                top = self.folder / path
                _flush([*top.rglob("*"), top, top.parent])

    def read(self, path: str) -> tuple[Array, tuple[str, ...], dict[str, Any]]:
        """Values, dimension names and attributes. Raises one of `DAMAGE` if they are unreadable."""
        array = self.open(path)
        dims = getattr(array.metadata, "dimension_names", None) or ()
        return np.asarray(array[...]), tuple(dims), dict(array.attrs)

    def open(self, path: str) -> Any:
        return zarr.open_array(self._store, path=path, mode="r", zarr_format=3)

    def delete(self, path: str) -> None:
        with self._writing():
            if self.folder is None:
                sync(self._store.delete_dir(path))
            elif (self.folder / path).is_dir():
                shutil.rmtree(self.folder / path)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise StoreError(
                f"Cannot write to {self.name}: {error}. What it holds is intact. "
                f"{'Free some space' if full else 'Mend that'}, then run again to resume."
            ) from error


def _flush(paths: Sequence[Path]) -> None:
    """Zarr renames files into place but never syncs them, so a power cut could still lose them."""
    for path in paths if os.name == "posix" else ():
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise
        finally:
            os.close(descriptor)
