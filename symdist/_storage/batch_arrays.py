"""A batch as a Zarr array, with checksums fine enough to save most of a damaged one."""

from __future__ import annotations

import json
import math
import zlib
from typing import Any

import numpy as np

from symdist._numerics.types import Array, Floats
from symdist._points.pieces import Piece
from symdist._storage.faults import unless_damaged
from symdist._storage.location import Location, digest
from symdist._storage.stored_batch import StoredBatch, pieces_from, pieces_text

BATCHES, POINTS = "checkpoint/batches", "checkpoint/points"
#: The values are cut into so many blocks of rows, each with a checksum.
_BLOCKS = 256


def _block_sums(values: Array) -> list[str]:
    rows = math.ceil(len(values) / _BLOCKS)
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    blocks = (little[first : first + rows] for first in range(0, len(values), rows))
    return [f"{zlib.crc32(block.tobytes()):08x}" for block in blocks]


def write_array(location: Location, name: str, batch: StoredBatch) -> None:
    """The dimension of its points has a name of its own, or xarray could not open the group."""
    values, along = batch.values, f"point_{name}"
    index: dict[str, Any] = {"pieces": pieces_text(batch.pieces), "nodes": json.dumps(batch.nodes)}
    whole = digest(index["pieces"], index["nodes"], values)
    index["blocks"] = " ".join(_block_sums(values))
    if batch.points is not None:
        index["inputs"] = batch.points.shape[1]
        location.write(f"{POINTS}/{name}", batch.points, [along, "coordinate"])
    dims = [along, *(f"axis_{i}" for i in range(values.ndim - 1))]
    attributes = index | {"digest": whole, "index_digest": digest(index)}
    location.write(f"{BATCHES}/{name}", values, dims, attributes, compressed=False)


def delete_array(location: Location, name: str) -> None:
    location.delete(f"{BATCHES}/{name}")
    location.delete(f"{POINTS}/{name}")


def _points(location: Location, name: str, rows: int, attributes: dict[str, Any]) -> Floats | None:
    if "inputs" not in attributes:
        return None
    with unless_damaged():
        return location.read(f"{POINTS}/{name}")[0]
    return np.full((rows, attributes["inputs"]), np.nan)


def read_array(location: Location, name: str) -> StoredBatch | None:
    """None if it is damaged, unfinished or gone."""
    with unless_damaged():
        values, _, attributes = location.read(f"{BATCHES}/{name}")
        pieces, nodes = attributes["pieces"], attributes["nodes"]
        if attributes["digest"] == digest(pieces, nodes, values):
            points = _points(location, name, len(values), attributes)
            return StoredBatch(pieces_from(pieces), values, json.loads(nodes), points, name)
    return None


def salvage(location: Location, name: str) -> StoredBatch | None:
    """The blocks of a damaged array's first chunk that still have their checksums, if any do."""
    metadata = location.metadata(f"{BATCHES}/{name}")
    with unless_damaged():
        index = {k: v for k, v in metadata["attributes"].items() if not k.endswith("digest")}
        if metadata["attributes"]["index_digest"] != digest(index):
            return None
        pieces, dtype = pieces_from(index["pieces"]), np.dtype(metadata["data_type"])
        shape = sum(piece.size for piece in pieces), *metadata["shape"][1:]
        size = math.prod(shape) * dtype.itemsize
        raw = location.bytes_of(f"{BATCHES}/{name}/c" + "/0" * len(shape))[:size].ljust(
            size, b"\xff"
        )
        values = np.frombuffer(raw, dtype.newbyteorder("<")).reshape(shape)
        sound = np.array(_block_sums(values)) == np.array(index["blocks"].split())
        rows = np.repeat(sound, math.ceil(len(values) / _BLOCKS))[: len(values)]
        points = _points(location, name, len(values), index)
        whole = StoredBatch(pieces, values.astype(dtype), json.loads(index["nodes"]), points)
        return whole.only(rows) if rows.any() else None
    return None


def listed_pieces(location: Location, name: str) -> list[Piece]:
    """Without reading the values."""
    with unless_damaged():
        return pieces_from(location.attributes(f"{BATCHES}/{name}")["pieces"])
    return []


def bytes_in(location: Location, name: str) -> int:
    """Of the values and any points; 0 if that cannot be read."""
    metadata = location.metadata(f"{BATCHES}/{name}")
    with unless_damaged():
        values = math.prod(metadata["shape"]) * np.dtype(metadata["data_type"]).itemsize
        return int(values + 8 * metadata["shape"][0] * metadata["attributes"].get("inputs", 0))
    return 0
