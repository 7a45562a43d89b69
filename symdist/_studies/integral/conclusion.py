"""Putting together the `Result` of any of the studies behind `integrate`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symdist._numerics.types import frozen
from symdist._results.audit import Audit
from symdist._results.figure import Figure, margin_of
from symdist._studies.doubts import notes_of
from symdist._studies.integral.result import (
    Details,
    Result,
    Round,
    details_of,
    estimates_of,
    with_map,
)
from symdist._studies.integral.result_tables import to_tables
from symdist._studies.integral.rule import Rule
from symdist._studies.protocol import Conclusion, Run
from symdist._studies.request import Request
from symdist._values.layout import Layout


def round_of(n_evaluations: int, integral: Figure) -> Round:
    return Round(n_evaluations, frozen(integral.estimate), frozen(margin_of(integral)))


def _with_names(result: Result, layout: Layout) -> Result:
    """With the numbers of a value along one last axis, in the order in which they are shown."""
    if not layout:
        return result
    details, shown = details_of(result), layout.in_order
    axes = details.means.ndim - 1

    def arranged(array: Any) -> Any:
        rows = np.reshape(array, (*np.shape(array)[: np.ndim(array) - axes], layout.width))
        return frozen(layout.arranged(rows, shown))

    return replace(
        result,
        estimate=arranged(result.estimate),
        std=arranged(result.std),
        covariance=None if result.covariance is None else arranged(result.covariance),
        history=tuple(Round(n, arranged(a), arranged(b)) for n, a, b in result.history),
        _details=replace(details, means=arranged(details.means), layout=shown),
    )


def concluded(request: Request, run: Run, unnamed: Result) -> Conclusion:
    result = with_map(_with_names(unnamed, run.layout), request.measure.to_user)
    warnings = details_of(result).notes["warnings"].splitlines()
    return Conclusion(result, warnings, lambda: to_tables(result, estimates_of(result)))


def conclusion_of(
    request: Request,
    run: Run,
    integral: Figure,
    history: Sequence[Round],
    rule: Rule,
    means: Any,
    doubts: list[str],
    audit: Audit,
    dropped: int = 0,
    covariance: Any = None,
    family: Any = None,
) -> Conclusion:
    """All is in the shape of the integrand's value. `dropped` counts orbits."""
    notes = notes_of(request, run, dropped, doubts) | audit.to_notes()
    details = Details(frozen(means), request.measure.names, request.outputs, notes, family=family)
    result = Result(
        frozen(integral.estimate),
        frozen(integral.error),
        integral.dof,
        covariance,
        run.n_evaluations,
        run.status,
        rule,
        tuple(history),
        run.failures,
        details,
    )
    return concluded(request, run, result)._replace(figures=(integral,))
