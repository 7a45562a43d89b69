"""The entry points for posteriors and model evidence."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from symdist._api.integrate import run_call, take_run_options
from symdist._api.study_call import Terms, require_function_for_store, study_call
from symdist._limits import (
    FEWEST_INFERENCE_POINTS,
    MOST_INFERENCE_POINTS,
    MOST_PARAMETERS_INFERRED,
    at_most,
)
from symdist._measures.base import Measure
from symdist._measures.standard import as_measure
from symdist._run.session import Call, Session
from symdist._studies.inference.data import Data
from symdist._studies.inference.findings import STD_NAME
from symdist._studies.protocol import Study
from symdist._studies.request import Request, Tolerance

if TYPE_CHECKING:
    from symdist._studies.inference.posterior import Posterior

_INFER = Terms(
    command="infer",
    usual_budget=5000,
    usual_tolerance=Tolerance(atol=0.02),
    budget_with_tolerance=100_000,
    most_points=MOST_INFERENCE_POINTS,
    if_too_many="Give fewer, or set rtol.",
    refused=("design", "kernel", "degree", "rule"),
    if_refused="chooses its own points. Leave it out, or bring values in as known.",
    if_listed="the sum of the log-likelihoods.",
)
_CALIBRATE = replace(
    _INFER,
    command="calibrate",
    usual_budget=500,
    budget_with_tolerance=5000,
    if_listed="all the outputs, as an array or a dict.",
)
_REFUSED = (*_INFER.refused, "over")


def _require_parameters(measure: Measure, data: Data | None) -> None:
    has_std = data is not None and data.std_prior is not None
    if has_std and STD_NAME in measure.names:
        raise ValueError(
            f"A parameter is called {STD_NAME!r}, and the prior of data_std adds another of that "
            "name. Rename the model's parameter. If the priors are an earlier calibration's "
            "posterior, calibrate against the old and the new data together instead."
        )
    remedy = "Fix those that matter least, or expand a field in fewer terms."
    count = measure.dim + has_std
    at_most("The number of parameters", count, MOST_PARAMETERS_INFERRED, remedy)


def _require_room(request: Request, has_store: bool) -> None:
    has_values = has_store or request.known is not None
    if request.budget < FEWEST_INFERENCE_POINTS and (request.budget or not has_values):
        raise ValueError(
            f"max_evaluations is {request.budget}, too few to find a posterior. Give at least "
            f"{FEWEST_INFERENCE_POINTS}, or 0 to use only the values in a store or in known."
        )


def _study(session: Session, data: Data | None) -> Study:
    from symdist._studies.inference.study import InferenceStudy  # Other jobs should not pay for it.

    return InferenceStudy(session.request, data)


def inference_call(
    f: Any, priors: Any, data: Data | None = None, has_store: bool = True, **options: Any
) -> Call:
    """`f` is a model of the `data`, or else a log-likelihood. `options` are `integral_call`'s."""
    terms = _INFER if data is None else _CALIBRATE
    if options.get("over") is not None:
        raise ValueError(
            f"over does not go with {terms.command}, since each member has a posterior of its "
            "own. Run it once for each value, or make that parameter one of the priors."
        )
    measure = as_measure(priors)
    _require_parameters(measure, data)
    call = study_call(terms, f, measure, allows_minus_inf=data is None, **options)
    request, given = call.request, call.request.tolerance
    _require_room(request, has_store)
    # A relative error of the evidence is an absolute one of its logarithm.
    tolerance = Tolerance(atol=max(given.rtol, given.atol), is_stated=given.is_stated)
    request = replace(request, tolerance=tolerance, has_limit=True)
    return replace(call, request=request, make_study=lambda session: _study(session, data))


def _run(f: Any, priors: Any, data: Data | None, options: dict[str, Any]) -> Any:
    run = take_run_options(options, _REFUSED, () if data is None else ("data", "data_std"))
    store = run.get("store")
    require_function_for_store(f, store)
    return run_call(inference_call(f, priors, data, store is not None, **options), **run)


def infer(log_likelihood: Any, priors: Any, **options: Any) -> Posterior:
    """The posterior of the parameters, and the evidence of the model.

    It takes the options of `integrate`, except `design`, `kernel`, `degree`, `rule` and `over`.

    Parameters
    ----------
    log_likelihood : callable, Command or UMBridge
        One number for each point. -inf is a likelihood of zero; +inf and NaN are failures.
    priors
        As the inputs of `propagate`.
    rtol, atol : float, optional
        Both mean the half-width of the log evidence, and of the means in posterior standard
        deviations.
    max_evaluations : int, optional
        By default 100,000 with a tolerance, and otherwise 5,000 with a tolerance of 0.02. With 0,
        only the values that are in `store` or `known` are used.
    """
    posterior: Posterior = _run(log_likelihood, priors, None, options)
    return posterior


def calibrate(model: Any, priors: Any, *, data: Any, data_std: Any, **options: Any) -> Posterior:
    """The posterior of a model's parameters, from measurements of its outputs with normal errors.

    It takes the options of `infer`. These differ:

    Parameters
    ----------
    data : float, array, dict, Series or DataFrame
        In the shape of the model's value, or by output. NaN, a mask, or an output that is left out
        marks what was not measured.
    data_std : float, array, dict or scipy.stats distribution
        The standard deviation of the errors. A distribution is its prior, and adds a last
        parameter, "data_std".
    max_evaluations : int, optional
        By default 5,000 with a tolerance, and otherwise 500 with a tolerance of 0.02.
    store : path or URL, optional
        It belongs to the model and the priors, so other data reuse its runs.
    """
    posterior: Posterior = _run(model, priors, Data.of(data, data_std), options)
    return posterior
