"""How a run of `propagate` would begin."""

from __future__ import annotations

from symdist._batches.backend import Backend
from symdist._points.pieces import total_size
from symdist._run.session import MissingValuesError, open_session
from symdist._studies.propagation.rounds import SpreadRun
from symdist._studies.request import Request


def opening_points(request: Request) -> int:
    """Those of the given design, or of the first round on an empty store. None is evaluated."""
    if request.design is not None:
        return request.design.n_points
    if request.budget:
        with open_session(request, Backend(), None) as session:
            session.may_evaluate = False
            try:
                SpreadRun(session).search((), is_content=False)
            except MissingValuesError as error:
                return total_size(error.missing)
    return 0
