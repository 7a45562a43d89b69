"""The entry points for integrals and their rules."""

from __future__ import annotations

import inspect
import os
from collections.abc import Collection, Mapping
from contextlib import closing
from typing import Any

from symdist._api.request import DESIGN_LIMIT, integral_call
from symdist._api.studies import check_integral
from symdist._clusters.choose import choose_backend
from symdist._errors import positive, unknown
from symdist._measures.standard import as_measure
from symdist._run.interrupts import stopping_cleanly
from symdist._run.runner import Runner
from symdist._run.session import Call, open_session
from symdist._studies.integral.result import Result
from symdist._studies.integral.rule import Rule, rule_from
from symdist._studies.problems import as_problem, needs_small_groups, require_within
from symdist._studies.symmetric import small_groups
from symdist._studies.symmetric.models import by_kernel
from symdist._studies.symmetric.models.account import method_of
from symdist.kernels import Custom, Separable
from symdist.kernels._base import require_parameters

#: The options that say where a call runs and what it keeps. They change no result.
OF_THE_RUN = "client", "workers", "worker_timeout", "store", "same_integrand", "progress"


def integrate(
    f: Any,
    measure: Any,
    *,
    args: Any = (),
    over: Mapping[Any, Any] | None = None,
    design: Any = None,
    kernel: Any = None,
    degree: int | None = None,
    rtol: float | None = None,
    atol: float | None = None,
    max_evaluations: int | None = None,
    vectorized: bool = True,
    client: Any = None,
    workers: int | None = None,
    batch_size: int | None = None,
    store: str | os.PathLike[str] | None = None,
    rule: Rule | None = None,
    noise: Any = None,
    digits: int | None = None,
    retries: int = 1,
    timeout: float | None = None,
    on_failure: str = "raise",
    same_integrand: bool = False,
    worker_timeout: float | None = None,
    max_memory: float | None = None,
    progress: bool = False,
    known: tuple[Any, Any] | None = None,
    min_round_size: int = 1,
    seed: int | None = None,
) -> Result:
    """The integral of `f` under `measure`, with an error bar.

    The result's `std` and `interval` are the error of that mean, not the spread of `f`.

    Parameters
    ----------
    f : callable, Command or UMBridge
        Maps (n, dim) points to (n,) or (n, ...) values, or to a dict of such values by name. Under
        a `Separable` kernel, a list or dict with one for each output.
    measure : list or dict of inputs, or Normal, Uniform, Sphere, Ball or Reweighted
        An input is a scipy.stats distribution, a fixed number, an Empirical or a Correlated.
    args : tuple
        `f` is called as `f(x, *args)`. A store belongs to these arguments as it does to `f`.
    over : dict, optional
        A family, such as `{"t": values}`: `f(x, t=value)` is integrated for each of the values, on
        one budget. Several keys give all their combinations, and a tuple of names takes rows.
    design : Design, optional
        Under a `Separable` kernel, one for each output. Left out, one is grown.
    kernel : optional
        Parameters left out are fitted. With no design, kernel or degree, the values choose the
        symmetry and the method; otherwise the default is `kernels.Spectral()`.
    degree : int, optional
        Bayes–Sard cubature, exact to this total degree. None is standard Bayesian cubature.
    rtol, atol : float, optional
        Stop once half of each 95% interval is within max(atol, rtol * |estimate|).
    max_evaluations : int, optional
        The most points at which `f` is evaluated. A point counts once, though `f` is called again
        where it fails. By default: 10^10 for a given design; 10^6 with a tolerance; otherwise
        2,000 dim^2 up to 100,000, with an rtol of 1e-8.
    vectorized : bool
        If False, `f` maps one point to a number, an array or a dict of them.
    client : Dask client or cluster, scheduler address or scheduler file, optional
    workers : int, optional
        The number of local processes to start. With neither: the current Dask client if there is
        one, else this process.
    batch_size : int, optional
        The most points in a task. By default, about a second's work.
    store : path or URL, optional
        A Zarr store for every value and the result. Running again resumes.
    rule : Rule, optional
        Use these weights, in place of `design`, `kernel` and `degree`.
    noise : float, array, or dict by output, optional
        The standard deviation of independent errors in the values.
    digits : int, optional
        The significant digits of the values, if they were rounded.
    retries : int
        How often to try a failed point again. These calls come on top of `max_evaluations`.
    timeout : float, optional
        Seconds for one point. `f` then runs in a child process, which can be stopped.
    on_failure : "raise" or "drop"
        After all other points are done, raise `IntegrandError`, or solve without the orbits that
        hold failed points.
    same_integrand : bool
        Vouch that the store's values still hold, though `f` has changed.
    worker_timeout : float, optional
        Seconds to wait for workers, or through an outage of a store or a server. By default 60
        for workers, 120 for an outage, and no limit for a batch queue.
    max_memory : float, optional
        Bytes that the driver's models may need, as `symdist plan` estimates them. A given design
        that needs more is refused, and otherwise fewer points are used. By default, a given
        design's rule must fit in the memory that is free.
    progress : bool
        Show a progress bar.
    known : (points, values), optional
        Values that are at hand already, at any (n, dim) points. They cost none of the budget, and
        `max_evaluations` may then be 0. The values of named outputs are a dict. Named columns go by
        name, rows with masked numbers or NaN are left out, and a repeated point counts once.
    min_round_size : int
        The fewest points in a round. Above 1, rounds also overlap. Set it to the number of workers'
        slots, so that all have work. The result depends on it, but never on the workers.
    seed : int, optional
        Another scramble of the random points, for checking by replication. By default 0, or the
        one that the store remembers.
    """
    options = dict(locals())
    running = {name: options.pop(name) for name in OF_THE_RUN}
    call = integral_call(**options)
    check_integral(call.request)
    return run_call(call, **running)


def take_run_options(
    options: dict[str, Any], refused: Collection[str], own: Collection[str] = ()
) -> dict[str, Any]:
    """For a study that takes `integrate`'s options: remove and return those of `run_call`.

    A message on an unknown option offers the study's `own`, and not those that it has `refused`.
    """
    allowed = set(list(inspect.signature(integrate).parameters)[2:])
    for name in options.keys() - allowed:
        raise TypeError(unknown("option", name, {*allowed, *own} - set(refused)))
    return {name: options.pop(name) for name in OF_THE_RUN if name in options}


def run_call(
    call: Call,
    client: Any = None,
    workers: int | None = None,
    worker_timeout: float | None = None,
    store: Any = None,
    same_integrand: bool = False,
    progress: bool = False,
) -> Any:
    backend = choose_backend(client, workers, worker_timeout)
    with (
        stopping_cleanly(store),
        open_session(call, backend, store, bool(same_integrand), bool(progress)) as session,
    ):
        runner = Runner(session)
        runner.advance()
        return runner.conclude()


def make_rule(
    measure: Any,
    design: Any,
    kernel: Any,
    *,
    degree: int | None = None,
    client: Any = None,
    workers: int | None = None,
    max_memory: float | None = None,
) -> Rule:
    """The weights and variance of a design, without an integrand. Arguments are `integrate`'s.

    With a built-in kernel no point is made, so the design may have any number of them.
    """
    measure = as_measure(measure)
    if design is not None and needs_small_groups(measure, design, kernel):
        with closing(choose_backend(client, workers)) as backend:
            return small_groups.make_rule(measure, design, kernel, degree, backend.map, max_memory)
    problem = as_problem(measure, design, kernel, degree)
    require_parameters(problem.kernel, "make_rule")
    if isinstance(problem.kernel, Custom):
        require_within(problem, DESIGN_LIMIT, "visit with a Custom kernel", "a built-in kernel")
    by_kernel.check(problem, None if max_memory is None else positive("max_memory", max_memory))
    with closing(choose_backend(client, workers)) as backend:
        solution = by_kernel.solve(problem, backend.map)
    notes = {"method": method_of(problem)}
    return rule_from(problem, solution, measure.mass, isinstance(kernel, Separable), notes)
