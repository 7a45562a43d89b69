"""The estimate from those orbits of a given design that are whole, while the rest are evaluated."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from symdist._batches.backend import Backend
from symdist._points.pieces import Piece
from symdist._run.session import Session
from symdist._solving.problem import Problem
from symdist._studies.symmetric.models import by_kernel
from symdist._studies.symmetric.observed import observe
from symdist._studies.symmetric.stage import Stage
from symdist.kernels import Custom

#: No batch is handed out during a solve, so it is kept small, and rare beside its own length.
_MOST_ORBITS = 200
_PAUSE_SECONDS, _PAUSE_OVER_SOLVE = 1.0, 30


class PartOfDesign:
    def __init__(self, session: Session, problem: Problem) -> None:
        self._session, self._problem = session, problem
        self._due = time.monotonic() + _PAUSE_SECONDS
        self._count = 0

    def update(self, is_stopping: bool) -> None:
        """Tell the session of a new estimate, if one is due."""
        started = time.monotonic()
        # A custom kernel's solve visits every point.
        if (started < self._due and not is_stopping) or isinstance(self._problem.kernel, Custom):
            return
        whole = self._whole_orbits()
        if len(whole) > self._count:
            self._count = len(whole)
            self._solve(whole)
        ended = time.monotonic()
        self._due = ended + max(_PAUSE_SECONDS, _PAUSE_OVER_SOLVE * (ended - started))

    def _whole_orbits(self) -> list[int]:
        problem, missing = self._problem, self._session.evaluator.missing
        orbits, whole = problem.orbits, []
        for i, output in enumerate(problem.owner.tolist()):
            if not missing([Piece(output, orbits.generators[i], 0, orbits.sizes[i])]):
                whole.append(i)
            if len(whole) == _MOST_ORBITS:
                break
        return whole

    def _solve(self, whole: list[int]) -> None:
        session, problem = self._session, self._problem
        part = replace(problem, orbits=problem.orbits.take(whole), owner=problem.owner[whole])
        if len(np.unique(part.owner)) < len(part.coupling):
            return
        # So few orbits may not bear the degree that the whole design does.
        for degree in dict.fromkeys([part.degree, part.degree and 0]):
            try:
                observed = observe(
                    session.request, replace(part, degree=degree), session.evaluator.tally
                )
                fit = by_kernel.infer(observed.problem, observed.data, Backend().map)
            except (ValueError, ArithmeticError):
                continue
            mean = Stage.of(session, observed, fit).mean(session.request)
            session.note_estimate(mean, sum(part.orbits.sizes))
            return
