"""What `propagate` returns."""

from __future__ import annotations

from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist._errors import Failure, finite_array, unknown
from symdist._limits import at_most
from symdist._measures.columns import by_name
from symdist._measures.labelled import with_positions
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats, frozen
from symdist._results.audit import audit_in
from symdist._results.figure import SHARE, SIZE, Chance, Figure, indexed, mapped, rows_of, stacked
from symdist._results.text import as_text, printable, rest, runs_text
from symdist._studies.known import in_reference
from symdist._studies.propagation.findings import Findings, evenly
from symdist._studies.propagation.indices import Indices, PairIndices, Pooled, pooled
from symdist._studies.propagation.questions import limits_in
from symdist._studies.propagation.tables import Spread, summary_tables

if TYPE_CHECKING:
    import xarray

_INPUTS_SHOWN, _OUTPUTS_SHOWN = 5, 6
NOISE_SHARE = "variance share of random scatter"
#: A limit of memory: the numbers of `second_order`.
_MOST_PAIRS = 2**24


class Propagation:
    """What the inputs' uncertainty does to the output.

    Each figure has an `estimate` and an `interval(level)`, in the shape of the output. Named
    outputs lie end to end, and `result["name"]` is the `Propagation` of one, in its own shape.
    With `over`, the family's axes come before the output's own.

    Attributes
    ----------
    mean, std
        The output's mean and its standard deviation. This `std` is the spread of the output.
    first_order, total_order
        Sobol indices: each input's share of the variance alone, and with all its interactions.
        The first axis runs over the inputs, and `total_order["load"]` picks one. Inputs that depend
        on one another count as one block, named like "a, b". So does each of the `groups`.
    second_order
        The share that two cause together, beyond their own: `second_order["load", "length"]`.
    shapley
        Shapley effects, which add up to 1, and rank dependent inputs one by one.
    pooled
        Its `first_order` and `total_order` are for all the output's numbers together.
    noise_share
        With `stochastic=True`, the share of the variance that remains when the inputs are fixed.
    n_evaluations : int
        The points that the run needed, whether evaluated now or found in the store.
    status : str
        Why it stopped: "converged", "max_evaluations", "precision" or "fixed_design".
    failures : tuple of (point, error)
    """

    def __init__(self, findings: Findings, name: str | None = None) -> None:
        self._findings, self._name = findings, name
        self._columns = np.asarray(findings.columns_of(name))
        self.n_evaluations: int = findings.n_evaluations
        self.status: str = findings.status
        self.failures: tuple[Failure, ...] = findings.failures

    def _picked(self, found: Figure, **changes: Any) -> Figure:
        return mapped(found, itemgetter((..., self._columns)), **changes)

    @property
    def mean(self) -> Figure:
        return self._picked(self._findings.stages[-1].mean)

    @property
    def std(self) -> Figure:
        return self._picked(self._findings.stages[-1].std, _range=SIZE)

    def _block_names(self) -> tuple[str, ...]:
        names = self._findings.block_names
        if not self._findings.has_indices:
            raise ValueError(
                f"The inputs {names[0]:.200} all depend on one another, so the variance cannot be "
                "shared out among them. Sobol indices need independent inputs or blocks; "
                "use shapley."
            )
        return names

    def _indices(self, which: int) -> Indices:
        names = self._block_names()
        found = self._picked(self._findings.indices[which])
        return Indices(found.estimate, found.error, _range=SHARE, inputs=names)

    @property
    def first_order(self) -> Indices:
        return self._indices(0)

    @property
    def total_order(self) -> Indices:
        return self._indices(1)

    @property
    def noise_share(self) -> Figure:
        if (share := self._findings.noise_share) is None:
            raise ValueError(
                "The model was taken to give one value at each point, so it has no noise_share. "
                "If it is random, pass stochastic=True."
            )
        return self._picked(share, _range=SHARE)

    @property
    def second_order(self) -> PairIndices:
        names, width = self._block_names(), len(self._findings.stages[-1].mean.estimate)
        remedy = "Put inputs in groups, or return fewer numbers."
        at_most("The number of second-order indices", len(names) ** 2 * width, _MOST_PAIRS, remedy)
        found = self._picked(self._findings.second_order)
        return PairIndices(found.estimate, found.error, _range=SHARE, inputs=names)

    @property
    def shapley(self) -> Indices:
        found, names = self._picked(self._findings.shapley), self._findings.player_names
        return Indices(found.estimate, found.error, _range=SHARE, inputs=names)

    @property
    def pooled(self) -> Pooled:
        names, findings = self._block_names(), self._findings
        columns = self._columns.reshape(*findings.family.shape, -1)
        both = (pooled(each, findings.stages[-1].std, columns) for each in findings.indices)
        return Pooled(*(Indices(f.estimate, f.error, _range=SHARE, inputs=names) for f in both))

    def quantile(self, p: Any) -> Figure:
        """The value that the output stays under with probability `p`. A list adds an axis."""
        levels = finite_array("p", p)
        if not levels.size or ((levels <= 0) | (levels >= 1)).any():
            raise ValueError(f"p must lie between 0 and 1, such as 0.95, not {p!r:.100}.")
        distribution, columns = self._findings.distribution, self._columns.ravel()
        with serial_blas():
            found = [distribution.quantile(level, columns) for level in levels.ravel().tolist()]
        value, error = (
            stacked(*found).swapaxes(0, 1).reshape(2, *levels.shape, *self._columns.shape)
        )
        return Figure(frozen(value), frozen(error))

    def _limit(self, name: str, given: Any, default: float) -> Floats:
        try:
            limit = np.asarray(default if given is None else given, dtype=float)
            np.broadcast_shapes(limit.shape, self._columns.shape)
        except (TypeError, ValueError):
            limit = np.array(np.nan)
        if np.isnan(limit).any():
            raise ValueError(
                f"{name} is {given!r:.100}. Give a number, or an array that fits the shape "
                f"{self._columns.shape}."
            )
        return limit

    def probability(self, *, above: Any = None, below: Any = None) -> Figure:
        """That the output is greater than `above`, less than `below`, or with both between them."""
        if above is None and below is None:
            raise TypeError("Give a limit, as in probability(above=10) or probability(below=0).")
        limits = self._limit("above", above, -np.inf), self._limit("below", below, np.inf)
        lows, highs, columns = np.broadcast_arrays(*limits, self._columns)
        if above is not None and below is not None and (lows >= highs).any():
            raise ValueError(
                f"No output is both above {above!r:.100} and below {below!r:.100}. For the chance "
                "of leaving a range, take that of lying inside it from 1."
            )
        with serial_blas():
            found = self._findings.distribution.probability(
                lows.ravel(), highs.ravel(), columns.ravel()
            )
        return mapped(Chance(found.estimate, found.error), lambda a: a.reshape(columns.shape))

    def predict(self, x: Any) -> tuple[Any, Any]:
        """(values, std): the output at (n, dim) points or at one, and their standard errors."""
        learner = self._findings.learner
        measure = learner.variables.measure
        x = with_positions(measure.names, measure.labels, x)
        points = finite_array("x", by_name("x", x, measure.names))
        is_one = (
            points.ndim < 2 and points.size == measure.dim and (measure.dim > 1 or not points.ndim)
        )
        reference = in_reference(measure, points.reshape(1, -1) if is_one else points, "point")
        with serial_blas():
            values, errors = (each[:, self._columns] for each in learner.predict(reference))
        return (values[0], errors[0]) if is_one else (values, errors)

    @property
    def audit(self) -> dict[str, Any] | None:
        """What was assumed, how it was checked, and how much probability could hide unseen."""
        return audit_in(self._findings.notes)

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the outputs, if they have any."""
        return () if self._name is not None else tuple(self._findings.layout.by_name)

    def __getitem__(self, name: str) -> Propagation:
        if name in self.names:
            return Propagation(self._findings, name)
        if self.names:
            raise KeyError(unknown("output", name, self.names))
        raise KeyError(f"There is no output {name!r}. For names, have the function return a dict.")

    def __contains__(self, name: str) -> bool:
        return name in self.names

    #: Or Python would take it for a sequence, and ask it for output 0.
    __iter__ = None

    def to_xarray(self) -> xarray.Dataset:
        """The figures, and all that the report draws, as a store holds them."""
        return summary_tables(self._findings, self._name).to_xarray()

    def _member_rows(self) -> list[tuple[str, str]]:
        places, stage = self._findings.places(self._name), self._findings.stages[-1]
        shown, rows = evenly(places, _OUTPUTS_SHOWN), []
        for what, figure in (("mean", stage.mean), ("standard deviation", stage.std)):
            for place in shown:
                [(_, text)] = rows_of(mapped(figure, itemgetter(place.column)))
                rows.append((printable(place._replace(output="").label(what)), text))
        return rows + rest(len(places) - len(shown))

    def _rows(self) -> list[tuple[str, str]]:
        if self.names:
            shown = self.names[:_OUTPUTS_SHOWN]
            rows = [
                (f"{printable(n)} {label}", text) for n in shown for label, text in self[n]._rows()
            ]
            return rows + rest(len(self.names) - len(shown), " outputs")
        if self._findings.family.parameters:
            return self._member_rows()
        figures = {"mean": self.mean, "standard deviation": self.std}
        if self._findings.noise_share is not None:
            figures[NOISE_SHARE] = self.noise_share
        rows = [
            (indexed(what, label), text)
            for what, figure in figures.items()
            for label, text in rows_of(figure)[:_OUTPUTS_SHOWN]
        ]
        if self._findings.has_indices and not self._columns.ndim:
            shares = self.total_order
            for row in np.argsort(-shares.estimate, kind="stable")[:_INPUTS_SHOWN].tolist():
                [(_, text)] = rows_of(shares[row])
                rows.append((f"total index of {printable(shares.inputs[row])}", text))
        return rows

    def __repr__(self) -> str:
        runs = runs_text(self.n_evaluations, self._findings.notes.get("known_points", 0))
        return as_text(self._rows(), f"95% intervals, {runs}, {self.status}")


def findings_of(propagation: Propagation) -> Findings:
    return propagation._findings


def spread_of(result: Propagation, detailed: list[int]) -> Spread:
    """With only these of its columns described in full, which is most of the work."""
    tables = summary_tables(result._findings, result._name, np.array(detailed, dtype=np.int64))
    return Spread(tables, limits_in(result._findings.answers))
