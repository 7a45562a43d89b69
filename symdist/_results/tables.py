"""A result as named arrays, laid out as xarray expects."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from symdist._numerics.types import Array

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Tables:
    """Arrays with their dimensions' names, and attributes that are numbers or text."""

    arrays: dict[str, tuple[tuple[str, ...], Array]]
    attributes: dict[str, Any]
    #: The attributes of those arrays that have any.
    about: dict[str, dict[str, str]] = field(default_factory=dict)

    def to_xarray(self) -> xarray.Dataset:
        import xarray

        variables = {name: (*array, self.about.get(name)) for name, array in self.arrays.items()}
        dataset = xarray.Dataset(variables, attrs=self.attributes)
        listed = [each.attrs.pop("coordinates", "") for each in dataset.variables.values()]
        return dataset.set_coords(" ".join(listed).split())
