"""What `infer` and `calibrate` return."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist._errors import Failure
from symdist._measures.base import Measure, Named
from symdist._measures.listing import numbered
from symdist._measures.recorded import Recipe, measure_from
from symdist._numerics.types import Floats, frozen
from symdist._results.audit import audit_in
from symdist._results.figure import Figure, rows_of
from symdist._results.tables import Tables
from symdist._results.text import ROWS_SHOWN, as_text, runs_text
from symdist._studies.inference.expectation import expectation
from symdist._studies.inference.figures import Marginals, scalars
from symdist._studies.inference.findings import Findings
from symdist._studies.inference.predictions import Predictions, predictions_of
from symdist._studies.inference.record import findings_from, recipe_in
from symdist._studies.inference.transport import transport_recipe

if TYPE_CHECKING:
    import xarray

#: The dimensions that ArviZ expects, and their lengths. Its diagnostics need several chains.
_DRAWS = {"chain": 4, "draw": 1000}


class Posterior(Marginals, Named):
    """The distribution of the parameters, given the data. It can be the inputs of any study.

    Each figure has an `estimate` and an `interval(level)`. That interval is its numerical error,
    which more evaluations shrink. The posterior's own spread is in `std` and `quantile(p)`.

    Attributes
    ----------
    log_evidence
        The logarithm of the likelihood's mean under the priors.
    mean, std
        In the order of `names`, which is that of the priors. `mean["k"]` and `mean[0]` are figures.
    covariance : (k, k) array
    modes : (modes, k) array
        The peaks that were found, the one with the most probability first.
    predictions
        After `calibrate`: the posterior of the model's outputs.
    n_evaluations : int
        The points that the run needed, whether evaluated now or found in the store.
    status : str
        Why it stopped.
    failures : tuple of (point, error)
        The runs that crashed.
    """

    def __init__(self, findings: Findings, recipe: Recipe | None = None) -> None:
        names = findings.names
        masses = np.where(findings.log_densities > -np.inf, findings.sample.masses, 0)
        super().__init__(replace(findings.sample, masses=masses), scalars(names), (len(names),))
        self._findings, self._recipe = findings, recipe
        self._names = None if list(names) == numbered(len(names)) else names
        self.n_evaluations: int = findings.n_evaluations
        self.status: str = findings.status
        self.failures: tuple[Failure, ...] = findings.failures

    @property
    def dim(self) -> int:
        return len(self.names)

    @property
    def log_evidence(self) -> Figure:
        return Figure(*self._findings.log_evidence)

    @property
    def modes(self) -> Floats:
        return frozen(self._findings.modes)

    def expect(self, g: Callable[[Floats], Any]) -> Any:
        """The posterior mean of `g`, as a figure. It runs the model no further.

        `g` maps (n, k) points to (n,) or (n, ...) values, or to a dict of them. For a probability
        too small for the run's points to meet, pass the posterior to `reliability`.
        """
        return expectation(g, self._sample)

    @cached_property
    def predictions(self) -> Predictions:
        if self._findings.fit is None:
            raise AttributeError(
                "There are no predictions, as infer sees only a log-likelihood. Use calibrate, or "
                "pass this posterior and the model to propagate."
            )
        return predictions_of(self._findings.fit)

    @property
    def audit(self) -> dict[str, Any] | None:
        """What was assumed, how it was checked, and how hard other modes were looked for."""
        return audit_in(self._findings.notes)

    def to_xarray(self) -> xarray.Dataset:
        """Draws as ArviZ takes them: a variable for each parameter, on `chain` and `draw`.

        They come from `sample`, so ArviZ's diagnostics of Markov chains say nothing of their
        accuracy. A fixed parameter is a coordinate. A name that xarray cannot take gains a "_".
        """
        draws = self.sample(int(np.prod([*_DRAWS.values()]))).T.reshape(-1, *_DRAWS.values())
        arrays: dict[str, Any] = {dim: ((dim,), np.arange(size)) for dim, size in _DRAWS.items()}
        fixed = []
        for given, values in zip(self.names, draws, strict=True):
            name = given.replace("/", "_")
            while name in arrays or (name != given and name in self.names):
                name += "_"
            arrays[name] = tuple(_DRAWS), values
            if not np.ptp(values):
                arrays[name] = (), values[0, 0]
                fixed.append(name)
        attributes = self._findings.notes | {
            "inference_library": "symdist",
            "log_evidence": float(self.log_evidence.estimate),
            "log_evidence_error": float(self.log_evidence.error),
            "status": self.status,
            "n_evaluations": self.n_evaluations,
        }
        return Tables(arrays, attributes).to_xarray().set_coords(fixed)

    def _transport(self) -> Recipe | None:
        if self._recipe is None:
            self._recipe = transport_recipe(self._findings)
        return self._recipe

    @cached_property
    def _measure(self) -> Measure:  # type: ignore[override]
        if (recipe := self._transport()) is None:
            raise ValueError(
                "This posterior cannot serve as inputs: its priors have no map from normal scores "
                "that can be kept, or its weight lies on too few points. Use "
                "Empirical(posterior.sample(1000)), or give the inference more evaluations."
            )
        return measure_from(recipe)

    def __reduce__(self) -> tuple[Any, ...]:
        """Like a store, a pickle holds none of the user's distributions."""
        return Posterior, (replace(self._findings, priors=None), self._transport())

    def __repr__(self) -> str:
        [(_, evidence)] = rows_of(self.log_evidence)
        runs = runs_text(self.n_evaluations, self._findings.notes.get("known_points", 0))
        rows = [("log evidence", evidence), *self._rows(2 * ROWS_SHOWN)]
        return as_text(rows, f"± is the numerical error at 95%, {runs}, {self.status}")


def findings_in(result: Posterior) -> Findings:
    return result._findings


def from_tables(tables: Tables) -> Posterior:
    return Posterior(findings_from(tables), recipe_in(tables))
