"""The state of a store's run, read without disturbing it."""

from __future__ import annotations

import time
from typing import Any

from symdist._storage import lease
from symdist._storage.checkpoint import read_identity
from symdist._storage.location import Location
from symdist._storage.tables import holds_result, result_groups
from symdist._storage.values import count_values


def read_status(location: Location) -> dict[str, Any]:
    root, record = location.require_ours(), location.attributes(lease.PATH)
    identity = read_identity(location)
    state = record.get("state", "stopped")
    if state == "running" and not lease.is_live(record):
        state = "killed"
    return {
        "state": state,
        "host": record.get("host"),
        "pid": record.get("pid"),
        "seconds_since_update": time.time() - record["renewed"] if "renewed" in record else None,
        "waiting": record.get("waiting") if state == "running" else None,
        "activity": record.get("activity") if state == "running" else None,
        "stored": count_values(location),
        "needed": record.get("needed"),
        "done": record.get("done"),
        "failed": record.get("failed", 0),
        "failures": record.get("failures", []),
        "measure": identity.get("measure"),
        "corrections": identity.get("corrections", []),
        "has_result": "digest" in root,
        **{f"has_{group}": holds_result(location, group) for group in result_groups(location)},
    }
