"""The positive nodes that each level of a one-dimensional quadrature family adds."""

from __future__ import annotations

import json
import math
from functools import cache
from pathlib import Path

from symdist._errors import unknown

FAMILIES = ("clenshaw-curtis", "gauss-hermite", "gauss-patterson", "genz-keister")
_LAST_CLENSHAW_CURTIS_LEVEL = 20


@cache
def nested_nodes(family: str) -> list[list[float]]:
    """All levels of a Kronrod extension family; tests/designs/test_nodes.py derives the table."""
    table = json.loads(Path(__file__).with_name("nested_nodes.json").read_bytes())
    return list(table[family])


def nodes_by_level(family: str, level: int) -> list[list[float]]:
    """The nodes of levels 1 to `level`. Level 0 is the origin."""
    if family not in FAMILIES:
        raise ValueError(unknown("nodes", family, FAMILIES))
    if family == "gauss-hermite":
        from scipy.special import roots_hermitenorm

        return [[float(x)] for x in roots_hermitenorm(2 * level + 1)[0][level + 1 :]]
    clenshaw_curtis = family == "clenshaw-curtis"
    last = _LAST_CLENSHAW_CURTIS_LEVEL if clenshaw_curtis else len(nested_nodes(family))
    if level > last:
        raise ValueError(
            f"level is {level}, but {family} nodes end at level {last}. Lower it, or leave the "
            "design out so that one is grown."
        )
    if not clenshaw_curtis:
        return nested_nodes(family)[:level]
    return [
        [math.sin(math.pi * k / 2**q) for k in range(1, 2 ** (q - 1) + 1, 2)]
        for q in range(1, level + 1)
    ]
