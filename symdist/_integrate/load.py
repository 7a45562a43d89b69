"""Reading a store."""

from __future__ import annotations

import logging
import os
from typing import TYPE_CHECKING

import numpy as np

from symdist._errors import StoreError
from symdist._integrate.result import Result
from symdist._integrate.result_tables import from_tables, value_dims
from symdist._measures.base import UserPoints
from symdist._measures.recorded import recorded_map
from symdist._points.pieces import Coverage, total_size
from symdist._storage.checkpoint import read_batches, read_identity
from symdist._storage.location import Location
from symdist._storage.tables import Tables

if TYPE_CHECKING:
    import xarray


def load(store: str | os.PathLike[str]) -> Result:
    """The result of the last run that finished in `store`. Nothing in a store is ever run."""
    return from_tables(Tables.read(Location(store)))


def load_evaluations(store: str | os.PathLike[str]) -> xarray.Dataset:
    """Every evaluation in `store`, finished or not, as a dataset in memory.

    `points` (point, input) are in the integrand's coordinates, `values` is (point, ...), and
    `output` (point) numbers the function under a `Separable` kernel.
    """
    import xarray

    location = Location(store)
    location.require_ours()

    def skip(path: str) -> None:
        logging.getLogger("symdist").warning("%s is damaged or unfinished, and is left out.", path)

    covered = Coverage()
    stored = list(read_batches(location, skip))
    batches = [covered.add_new(pieces, values) for pieces, values, _ in stored]
    if not batches or not (identity := read_identity(location)):
        raise StoreError(f"{location.name} holds no values yet.")
    pieces = [piece for batch, _ in batches for piece in batch]
    values = np.concatenate([values for _, values in batches])
    measure = identity["measure"]
    names = measure.get("names") or [f"x{i}" for i in range(measure["dim"])]
    mapping = recorded_map(measure, [row for _, _, nodes in stored for row in nodes])
    points = UserPoints(mapping, [p.span for p in pieces]).take(total_size(pieces))
    outputs = np.repeat([piece.output for piece in pieces], [piece.size for piece in pieces])
    return xarray.Dataset(
        {
            "points": (("point", "input"), points),
            "values": (("point", *value_dims(values.ndim - 1)), values),
            "output": ("point", outputs),
        },
        {"input": names},
    )
