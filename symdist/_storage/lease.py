"""One driver at a time: a record that a live driver renews, and that a dead one leaves stale."""

from __future__ import annotations

import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from symdist._errors import StoreError
from symdist._storage.location import Location
from symdist._system import born, lock_folder, machine
from symdist._waiting import Wait

PATH = "checkpoint/run"
_RENEW_SECONDS = 3.0
#: The time in which another driver's first write would arrive.
_SETTLE_SECONDS = 0.5
#: On any other file system, as on NFS and Lustre, a lock may hold for one host only.
_ONE_HOST = {"apfs", "btrfs", "ext3", "ext4", "f2fs", "hfs", "overlay", "tmpfs", "xfs", "zfs"}
#: A record from another machine that stays the same for this long is a dead driver's.
_STALE_SECONDS = 20.0
#: One that is this old by its own clock is not even watched.
_CLOCK_SKEW_SECONDS = 300.0
#: The leases that this process has given up. An outage may have kept that from their stores.
_RELEASED: set[str] = set()


def _is_shared(folder: Path | None) -> bool:
    """Whether other hosts may be using this folder."""
    if folder is None:
        return True
    path = folder.resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    mounts.sort(key=lambda mount: len(mount.mountpoint))
    return not mounts or mounts[-1].fstype not in _ONE_HOST


def is_live(record: dict[str, Any]) -> bool:
    """For another machine's driver this trusts the clocks."""
    if record.get("state") != "running" or record.get("token") in _RELEASED:
        return False
    if record.get("machine") == machine():
        start = born(record["pid"])
        return start is not None and abs(start - record["born"]) < 2
    return bool(time.time() - record["renewed"] < _STALE_SECONDS)


class Lease:
    def __init__(self, location: Location) -> None:
        self._location, self.token = location, uuid.uuid4().hex[:12]
        #: Shown by `symdist status`.
        self.progress: dict[str, Any] = {}
        self.waiting: Callable[[], dict[str, Any] | None] = lambda: None
        self._machine, self.is_lost = machine(), False
        self._found: dict[str, Any] = {}
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._renew, name="symdist lease", daemon=True)
        self._unlock: Callable[[], None] | None = None

    def acquire(self) -> None:
        locked = self._lock_folder()
        record = self._location.attributes(PATH)
        if record.get("machine") == self._machine:
            if not locked and is_live(record):
                raise self._refusal(record)
        else:
            # Watching for a renewal needs no agreement between the machines' clocks.
            deadline = time.monotonic() + _STALE_SECONDS
            recent = time.time() - record.get("renewed", 0) < _CLOCK_SKEW_SECONDS
            wait = Wait(quiet=_RENEW_SECONDS)
            while record.get("state") == "running" and recent and time.monotonic() < deadline:
                wait.note(f"the lease of a driver on {record.get('host')!r} to lapse")
                time.sleep(0.5)
                before, record = record, self._location.attributes(PATH)
                if record != before and record.get("state") == "running":
                    raise self._refusal(record)
        self._found = record
        self._write("running")
        if not locked or _is_shared(self._location.folder):
            # Of two drivers that start together, the later write wins.
            time.sleep(_SETTLE_SECONDS)
            if (record := self._location.attributes(PATH)).get("token") != self.token:
                raise self._refusal(record)
        self._thread.start()

    def _lock_folder(self) -> bool:
        """The kernel's lock is atomic and dies with its holder, but some file systems lack it."""
        if self._location.folder is None:
            return False
        try:
            self._unlock = lock_folder(self._location.folder)
        except BlockingIOError:
            raise self._refusal(self._location.attributes(PATH)) from None
        return self._unlock is not None

    def _refusal(self, record: dict[str, Any]) -> StoreError:
        who = f" (process {record['pid']} on {record['host']})" if "pid" in record else ""
        return StoreError(
            f"{self._location.name} is in use by another driver{who}. Wait for that run or stop "
            "it; `symdist status` shows how far it is."
        )

    def _write(self, state: str) -> None:
        self._location.set_attributes(PATH, self._record(state), durable=False)

    def _record(self, state: str) -> dict[str, Any]:
        record = {
            "state": state,
            "token": self.token,
            "host": socket.gethostname(),
            "machine": self._machine,
            "pid": os.getpid(),
            "born": born(os.getpid()),
            "renewed": time.time(),
            "waiting": self.waiting() if state == "running" else None,
        }
        return record | self.progress

    def _renew(self) -> None:
        location, pause = self._location.impatient(), _SETTLE_SECONDS
        while not self._stop.wait(pause):
            pause = _RENEW_SECONDS
            with suppress(StoreError):  # The next write of values reports a store that has failed.
                if location.attributes(PATH).get("token", self.token) != self.token:
                    self.is_lost = True
                    return
                location.set_attributes(PATH, self._record("running"), durable=False)

    def check(self) -> None:
        if self.is_lost:
            raise self._refusal(self._location.attributes(PATH))

    def release(self, state: str | None) -> None:
        """With no `state` the run never began, and the last one's record is put back."""
        self._stop.set()
        _RELEASED.add(self.token)
        if self._thread.is_alive():
            self._thread.join()
            if not self.is_lost:
                with suppress(StoreError):
                    if state is None:
                        self._location.set_attributes(PATH, self._found)
                    else:
                        self._write(state)
        if self._unlock is not None:
            self._unlock()
            self._unlock = None
