"""Second-order indices, Shapley effects and pooled indices, as a dataset, a sheet and a page have
them. What the findings cannot give is left out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from symdist._errors import StoreError
from symdist._numerics.types import Floats
from symdist._results.account import Passage, Table, Topic
from symdist._results.figure import SHARE, Figure, bounds_of, mapped
from symdist._results.summary import Number, values_of
from symdist._results.text import percent, rest
from symdist._studies.integral.result_tables import texts
from symdist._studies.propagation.findings import Findings, Place
from symdist._studies.propagation.indices import pooled

#: A limit of size: second-order indices are listed up to so many blocks² times columns.
_MOST_PAIR_NUMBERS = 2**16
#: On the page: the tables of one kind, and the rows of a table.
_MOST_TABLES, _MOST_ROWS = 12, 20
#: A pair is on the page if its index is at least this.
_NOTICEABLE = 0.005
_RANGES = " Each range is a 95% interval."
_SHAPLEY = (
    "These Shapley effects add up to 100%, less any random scatter of the model. What inputs "
    "cause together, or have in common because they depend on one another, is divided evenly "
    "among them."
)
_PAIRS = (
    "The share of the variance that two inputs cause together, beyond what each causes alone: "
    f"their second-order Sobol index. Pairs under {_NOTICEABLE:.1%} are left out."
)
_POOLED = (
    "The shares of all of an output's numbers together, each weighted by its variance. What inputs "
    "cause together counts for each of them in the last column, so that can add up to over 100%."
)


class Pool(NamedTuple):
    """An output with several numbers, for one member of a family."""

    place: Place
    first_order: Figure
    total_order: Figure

    @property
    def label(self) -> str:
        return self.place.label("output")


def listed_shapley(findings: Findings) -> Figure | None:
    try:
        return None if findings.shapley_obstacle else replace(findings.shapley, _range=SHARE)
    except StoreError:  # A store from before these figures, whose surrogate cannot be refitted.
        return None


def listed_pairs(findings: Findings) -> Figure | None:
    size, width = len(findings.block_names), len(findings.stages[-1].mean.estimate)
    if size < 2 or size**2 * width > _MOST_PAIR_NUMBERS:
        return None
    try:
        return replace(findings.second_order, _range=SHARE)
    except StoreError:
        return None


def _pools(findings: Findings, name: str | None = None) -> list[Pool]:
    by_output: dict[tuple[str, str], list[Place]] = {}
    for place in findings.places(name) if findings.has_indices else ():
        by_output.setdefault((place.output, place.member), []).append(place)
    found, std = [], findings.stages[-1].std
    for places in (each for each in by_output.values() if len(each) > 1):
        columns = np.array([place.column for place in places])
        both = (replace(pooled(each, std, columns), _range=SHARE) for each in findings.indices)
        found.append(Pool(places[0]._replace(within=()), *both))
    return found


def index_arrays(findings: Findings, name: str | None) -> dict[str, tuple[tuple[str, ...], Any]]:
    columns = np.ravel(findings.columns_of(name))
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {}
    if shapley := listed_shapley(findings):
        arrays["player"] = ("player",), texts(findings.player_names)
        arrays["shapley"] = ("bound", "player", "column"), bounds_of(shapley)[..., columns]
    if pairs := listed_pairs(findings):
        arrays["partner"] = ("partner",), texts(findings.block_names)
        dims = "bound", "block", "partner", "column"
        arrays["second_order"] = dims, bounds_of(pairs)[..., columns]
    if pools := _pools(findings, name):
        arrays["pool"] = ("pool",), texts(pool.label for pool in pools)
        for what in ("first_order", "total_order"):
            bounds = np.stack([bounds_of(getattr(pool, what)) for pool in pools], axis=-1)
            arrays[f"pooled_{what}"] = ("bound", "block", "pool"), bounds
    return arrays


def index_numbers(findings: Findings) -> Iterator[Number]:
    names, places = findings.block_names, findings.places()
    listed: list[tuple[str, str, Floats]] = []
    if shapley := listed_shapley(findings):
        rows = zip(findings.player_names, values_of(shapley), strict=True)
        listed += [("Shapley effect", name, values) for name, values in rows]
    if pairs := listed_pairs(findings):
        values = values_of(pairs)
        for i, j in combinations(range(len(names)), 2):
            listed.append(("second-order index", f"{names[i]} with {names[j]}", values[i, j]))
    for place in places:
        for what, name, values in listed:
            yield Number(what, values[place.column], "", place.name("value"), name, place.settings)
    for place, *both in _pools(findings):
        for what, found in zip(("first-order", "total"), both, strict=True):
            for name, values in zip(names, values_of(found), strict=True):
                label = place.name("value")
                yield Number(f"pooled {what} index", values, "", label, name, place.settings)


def _table(header: list[str], names: list[str], *figures: Figure, least: float = 0.0) -> Table:
    """The largest of the last figure first."""
    ranks = np.argsort(-figures[-1].estimate, kind="stable")
    ranks, bounds = ranks[figures[-1].estimate[ranks] >= least], [*map(bounds_of, figures)]
    rows = [
        [names[row], *("{} ({} to {})".format(*map(percent, each[:, row])) for each in bounds)]
        for row in ranks[:_MOST_ROWS].tolist()
    ]
    return Table([*rows, *rest(len(ranks) - _MOST_ROWS)], header)


def index_topics(findings: Findings, detailed: list[int]) -> Iterator[Topic]:
    """`detailed` has the places that the page describes in full."""
    names, spreads, places = findings.block_names, findings.stages[-1].std, findings.places()
    shown = [places[i] for i in detailed if spreads.estimate[places[i].column] > 0]
    of_shapley, of_pairs, of_pools = [], [], []
    shapley, pairs = listed_shapley(findings), listed_pairs(findings)
    for place in shown:
        title = place.label("output") if len(places) > 1 else ""
        if shapley and len(findings.player_names) > 1:
            own = mapped(shapley, itemgetter((..., place.column)))
            table = _table(["Input", "Share"], list(findings.player_names), own)
            of_shapley.append(Passage(title, table=table))
        if pairs:
            own = mapped(pairs, itemgetter((*np.triu_indices(len(names), 1), place.column)))
            labels = [f"{a} with {b}" for a, b in combinations(names, 2)]
            table = _table(["Pair", "Share"], labels, own, least=_NOTICEABLE)
            of_pairs += [Passage(title, table=table)] if table.rows else []
    for pool in _pools(findings)[:_MOST_TABLES] if len(names) > 1 and shown else ():
        table = _table(["Input", "Alone", "In all"], list(names), *pool[1:])
        of_pools.append(Passage(pool.label, table=table))
    for title, text, parts in (
        ("Shares over all the numbers", _POOLED, of_pools),
        ("Shares that add up", _SHAPLEY, of_shapley),
        ("Inputs that act together", _PAIRS, of_pairs),
    ):
        if parts:
            yield Topic(title, text + _RANGES, parts)
