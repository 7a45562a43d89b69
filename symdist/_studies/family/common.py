"""Members' values at the points that are common to all: the survey, and plain samples."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.pieces import Piece
from symdist._results.figure import Figure
from symdist._studies.family.models.edges import Survey
from symdist._studies.protocol import FailedPointsError, Values
from symdist._studies.request import Request
from symdist._studies.value_shape import ValueShape, relative_rounding
from symdist._values.tally import value_columns

#: Of a wider value, the survey keeps so many evenly spread columns.
_MOST_COLUMNS = 16
#: From so many points on, a member's own scatter is trusted beside that of all the members.
_FEWEST_TO_TRUST = 8


def common_values(request: Request, told: Values, pieces: Sequence[Piece]) -> Floats:
    """(members, points, columns), whose means over the points estimate the integrals.

    The pieces are the same points for each member.
    """
    values, measure = told.take(pieces), request.measure
    if np.isnan(values).any() and not request.drop:
        raise FailedPointsError
    columns = value_columns(measure, pieces, values)
    return measure.mass * columns.reshape(len(pieces), pieces[0].size, -1)


def take_survey(request: Request, told: Values, pieces: Sequence[Piece]) -> tuple[Survey, Ints]:
    """With the columns that it keeps."""
    values, tally = common_values(request, told, pieces), told.tally
    members, width = np.array([piece.output for piece in pieces]), values.shape[2]
    columns = np.unique(np.linspace(0, width - 1, _MOST_COLUMNS).round().astype(np.int64))
    values = values[..., columns]
    noise = request.measure.mass * ValueShape.of(tally).stated_noise(request, tally)[columns]
    sizes = np.max(abs(values), axis=(0, 1), where=np.isfinite(values), initial=0)
    errors = np.hypot(relative_rounding(request, tally) * sizes, noise)
    return Survey(members, values, errors), columns


def sample_means(values: Floats) -> Figure:
    """(members, columns) from `common_values`, for members with too few points for a search."""
    given = np.ma.masked_invalid(values)
    counts, spreads = given.count(axis=1), given.std(axis=1, ddof=1).filled(0)
    # All share their points, and so their luck. A few points say little of the spread over the
    # inputs, and the spread over the members then stands in for it.
    pooled = np.sqrt(np.mean(spreads**2, axis=0))
    if values.shape[1] < _FEWEST_TO_TRUST:
        pooled = np.maximum(pooled, given.reshape(-1, values.shape[2]).std(axis=0).filled(0))
    errors = np.maximum(spreads, pooled) / np.sqrt(np.maximum(counts, 1))
    return Figure(given.mean(axis=1).filled(np.nan), np.where(errors > 0, errors, np.inf))
