"""The posterior of a calibrated model's outputs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._errors import unknown
from symdist._numerics.types import Array
from symdist._results.text import ROWS_SHOWN, as_text
from symdist._studies.inference.figures import Marginals
from symdist._studies.inference.findings import Fit
from symdist._values.layout import UNNAMED


class Predictions(Marginals):
    """The posterior of the model's outputs, without the errors of measuring them.

    `mean`, `std`, `quantile(p)` and `sample(n)` have the shape of the model's value, and
    `covariance` is that of the flattened value. Named outputs lie end to end, in the order of
    `names`; `predictions["name"]` and `predictions.mean["name"]` give one in its own shape.
    """

    def __getitem__(self, name: str) -> Predictions:
        if not self.names:
            raise KeyError(f"There is no output {name!r}. For names, have the model return a dict.")
        if name not in self.names:
            raise KeyError(unknown("output", name, self.names))
        values = self._sample.values[:, self._layout.spans[name]]
        shape = self._layout.by_name[name].shape
        return Predictions(replace(self._sample, values=values), UNNAMED, shape)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    #: Or Python would take it for a sequence, and ask it for output 0.
    __iter__ = None

    def __repr__(self) -> str:
        return as_text(self._rows(ROWS_SHOWN), "± is the numerical error at 95%")


def in_order(fit: Fit, rows: Array) -> Array:
    """(..., m) flat rows, with the outputs in the order in which they are shown."""
    return fit.layout.arranged(rows, fit.layout.in_order) if fit.layout else rows


def predictions_of(fit: Fit) -> Predictions:
    sample = replace(fit.predictions, values=in_order(fit, fit.predictions.values))
    return Predictions(sample, fit.layout.in_order, np.shape(fit.data) if fit.layout else fit.shape)
