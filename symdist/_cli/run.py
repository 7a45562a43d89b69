"""`symdist run`."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from symdist._batches.backend import Backend
from symdist._cli.show import echo_result
from symdist._clusters.choose import choose_backend
from symdist._jobs.build import load_job
from symdist._numerics.machine import cores
from symdist._points.pieces import total_size
from symdist._run.interrupts import stopping_cleanly
from symdist._run.runner import Runner
from symdist._run.session import open_session
from symdist._storage.location import Location
from symdist._storage.title import write_title


def run_job(
    path: Path,
    store: str | None,
    workers: int | None,
    scheduler: str | None,
    cluster: Path | None,
    propagate: bool,
    same_integrand: bool,
    as_json: bool,
) -> None:
    if sum(option is not None for option in (workers, scheduler, cluster)) > 1:
        raise click.UsageError("Give one of --workers, --scheduler and --cluster.")
    with ExitStack() as stack:
        if as_json:  # What a model prints must not spoil the JSON.
            stack.enter_context(_stdout_to_stderr())
        deployment = None
        if cluster is not None:
            from symdist._jobs.profiles import load_profile

            deployment = load_profile(cluster)
        job = load_job(path, store, propagate, deployment.min_round_size if deployment else None)
        job.check()
        stack.enter_context(stopping_cleanly(job.store))
        client: Any = scheduler
        if deployment is not None:
            client = deployment.client()
            if deployment.kind == "mpi":  # Only the driver's rank may go on to the store.
                client = stack.enter_context(client)
        elif scheduler is None and workers is None:
            workers = cores() if job.workers is None else job.workers
        if job.by_hand is not None or workers == 0:
            backend = Backend(job.worker_timeout)
        else:
            backend = choose_backend(client, workers, job.worker_timeout)
        session = stack.enter_context(
            open_session(job.call, backend, job.store, same_integrand, sys.stderr.isatty())
        )
        write_title(Location(job.store, job.worker_timeout), job.title)
        runner = Runner(session)
        if missing := runner.advance(may_evaluate=job.by_hand is None):
            remedy = f"Write them out with `symdist export {path}`"
            if propagate:
                remedy += ", which lists those for the spread if the job has propagate = true"
            raise ValueError(f"{total_size(missing):,} points have no value yet. {remedy}.")
        result = runner.conclude()
    echo_result(result, job.store, as_json)


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """At the level of descriptors too, which workers and compiled code inherit."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
