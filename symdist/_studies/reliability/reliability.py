"""What `reliability` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist._errors import Failure, unknown
from symdist._numerics.types import Floats
from symdist._results.audit import audit_in
from symdist._results.figure import Figure, indexed, texts_of
from symdist._results.tables import Tables
from symdist._results.text import ROWS_SHOWN, as_text, percent, printable, rest, runs_text
from symdist._studies.reliability import answers
from symdist._studies.reliability.figures import Index, Probability
from symdist._studies.reliability.findings import Findings
from symdist._studies.reliability.record import findings_from, tables_of

if TYPE_CHECKING:
    import xarray

_INPUTS_SHOWN = 5


@dataclass(frozen=True, eq=False)
class Importance:
    """Shares that sum to 1. The last axis of `estimate` runs over `inputs`, which also index it."""

    estimate: Floats
    inputs: tuple[str, ...]

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return self.estimate[key]
        if key not in self.inputs:
            raise KeyError(unknown("input", key, self.inputs))
        return self.estimate[..., self.inputs.index(key)][()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.estimate, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.estimate)

    def __contains__(self, name: str) -> bool:
        return name in self.inputs

    def keys(self) -> tuple[str, ...]:
        return self.inputs

    def values(self) -> list[Any]:
        return [self[name] for name in self.inputs]

    def items(self) -> list[tuple[str, Any]]:
        return [(name, self[name]) for name in self.inputs]

    def __repr__(self) -> str:
        shown = self.inputs[: 2 * ROWS_SHOWN]
        rows = [(printable(name), np.array2string(self[name], precision=3)) for name in shown]
        return as_text(rows + rest(len(self.inputs) - len(shown)), "at the likeliest design point")


class Reliability:
    """How likely the output is to pass its limit, and where that happens.

    Each figure has an `estimate` and an `interval(level)`. With `over`, the parameters' axes come
    first in every figure and array.

    Attributes
    ----------
    probability
        Of a failure. Its interval is not symmetric. If no failure was found the estimate is 0, and
        the interval ends at a bound.
    index
        The reliability index β = -Φ⁻¹(probability).
    design_points : (modes, dim) array
        The likeliest failing point of each mode, in the user's units, likeliest first. With `over`,
        a member that has fewer modes than another is padded with NaN.
    importance
        The squared direction cosines at the first design point, or NaN if there is none.
        `importance["load"]` picks an input's, and `np.asarray(importance)` has them all.
    limit, shortfall
        For a `quantile`: its value, and the output's mean beyond it.
    n_evaluations : int
        The points that the run needed, whether evaluated now or found in the store.
    status : str
        Why it stopped.
    failures : tuple of (point, error)
        The runs that crashed.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self.n_evaluations: int = findings.n_evaluations
        self.status: str = findings.status
        self.failures: tuple[Failure, ...] = findings.failures

    @property
    def probability(self) -> Probability:
        return answers.probability_of(self._findings)

    @property
    def index(self) -> Index:
        return Index.of(self.probability)

    def _of_the_quantile(self, name: str) -> Figure:
        if self._findings.criterion.level is None:
            raise AttributeError(
                f"There is no {name}, as this study found the probability of a given limit. For a "
                "limit and its shortfall, call reliability with quantile=, such as 0.9999."
            )
        return answers.asked_figures(self._findings)[name]

    @property
    def limit(self) -> Figure:
        return self._of_the_quantile("limit")

    @property
    def shortfall(self) -> Figure:
        return self._of_the_quantile("shortfall")

    @property
    def design_points(self) -> Floats:
        return answers.design_points_of(self._findings)

    @property
    def importance(self) -> Importance:
        return Importance(answers.importance_of(self._findings), self._findings.input_names)

    @property
    def audit(self) -> dict[str, Any] | None:
        """What was assumed, how it was checked, and how much probability could hide unseen."""
        return audit_in(self._findings.notes)

    def to_xarray(self) -> xarray.Dataset:
        """The figures, and all that the report draws, as a store holds them."""
        return tables_of(self._findings).to_xarray().copy(deep=True)

    def __repr__(self) -> str:
        findings, shares = self._findings, self.importance
        family, rows = findings.family, []
        for name, figure in answers.asked_figures(findings).items():
            for index, text in texts_of(figure, ROWS_SHOWN):
                rows.append(
                    (printable(indexed(name, family.label_at(index) if family else "")), text)
                )
            rows += rest(np.size(figure.estimate) - ROWS_SHOWN)
        if family is None and np.isfinite(shares.estimate).all():
            ranked = sorted(shares.items(), key=lambda pair: -pair[1])[:_INPUTS_SHOWN]
            rows += [(f"importance of {printable(name)}", percent(a)) for name, a in ranked]
        runs = runs_text(self.n_evaluations, findings.notes.get("known_points", 0))
        return as_text(rows, f"95% intervals, {runs}, {self.status}")


def findings_in(result: Reliability) -> Findings:
    return result._findings


def from_tables(tables: Tables) -> Reliability:
    return Reliability(findings_from(tables))
