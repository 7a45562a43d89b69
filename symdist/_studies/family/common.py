"""Members' values at the points that are common to all: the survey, and plain samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.pieces import Piece
from symdist._studies.family.models.pattern import Survey
from symdist._studies.family.pool import Pool
from symdist._studies.value_shape import relative_rounding
from symdist._surrogates.figures import Uncertain
from symdist._values.tally import value_columns

#: Of a wider value, the survey keeps so many evenly spread columns.
_MOST_COLUMNS = 16
#: From so many points on, a member's own scatter is trusted beside that of all the members.
_FEWEST_TO_TRUST = 8


def common_values(pool: Pool, members: Sequence[int], points: Piece) -> Floats:
    """(members, points, columns), whose means over the points estimate the integrals."""
    session, pieces = pool.session, [points._replace(output=member) for member in members]
    pool.fill(pieces)
    values, measure = pool.values(pieces), session.request.integrand.measure
    if np.isnan(values).any() and not session.request.drop:
        raise session.evaluator.error()
    columns = value_columns(measure, pieces, values)
    return measure.mass * columns.reshape(len(members), points.size, -1)


def take_survey(pool: Pool, members: Ints, points: Piece) -> tuple[Survey, Ints]:
    """With the columns that it keeps."""
    values, request = common_values(pool, members.tolist(), points), pool.session.request
    width, tally = values.shape[2], pool.session.evaluator.tally
    columns = np.unique(np.linspace(0, width - 1, _MOST_COLUMNS).round().astype(np.int64))
    values = values[..., columns]
    noise = request.integrand.measure.mass * pool.shape.stated_noise(request, tally)[columns]
    sizes = np.max(abs(values), axis=(0, 1), where=np.isfinite(values), initial=0)
    errors = np.hypot(relative_rounding(request, tally) * sizes, noise)
    return Survey(members, values, errors), columns


def sample_means(values: Floats) -> Uncertain:
    """(members, columns) from `common_values`, for members with too few points for a search."""
    given = np.ma.masked_invalid(values)
    counts, spreads = given.count(axis=1), given.std(axis=1, ddof=1).filled(0)
    # All share their points, and so their luck. A few points say little of the spread over the
    # inputs, and the spread over the members then stands in for it.
    pooled = np.sqrt(np.mean(spreads**2, axis=0))
    if values.shape[1] < _FEWEST_TO_TRUST:
        pooled = np.maximum(pooled, given.reshape(-1, values.shape[2]).std(axis=0).filled(0))
    errors = np.maximum(spreads, pooled) / np.sqrt(np.maximum(counts, 1))
    return Uncertain(given.mean(axis=1).filled(np.nan), np.where(errors > 0, errors, np.inf))
