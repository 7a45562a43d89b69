"""One run's evaluator, store and progress bar."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from symdist._batches.backend import Backend
from symdist._batches.evaluator import Evaluator, point_text
from symdist._errors import IntegrandError
from symdist._integrate.columns import Observed, observe
from symdist._integrate.request import Request
from symdist._orbits.generators import Generator
from symdist._points.pieces import Piece, total_size
from symdist._searching.symmetric.domain import is_far
from symdist._solving.problem import Problem

if TYPE_CHECKING:
    from symdist._storage.checkpoint import Checkpoint

_FAILURES_IN_STATUS = 20


class MissingValuesError(Exception):
    """A session that may not evaluate has come to points that have no value."""

    def __init__(self, missing: Sequence[Piece]) -> None:
        super().__init__(f"{total_size(missing):,} points have no value yet.")
        self.missing = missing


class Session:
    def __init__(
        self, request: Request, backend: Backend, checkpoint: Checkpoint | None, bar: Any
    ) -> None:
        self.request, self.backend, self.checkpoint, self._bar = request, backend, checkpoint, bar
        save = None if checkpoint is None else checkpoint.save
        self.evaluator = Evaluator(
            request.integrand, backend, request.batch_size, save, self._advance
        )
        self.may_evaluate = True
        #: The points that the run has needed so far, and those of them that are still to do.
        self.needed = self._to_do = 0
        self._asked: set[tuple[int, Generator]] = set()

    def _advance(self, count: int) -> None:
        self._to_do -= count
        if self._bar is not None:
            self._bar.update(count)
        if self.checkpoint is not None:
            evaluator, names = self.evaluator, self.request.integrand.measure.names
            listed = evaluator.failures[:_FAILURES_IN_STATUS]
            self.checkpoint.lease.progress = {
                "needed": self.needed,
                "done": self.needed - self._to_do - evaluator.n_failed,
                "failed": evaluator.n_failed,
                "failures": [[point_text(names, f.point), f.error] for f in listed],
            }

    def observe(self, problem: Problem) -> Observed:
        """Evaluate what `problem` lacks, and leave out of it any orbits that are to be dropped."""
        orbits, evaluator = problem.orbits, self.evaluator
        keys = list(zip(problem.owner.tolist(), orbits.generators, strict=True))
        pairs = zip(keys, orbits.sizes, strict=True)
        wanted = [Piece(*key, 0, size) for key, size in pairs if key not in self._asked]
        missing = evaluator.missing(wanted)
        self._asked.update(keys)
        self.needed, self._to_do = self.needed + total_size(wanted), total_size(missing)
        if self._bar is not None:
            self._bar.total = self._bar.n + self._to_do
        self._advance(0)
        if missing and not self.may_evaluate:
            raise MissingValuesError(missing)
        evaluator.evaluate(missing)
        if evaluator.failed_orbits:
            kept = [i for i, key in enumerate(keys) if key not in evaluator.failed_orbits]
            # The far tails were symdist's own idea, and hold next to no probability.
            far = all(is_far(generator) for _, generator in evaluator.failed_orbits)
            if not (self.request.drop or (far and self.request.problem is None)):
                raise evaluator.error()
            problem = replace(problem, orbits=orbits.take(kept), owner=problem.owner[kept])
            if len(np.unique(problem.owner)) < len(problem.coupling):
                error = evaluator.error()
                raise IntegrandError(f"No orbit is free of failures. {error}", error.failures)
        return observe(self.request, problem, evaluator.tally)


@contextmanager
def open_session(
    request: Request, backend: Backend, store: Any, vouched: bool = False, progress: bool = False
) -> Iterator[Session]:
    with ExitStack() as stack:
        checkpoint = bar = None
        if store is not None:
            from symdist._storage.checkpoint import open_checkpoint

            integrand = request.integrand
            checkpoint = stack.enter_context(
                open_checkpoint(store, integrand.functions, integrand.measure, vouched)
            )
        stack.enter_context(closing(backend))
        if progress:
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(total=0, unit=" points", unit_scale=True, leave=False))
        session = Session(request, backend, checkpoint, bar)
        stack.enter_context(closing(session.evaluator))
        for pieces, values, _ in checkpoint.batches() if checkpoint else ():
            session.evaluator.recall(pieces, values)
        yield session
