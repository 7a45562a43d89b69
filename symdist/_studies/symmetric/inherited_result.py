"""The result in a store of format 1, where it already answers a request.

Error bars have gained terms since, so a run that had converged might otherwise start again.
"""

from __future__ import annotations

import numpy as np

from symdist._errors import StoreError
from symdist._run.session import Session
from symdist._storage.tables import read_tables
from symdist._studies.integral.result import Result, details_of
from symdist._studies.request import Request
from symdist.kernels._base import describe


def _has_model_of(result: Result, request: Request) -> bool:
    rule = result.rule
    if "replicates" in rule.diagnostics:
        return True
    if rule.kernel is None or (rule.degree or 0) != (request.degree or 0):
        return False
    used, asked = describe(rule.kernel), describe(request.kernel)
    return all(value in (None, used.get(name)) for name, value in asked.items())


def _is_final(result: Result, request: Request) -> bool:
    if result.n_evaluations > request.budget:
        return False
    if details_of(result).notes["dropped_orbits"] and not request.drop:
        return False
    tolerance = np.maximum(request.atol, request.rtol * abs(result.estimate))
    return result.status == "converged" and bool(np.all(result.history[-1].half_width <= tolerance))


def inherited_result(session: Session) -> Result | None:
    """That of a grown run, if it had this request's model and meets its tolerance."""
    request, checkpoint = session.request, session.checkpoint
    if checkpoint is None or not checkpoint.is_symmetric:
        return None
    # A store does not say what errors in the values its result allowed for.
    if request.noise is not None or request.digits is not None:
        return None
    from symdist._api.load import from_tables  # Zarr loads only for a run with a store.

    try:
        result = from_tables(read_tables(checkpoint.location))
    except StoreError:
        return None
    is_inherited = "method" not in result.rule.diagnostics
    if is_inherited and _is_final(result, request) and _has_model_of(result, request):
        if request.declared:  # The stored values show what there is to name.
            session.recall(None)
        return result
    return None
