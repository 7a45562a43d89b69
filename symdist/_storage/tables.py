"""A result in a store, laid out as xarray expects."""

from __future__ import annotations

import posixpath
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from symdist._errors import StoreError
from symdist._numerics.types import Array

if TYPE_CHECKING:
    import xarray

    from symdist._storage.location import Location

#: The group that holds the result of `propagate`. That of `integrate` is at the root.
PROPAGATION = "propagation"


def holds_result(location: Location, group: str = "") -> bool:
    return "digest" in location.attributes(group)


def withdraw_results(location: Location) -> None:
    """Without its digest the root holds no result. The next one deletes the arrays."""
    location.delete(PROPAGATION)
    kept = ("symdist_format", "arrays")
    location.set_attributes("", {k: v for k, v in location.attributes().items() if k in kept})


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

    def _digest(self) -> str:
        from symdist._storage.location import digest

        parts = [part for name in sorted(self.arrays) for part in (name, *self.arrays[name])]
        return digest(self.attributes, *parts, *sorted(self.about.items()))

    def write(self, location: Location, group: str = "") -> None:
        """The attributes go last, so a result that has them is whole."""
        from symdist._storage.location import FORMAT

        before = location.attributes(group).get("arrays", "").split()
        names = {*before, *self.arrays}
        marks = {"symdist_format": FORMAT, "arrays": " ".join(sorted(names))}
        location.set_attributes(group, marks)
        for name in names & set(location.children(group)) - {"checkpoint", PROPAGATION}:
            location.delete(posixpath.join(group, name))
        for name, (dims, values) in self.arrays.items():
            location.write(posixpath.join(group, name), values, dims, self.about.get(name))
        marks |= {"arrays": " ".join(self.arrays), "digest": self._digest()}
        location.set_attributes(group, self.attributes | marks)

    @classmethod
    def read(cls, location: Location, group: str = "") -> Tables:
        from symdist._storage.faults import unless_damaged

        location.require_ours()
        attributes = location.attributes(group)
        if "digest" not in attributes and holds_result(location):
            raise StoreError(
                f"{location.name} holds the result of integrate, and none of propagate. Call "
                "propagate on this store, or run its job with --propagate."
            )
        if "digest" not in attributes:
            raise StoreError(
                f"{location.name} holds no result, as its run has not finished. Run it again to "
                "resume; `symdist status` shows how far it is."
            )
        expected, names = attributes.pop("digest"), attributes.pop("arrays", "").split()
        attributes.pop("symdist_format", None)
        with unless_damaged():
            found = {name: location.read(posixpath.join(group, name)) for name in names}
            arrays = {name: (dims, values) for name, (values, dims, _) in found.items()}
            about = {name: own for name, (_, _, own) in found.items() if own}
            if (tables := cls(arrays, attributes, about))._digest() == expected:
                return tables
        raise StoreError(
            f"The result in {location.name} is damaged: it fails its checksum. Run the same call "
            "or job again, which rebuilds it from the stored values."
        )
