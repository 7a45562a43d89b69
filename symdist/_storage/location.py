"""A local folder or a URL that holds a store, and checksummed arrays within it."""

from __future__ import annotations

import copy
import hashlib
import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import default_buffer_prototype
from zarr.core.group import GroupMetadata
from zarr.core.sync import sync

from symdist._errors import StoreError
from symdist._numerics.types import Array
from symdist._storage.faults import Attempts, unless_damaged
from symdist._storage.remote import remote_store
from symdist._system import flush, is_litter, without_scheme

FORMAT = 3
#: Each format adds to the one before, so all of them are read as they are.
_FORMATS = range(1, FORMAT + 1)
_CHUNK_BYTES = 2**25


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
    """`patience` is the seconds for which an outage is waited out, if not the usual."""

    def __init__(self, where: Any, patience: float | None = None) -> None:
        if not isinstance(where, str | os.PathLike) or not os.fspath(where):
            raise TypeError(f"store must be a path or a URL, not {where!r}.")
        self.name = without_scheme(str(os.fspath(where)))
        self.folder = None if "://" in self.name else Path(self.name).expanduser().absolute()
        self.attempts = Attempts(self.name, self.folder is None, patience)
        folder = self.folder
        self._store = zarr.storage.LocalStore(folder) if folder else remote_store(self.name)

    def impatient(self) -> Location:
        """The same store, where an outage is an error at once."""
        twin = copy.copy(self)
        twin.attempts = Attempts(self.name, self.folder is None, 0)
        return twin

    def children(self, path: str = "") -> list[str]:
        async def listing() -> list[str]:
            return [name.strip("/") async for name in self._store.list_dir(path)]

        names = self.attempts.look(lambda: sync(listing()))
        return sorted({n for n in names if n and not n.endswith(".partial") and not is_litter(n)})

    def members(self, path: str) -> list[str]:
        return [name for name in self.children(path) if name != "zarr.json"]

    def bytes_of(self, key: str) -> bytes:
        """Those of one file; none if it is missing."""
        with unless_damaged():
            if self.folder is not None:  # Zarr would make the folder in order to read from it.
                return self.attempts.read((self.folder / key).read_bytes)
            found = self.attempts.read(
                lambda: sync(self._store.get(key, default_buffer_prototype()))
            )
            return b"" if found is None else bytes(found.to_bytes())
        return b""

    def metadata(self, path: str) -> dict[str, Any]:
        """The zarr.json of a group or an array; empty if it is missing or unreadable."""
        with unless_damaged():
            return dict(json.loads(self.bytes_of(f"{path}/zarr.json".lstrip("/"))))
        return {}

    def attributes(self, path: str = "") -> dict[str, Any]:
        found = self.metadata(path).get("attributes")
        return found if isinstance(found, dict) else {}

    def set_attributes(
        self, path: str, attributes: dict[str, Any], *, durable: bool = True
    ) -> None:
        """Write a group's metadata whole, whatever state it was in."""
        files = GroupMetadata(attributes).to_buffer_dict(default_buffer_prototype())

        def write() -> None:
            sync(self._store.set(f"{path}/zarr.json".lstrip("/"), files["zarr.json"]))
            if durable and self.folder is not None:
                flush([self.folder / path / "zarr.json", self.folder / path])

        self.attempts.write(write)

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
        *,
        compressed: bool = True,
    ) -> None:
        """Replaces any array that is there."""
        rows = max(1, _CHUNK_BYTES // max(1, values[:1].nbytes)) if values.ndim else 1
        chunks = (
            tuple(max(1, n) for n in (min(rows, len(values)), *values.shape[1:])) if dims else ()
        )

        def write() -> None:
            array = zarr.create_array(
                self._store,
                name=path,
                shape=values.shape,
                dtype=str if values.dtype.kind in "OUT" else values.dtype,
                chunks=chunks,
                compressors=[ZstdCodec(), Crc32cCodec()] if compressed else [Crc32cCodec()],
                fill_value=np.nan if values.dtype.kind == "f" else None,
                dimension_names=dims,
                attributes=attributes,
                config={"write_empty_chunks": True},
                overwrite=True,
            )
            array[...] = values
            if self.folder is not None:
                top = self.folder / path  # Zarr renames files into place, but never syncs them.
                flush([*top.rglob("*"), top, top.parent])

        self.attempts.write(write)

    def read(self, path: str) -> tuple[Array, tuple[str, ...], dict[str, Any]]:
        """Values, dimension names and attributes. Call it `unless_damaged`."""

        def read() -> tuple[Array, tuple[str, ...], dict[str, Any]]:
            array = zarr.open_array(self._store, path=path, mode="r", zarr_format=3)
            dims = getattr(array.metadata, "dimension_names", None) or ()
            return np.asarray(array[...]), tuple(dims), dict(array.attrs)

        return self.attempts.read(read)

    def delete(self, path: str) -> None:
        def delete() -> None:
            if self.folder is None:
                sync(self._store.delete_dir(path))
            elif (self.folder / path).is_dir():
                shutil.rmtree(self.folder / path)
            else:
                (self.folder / path).unlink(missing_ok=True)

        self.attempts.write(delete)
