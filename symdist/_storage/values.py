"""All the values of a store: reading them, adding to them, and packing them into few files."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress

from symdist._errors import StoreError
from symdist._points.pieces import Piece, total_size
from symdist._storage import batch_arrays
from symdist._storage.batch_arrays import BATCHES
from symdist._storage.journal import JOURNALS, Journal, read_journal
from symdist._storage.location import Location
from symdist._storage.stored_batch import StoredBatch, joined_ranges, merged

#: A batch of so many bytes is an array of its own. Smaller ones are packed, up to so many.
_LARGE, _PACK = 2**22, 2**24
_LOG = logging.getLogger("symdist")


def holds_values(location: Location) -> bool:
    return bool(location.members(BATCHES) or location.members(JOURNALS))


def _sources(location: Location) -> Iterator[tuple[str, str]]:
    """The group and name of each journal and array.

    A live run may pack one that is listed, but writes the pack before it deletes anything. So
    the lists are made again until nothing has gone from them.
    """
    seen: set[tuple[str, str]] = set()
    listed = None
    while True:
        now = [(group, name) for group in (JOURNALS, BATCHES) for name in location.members(group)]
        if listed is not None and listed.issubset(now):
            return
        listed = set(now)
        yield from (source for source in now if source not in seen)
        seen |= listed


def held_pieces(location: Location) -> list[Piece]:
    """Each point once, without reading the arrays' values."""
    pieces = []
    for group, name in _sources(location):
        if group == JOURNALS:
            pieces += [piece for batch in read_journal(location, name) for piece in batch.pieces]
        else:
            pieces += batch_arrays.listed_pieces(location, name)
    return joined_ranges(pieces)[0]


def count_values(location: Location) -> int:
    return total_size(held_pieces(location))


def _read(location: Location, group: str, name: str) -> tuple[list[StoredBatch], bool]:
    """What is sound in a journal or an array, and whether it needs mending."""
    if group == JOURNALS:
        return read_journal(location, name), False
    batch = batch_arrays.read_array(location, name)
    if batch is not None:
        return [batch], False
    if name not in location.members(BATCHES):
        return [], False
    batch = batch_arrays.salvage(location, name)
    _LOG.warning(
        "%s in %s is damaged or unfinished, and %s of its values can be read. A run evaluates "
        "again any that are not stored elsewhere.",
        f"{BATCHES}/{name}",
        location.name,
        "none" if batch is None else f"{len(batch.values):,}",
    )
    return [] if batch is None else [batch], True


def read_values(location: Location) -> Iterator[StoredBatch]:
    """A point may come twice, if a run was killed while it packed."""
    for group, name in _sources(location):
        yield from _read(location, group, name)[0]


class ValueWriter:
    """For the driver that holds the lease. Nothing that it writes is ever changed, and nothing is
    deleted before its values are synced in another place."""

    def __init__(self, location: Location, token: str) -> None:
        self._location = location
        self._names = (f"{token}-{number:06d}" for number in itertools.count())
        self._journal: Journal | None = None

    def save(self, batch: StoredBatch) -> None:
        if self._location.folder is None or batch.n_bytes >= _LARGE:
            self._write(batch)
            return
        self._journal = self._journal or Journal(self._location, next(self._names))
        self._journal.append(batch)
        if self._journal.n_bytes >= _PACK:
            self.close()
            self._pack([(JOURNALS, name) for name in self._location.members(JOURNALS)])

    def close(self) -> None:
        journal, self._journal = self._journal, None
        if journal is not None:
            journal.close()

    def clear(self) -> None:
        self.close()
        self._replace(list(_sources(self._location)), [])

    def read_and_mend(self) -> Iterator[StoredBatch]:
        for group, name in _sources(self._location):
            batches, is_damaged = _read(self._location, group, name)
            yield from batches
            if is_damaged:
                self._replace([(group, name)], batches)

    def rewrite(self, change: Callable[[StoredBatch], StoredBatch]) -> None:
        """Replace each journal and array in which `change` gives another batch."""
        self.close()
        for source in list(_sources(self._location)):
            batches = _read(self._location, *source)[0]
            changed = [change(batch) for batch in batches]
            if any(new is not old for new, old in zip(changed, batches, strict=True)):
                self._replace([source], changed)

    def compact(self) -> None:
        """Pack the journals and the small arrays. The store is as good if that cannot be done."""
        self.close()
        location = self._location
        with suppress(StoreError):
            journals = [(JOURNALS, name) for name in location.members(JOURNALS)]
            arrays = location.members(BATCHES)
            small = [(BATCHES, a) for a in arrays if batch_arrays.bytes_in(location, a) < _LARGE]
            if journals or len(small) > 1:
                self._pack(small + journals)
            if location.folder is not None:
                location.delete(JOURNALS)

    def _pack(self, sources: list[tuple[str, str]]) -> None:
        taken, batches, n_bytes = [], [], 0
        for source in sources:
            found = _read(self._location, *source)[0]
            taken.append(source)
            batches += found
            n_bytes += sum(batch.n_bytes for batch in found)
            if n_bytes >= _PACK / 2 or source == sources[-1]:
                self._replace(taken, batches)
                taken, batches, n_bytes = [], [], 0

    def _replace(self, sources: list[tuple[str, str]], batches: list[StoredBatch]) -> None:
        for batch in merged(batches):
            self._write(batch)
        for group, name in sources:
            if group == JOURNALS:
                self._location.delete(f"{JOURNALS}/{name}")
            else:
                batch_arrays.delete_array(self._location, name)

    def _write(self, batch: StoredBatch) -> None:
        batch_arrays.write_array(self._location, next(self._names), batch)
