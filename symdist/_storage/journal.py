"""Small batches, appended to one file of a local store.

An array costs several files and about ten milliseconds. A record here costs one system call.
"""

from __future__ import annotations

import json
import math
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import suppress
from io import FileIO

import numpy as np

from symdist._storage.location import Location
from symdist._storage.stored_batch import StoredBatch, merged, pieces_from, pieces_text
from symdist._system import flush, sync_file

#: An empty array, because Zarr passes over any other files in an array's folder.
JOURNALS = "checkpoint/journals"
#: A record is this mark, the CRC-32 of its body, the body's length, and the body.
_MARK, _HEAD = b"SDJ1", struct.Struct("<4sIQ")
#: A record outlives a kill at once. So that it outlives a power cut too, the file is synced, but
#: not within so many seconds of the last time.
_SYNC_INTERVAL = 0.1


def _record(batch: StoredBatch) -> bytes:
    values, points = batch.values, batch.points
    inputs = None if points is None else points.shape[1]
    index = [pieces_text(batch.pieces), batch.nodes, values.dtype.str, values.shape, inputs]
    body = json.dumps(index).encode() + b"\n" + values.tobytes()
    if points is not None:
        body += points.astype("<f8").tobytes()
    return _HEAD.pack(_MARK, zlib.crc32(body), len(body)) + body


def _batch(body: bytes) -> StoredBatch:
    line, _, data = body.partition(b"\n")
    pieces, nodes, dtype, shape, inputs = json.loads(line)
    values = np.frombuffer(data, dtype, math.prod(shape)).reshape(shape)
    points = None
    if inputs is not None:
        points = np.frombuffer(data, "<f8", offset=values.nbytes).reshape(len(values), inputs)
    return StoredBatch(pieces_from(pieces), values, nodes, points)


def _sound_records(data: bytes) -> Iterator[StoredBatch]:
    """After a torn or damaged one, reading goes on at the next mark."""
    at = data.find(_MARK)
    while 0 <= at <= len(data) - _HEAD.size:
        _, checksum, length = _HEAD.unpack_from(data, at)
        body = data[at + _HEAD.size : at + _HEAD.size + length]
        is_sound = 0 < length == len(body) and zlib.crc32(body) == checksum
        if is_sound:
            yield _batch(body)
        at = data.find(_MARK, at + (_HEAD.size + length if is_sound else 1))


def read_journal(location: Location, name: str) -> list[StoredBatch]:
    return merged(_sound_records(location.bytes_of(f"{JOURNALS}/{name}")))


class Journal:
    def __init__(self, location: Location, name: str) -> None:
        assert location.folder is not None
        self._location, self._path = location, location.folder / JOURNALS / name
        self._file: FileIO | None = None
        self._synced = -math.inf
        self.n_bytes = 0
        if not location.children(JOURNALS):
            location.write(JOURNALS, np.zeros(0, np.uint8), ["nothing"])

    def append(self, batch: StoredBatch) -> None:
        record = _record(batch)
        self._location.attempts.write(lambda: self._write(record))
        self.n_bytes += len(record)

    def _write(self, record: bytes) -> None:
        try:
            if self._file is None:
                self._file = FileIO(self._path, "a")
                flush([self._path.parent])
            rest = memoryview(record)
            while rest:
                rest = rest[self._file.write(rest) :]
            if time.monotonic() > self._synced + _SYNC_INTERVAL:
                sync_file(self._file.fileno())
                self._synced = time.monotonic()
        except OSError:
            self.close()  # Another attempt opens the file anew, and writes the whole record.
            raise

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with suppress(OSError), file:
                sync_file(file.fileno())
