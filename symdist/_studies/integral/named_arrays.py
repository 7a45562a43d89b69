"""Named outputs in a dataset: a coordinate of their names, and variables of their own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from symdist._numerics.types import Array
from symdist._values.layout import Layout, Output

#: The dimension along which named outputs lie end to end.
NAME = "name"
#: More outputs get no variables of their own, each of which costs a store several files.
_MOST_VARIABLES = 100
_LONGEST_VARIABLE = 64
#: Every variable, dimension and group that a store or its evaluations may have.
_RESERVED = frozenset(
    """checkpoint coupling covariance errors estimate failed_points failure generators input name
    history_estimate history_evaluations history_half_width orbit orbit_means orbit_output
    other_output output point points propagation round sizes std step steps values variance
    weights""".split()  # noqa: SIM905
)


def name_coordinate(layout: Layout) -> Array:
    """(width,): the name of the output that each number belongs to."""
    names = np.array([output.name for output in layout.outputs], dtype=object)
    return np.repeat(names, [output.size for output in layout.outputs])


def variables(
    layout: Layout, others: Iterable[str] = ()
) -> Iterator[tuple[Output, str, tuple[str, ...]]]:
    """Each output with its variable and dimensions. The variable, with `_std`, is free too.

    A variable is a folder in a store, so a name that is no identifier, or is taken in any letter
    case or among the `others`, gives way to the output's number.
    """
    if len(layout.outputs) > _MOST_VARIABLES:
        return
    taken = {*_RESERVED, *map(str.casefold, others)}
    for number, output in enumerate(layout.outputs):
        name = output.name
        is_plain = name.isidentifier() and name[0] != "_" and len(name) <= _LONGEST_VARIABLE
        endings = ["", "_std", *(f"_axis_{i}" for i in range(len(output.shape)))]
        spare = f"output_{number}"
        variable = name if is_plain else spare
        while any((variable + ending).casefold() in taken for ending in endings):
            variable, spare = spare, f"{spare}_"
        taken.update((variable + ending).casefold() for ending in endings)
        yield output, variable, tuple(variable + ending for ending in endings[2:])


def attributes_of(output: Output, long_name: str) -> dict[str, str]:
    """Under the names that xarray's plots look for."""
    return {"long_name": long_name} | ({"units": output.unit} if output.unit else {})
