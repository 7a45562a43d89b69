"""A result as named arrays, laid out as xarray expects."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist._numerics.types import Array

if TYPE_CHECKING:
    import xarray


def _is_text(array: Array) -> bool:
    return isinstance(getattr(array, "dtype", None), np.dtypes.StringDType)


@dataclass(frozen=True)
class Tables:
    """Arrays with their dimensions' names, and attributes that are numbers or text."""

    arrays: dict[str, tuple[tuple[str, ...], Array]]
    attributes: dict[str, Any]
    #: The attributes of those arrays that have any.
    about: dict[str, dict[str, str]] = field(default_factory=dict)

    def to_xarray(self) -> xarray.Dataset:
        import xarray

        # Zarr reads text as StringDType, whose deep copy crashes the first releases of NumPy 2.
        variables = {
            name: (dims, array.astype(object) if _is_text(array) else array, self.about.get(name))
            for name, (dims, array) in self.arrays.items()
        }
        dataset = xarray.Dataset(variables, attrs=self.attributes)
        listed = [each.attrs.pop("coordinates", "") for each in dataset.variables.values()]
        return dataset.set_coords(" ".join(listed).split())
