"""A single value that all the others contradict, as a mistyped one is."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from symdist._surrogates.estimate import deviation
from symdist._surrogates.fitting import regress_under
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import MOST_DENSE_POINTS, Surrogate
from symdist._surrogates.terms import term_values

#: A value is suspect if its standardised leave-one-out residual is this large.
_SUSPECT = 3.5
#: It is an outlier if a fit without it misses it by this · that fit's error,
_ERRORS = 10.0
#: and by this · the others' standard deviation.
_DEVIATIONS = 0.2


class Outlier(NamedTuple):
    row: int
    column: int
    expected: float


def _suspect(learner: Learner, surrogate: Surrogate) -> tuple[int, int, float]:
    """The row and the column's place of the largest leave-one-out residual, and its size."""
    data = learner.data_of(surrogate)
    if len(learner.points) > MOST_DENSE_POINTS:
        # With so many points, one has little pull on the fit.
        residuals = data.values - surrogate.means(learner.points)
    else:
        basis = term_values(surrogate.prior.terms, surrogate.variables.tables(learner.points))
        fit = regress_under(surrogate.prior, basis, data.values, data.noise)[0]
        residuals = fit.q_noise @ fit.whitened / np.linalg.norm(fit.q_noise, axis=1)[:, None]
    sizes = abs(residuals) / (np.sqrt(np.mean(residuals**2, axis=0)) + 1e-300)
    row, place = np.unravel_index(sizes.argmax(), sizes.shape)
    return int(row), int(place), float(sizes.max())


def outliers(learner: Learner, among: Collection[int]) -> list[Outlier]:
    """At most one for each surrogate, among these rows."""
    found = []
    for surrogate in learner.surrogates:
        row, place, size = _suspect(learner, surrogate)
        if size < _SUSPECT or row not in among:
            continue
        others, column = np.delete(np.arange(len(learner.points)), row), surrogate.columns[place]
        fit = learner.fit_on(others[:MOST_DENSE_POINTS], np.array([column]))
        if fit is not None:
            expected, error = (each.item() for each in fit.predict(learner.points[[row]]))
            error = np.hypot(error, learner.precision.noise[column])
            least = max(_ERRORS * error, _DEVIATIONS * deviation(learner.values[others, column]))
            if abs(learner.values[row, column] - expected) > least:
                found.append(Outlier(row, int(column), expected))
    return found
