"""How the log-likelihood follows from the function's values."""

from __future__ import annotations

import math

import numpy as np

from symdist._numerics.types import Floats
from symdist._studies.inference.measurements import Measurements
from symdist._surrogates.inputs import Inputs

#: An unknown standard deviation is integrated out on so many of its prior's scores, out to this.
_NODES, _REACH = 2**14, 8.0
#: That is tabulated at steps in log S of min(this, 0.5 / sqrt(m)), and interpolated by cubics.
_SPACING = 0.05
#: Sums of squares are kept within these.
_LEAST_SUM, _GREATEST_SUM = 1e-200, 1e200


class Likelihood:
    """Of a function that returns the log-likelihood itself."""

    #: Whether `residuals` are what their name says, with a Gauss-Newton curvature.
    is_least_squares = False

    def residuals(self, outputs: Floats) -> Floats:
        """(n, m): what a surrogate is fitted to."""
        return outputs

    def log(self, residuals: Floats) -> Floats:
        """(n,)"""
        return residuals[:, 0]

    def precision(self, residuals: Floats) -> Floats:
        """(n,): w, where the gradient of `log` is -w `residuals`."""
        raise NotImplementedError


class NormalErrors(Likelihood):
    """With S the sum of the m squared standardised residuals: -S / 2 - Σ log(σ √2π)."""

    is_least_squares = True

    def __init__(self, measurements: Measurements) -> None:
        self.measurements, self._is_measured = measurements, ~np.isnan(measurements.values)
        self.count = int(self._is_measured.sum())
        stds = measurements.stds[self._is_measured]
        self._constant = -np.log(stds * math.sqrt(2 * math.pi)).sum()

    def residuals(self, outputs: Floats) -> Floats:
        measured = self.measurements
        return np.asarray(((outputs - measured.values) / measured.stds)[:, self._is_measured])

    def sums(self, residuals: Floats) -> Floats:
        sums = np.einsum("ij,ij->i", residuals, residuals)
        return np.asarray(np.clip(sums, _LEAST_SUM, _GREATEST_SUM))

    def log(self, residuals: Floats) -> Floats:
        return np.asarray(self._constant - self.sums(residuals) / 2)

    def precision(self, residuals: Floats) -> Floats:
        return np.ones(len(residuals))

    def log_errors(self, residuals: Floats, deviations: Floats) -> Floats:
        """(n,): the error of `log`, if errors of these norms are spread over the residuals."""
        weights, typical = self.precision(residuals), np.sqrt(self.sums(residuals) / self.count)
        return np.asarray(weights * deviations * (typical + deviations / 2))


class UnknownErrors(NormalErrors):
    """log ∫ σ^-m exp(-S / 2σ²) p(σ) dσ, so that σ costs no run of the model."""

    def __init__(self, measurements: Measurements) -> None:
        super().__init__(measurements)
        assert measurements.std_prior is not None
        self._inputs, self._scores = Inputs(measurements.std_prior), np.linspace(-1, 1, _NODES)
        self._scores *= _REACH
        stds = np.clip(self.stds_at(self._scores), _LEAST_SUM**0.25, _GREATEST_SUM**0.25)
        masses = np.exp(-(self._scores**2) / 2)
        self._logs, self._precisions = np.log(masses / masses.sum()), stds**-2.0
        self._logs -= self.count * np.log(stds)
        self._spacing = min(_SPACING, 0.5 / math.sqrt(self.count))
        self._table: dict[int, tuple[float, float]] = {}

    def stds_at(self, scores: Floats) -> Floats:
        return self._inputs.measure.to_user(self._inputs.from_scores(scores[:, None]))[:, 0]

    def _conditional(self, node: int) -> tuple[float, Floats]:
        """The integral's logarithm at this node of the table, and its terms' shares."""
        logs = self._logs - math.exp(node * self._spacing) / 2 * self._precisions
        terms = np.exp(np.maximum(logs - logs.max(), -700))
        return logs.max() + math.log(terms.sum()), terms / terms.sum()

    def _entry(self, node: int) -> tuple[float, float]:
        """That logarithm, and the mean of 1 / σ²."""
        if node not in self._table:
            value, shares = self._conditional(node)
            self._table[node] = value, float(np.sum(shares * self._precisions))
        return self._table[node]

    def _cells(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The node below each sum, and the share of the way to the next."""
        return np.divmod(np.log(np.nan_to_num(self.sums(residuals), nan=1.0)) / self._spacing, 1)

    def _entries(self, nodes: Floats) -> Floats:
        distinct, which = np.unique(nodes.astype(np.int64), return_inverse=True)
        return np.array([*map(self._entry, distinct.tolist())]).reshape(-1, 2)[which].T

    def log(self, residuals: Floats) -> Floats:
        nodes, t = self._cells(residuals)
        total = self._constant + 0 * self.sums(residuals)
        for node, near, far in (nodes, 1 - t, t), (nodes + 1, t, 1 - t):
            value, precision = self._entries(node)
            slope = -precision * np.exp(node * self._spacing) / 2 * self._spacing
            total += near**2 * ((1 + 2 * far) * value + (nodes + t - node) * slope)
        return np.asarray(total)

    def precision(self, residuals: Floats) -> Floats:
        return np.asarray(self._entries(self._cells(residuals)[0])[1])

    def std_scores(self, residuals: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """(n,) each: these quantiles of σ's posterior given each row, as scores of its prior; and
        the logarithm of that posterior's density there."""
        (nodes, t), found = self._cells(residuals), np.zeros((2, len(levels)))
        width = self._scores[1] - self._scores[0]
        for node in np.unique(nodes):
            rows = np.flatnonzero(nodes == node)
            for side, share in enumerate((1 - t[rows], t[rows])):
                masses = self._conditional(int(node) + side)[1]
                scores = np.interp(levels[rows], np.cumsum(masses) - masses / 2, self._scores)
                logs = np.log(np.interp(scores, self._scores, masses) / width)
                found[:, rows] += share * np.array([scores, logs])
        return found[0], found[1]


def likelihood_of(measurements: Measurements | None) -> Likelihood:
    if measurements is None:
        return Likelihood()
    return (NormalErrors if measurements.std_prior is None else UnknownErrors)(measurements)
