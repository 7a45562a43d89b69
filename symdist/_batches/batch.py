"""The task: make a batch's points, evaluate them, and sum the values."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

import numpy as np

from symdist._batches.failure_report import point_in
from symdist._batches.integrand import Caller
from symdist._batches.sandbox import CallError, CrashError
from symdist._errors import Failure, IntegrandError
from symdist._measures.base import UserPoints
from symdist._numerics.types import Array, Floats
from symdist._points.pieces import Coverage, Piece, cut, select, total_size
from symdist._values.layout import Layout
from symdist._values.soundness import is_sound, sound_rows
from symdist._values.tally import BLOCK, Tally
from symdist._waiting import OutageError

MAX_LISTED_FAILURES = 1000


@dataclass(frozen=True)
class Batch:
    pieces: list[Piece]
    #: Points in each call of the integrand.
    call_size: int
    #: After this long the task hands back what it has not begun, so others can take it.
    seconds: float
    #: What one point is expected to take.
    seconds_per_point: float
    keep_values: bool
    sum_values: bool
    #: Whether to evaluate in a child process.
    apart: bool
    #: That of the values so far, if there are any.
    layout: Layout | None
    #: How many workers have died while they held these points.
    deaths: int = 0


@dataclass
class Outcome:
    tally: Tally = field(default_factory=Tally)
    done: list[Piece] = field(default_factory=list)
    #: The values at `done`, if they were to be kept.
    values: list[Array] = field(default_factory=list)
    failed: list[Piece] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    left: list[Piece] = field(default_factory=list)
    seconds: float = 0.0
    quickest_call: float = math.inf
    crashed: bool = False
    #: What must end the run, once the values above are safe.
    fatal: BaseException | None = None
    #: What the points that are `left` must wait for, if their server is out.
    outage: str | None = None


class _Task:
    def __init__(self, caller: Caller, batch: Batch) -> None:
        self.caller, self.batch, self.integrand = caller, batch, caller.integrand
        self.outcome = Outcome(Tally(layout=batch.layout))
        self.started = time.perf_counter()
        self.begun = False

    @property
    def must_stop(self) -> bool:
        late = self.begun and time.perf_counter() - self.started > self.batch.seconds
        return late or self.outcome.fatal is not None

    def _points(self, pieces: list[Piece]) -> UserPoints:
        return UserPoints(self.integrand.measure, pieces)

    def _call(self, output: int, points: Floats) -> Array:
        timeout, started = self.integrand.timeout, time.perf_counter()
        if timeout is None and not self.batch.apart:
            values, layout = self.caller.call(output, points)
        else:
            usual = 4 * self.batch.seconds_per_point * (len(points) - 1)
            values, layout = self.caller.call_apart(output, points, timeout and timeout + usual)
        self.outcome.quickest_call = min(self.outcome.quickest_call, time.perf_counter() - started)
        if self.batch.layout and self.batch.layout.is_in_order:  # The first values were imported.
            values, layout = self.batch.layout.conformed(values, layout)
        if layout != self.outcome.tally.layout:
            self._expect_names(layout, points)
        if values.shape[1:] != self.outcome.tally.shape:
            self.outcome.tally.expect(values.shape[1:])
        return values

    def _expect_names(self, layout: Layout, points: Floats) -> None:
        measure = self.integrand.measure
        where = point_in(measure, points[0].tolist()) if len(points) == 1 else "some points"
        self.outcome.tally.expect_names(layout, where)

    def _not_finite(self, value: Array) -> str:
        column = int(is_sound(value, self.integrand.allows_minus_inf).argmin())
        spans = self.outcome.tally.layout.spans if self.outcome.tally.layout else {}
        name = next((f" of {name!r}" for name, span in spans.items() if column < span.stop), "")
        return f"the value{name} is not finite: {value[column]}"

    def _run(self, pieces: list[Piece], stream: UserPoints, to_end: bool) -> list[Array | str]:
        """Values for runs of points, and an error for each point that raised; it may stop short."""
        results: list[Array | str] = []
        size, step, output = total_size(pieces), self.batch.call_size, pieces[0].output
        try:
            for first in range(0, size, step):
                if self.must_stop and not to_end:
                    break
                points = stream.take(min(step, size - first))
                width = len(points) if self.integrand.vectorized else 1
                ranges = [(i, i + width) for i in range(len(points) - width, -1, -width)]
                while ranges and (to_end or not self.must_stop):
                    low, high = ranges.pop()
                    try:
                        results.append(self._call(output, points[low:high]))
                    except CallError as error:
                        self.outcome.crashed |= isinstance(error, CrashError)
                        if high - low > 1:
                            # The function may have written on its argument.
                            again = self._points(cut(pieces, first + low, first + high))
                            points[low:high] = again.take(high - low)
                            part = -(-(high - low) // (8 if self.outcome.crashed else 2))
                            ranges += [(i, min(i + part, high)) for i in range(low, high, part)][
                                ::-1
                            ]
                            continue
                        results.append(str(error))
                    self.begun = True
        except BaseException as error:
            self.outcome.fatal = error
        return results

    def _attempt(self, pieces: list[Piece], stream: UserPoints, retries: int, to_end: bool) -> int:
        """Evaluate and record the first so many points of `pieces`, which are of one output."""
        results = self._run(pieces, stream, to_end)
        arrays = [result for result in results if not isinstance(result, str)]
        values = arrays[0] if len(arrays) == 1 else np.concatenate(arrays or [np.empty(0)])
        count = len(values) + len(results) - len(arrays)
        pieces = cut(pieces, 0, count)
        if count == len(values) and is_sound(values, self.integrand.allows_minus_inf).all():
            self._record(pieces, values)
            return count

        sound = sound_rows(values, self.integrand.allows_minus_inf)
        texts = [[r] if isinstance(r, str) else [""] * len(r) for r in results]
        errors = np.array([text for run in texts for text in run], dtype=object)
        returned = np.flatnonzero(errors == "")
        for row in np.flatnonzero(~sound):
            errors[returned[row]] = self._not_finite(np.ravel(values[row]))
        bad = errors != ""
        self._record(select(pieces, ~bad), values[sound])
        failed = select(pieces, bad)
        if self.outcome.fatal is not None:
            return count
        if retries:
            self._attempt(failed, self._points(failed), retries - 1, to_end=True)
            return count
        self.outcome.failed += failed
        points = self._points(failed).take(total_size(failed))
        first = np.lexsort(points.T[::-1])[:MAX_LISTED_FAILURES]
        failure = partial(self.integrand.failure, pieces[0].output)
        listed = map(failure, points[first].tolist(), errors[bad][first])
        self.outcome.failures = first_failures([*self.outcome.failures, *listed])
        return count

    def _record(self, pieces: list[Piece], values: Array) -> None:
        if not pieces:
            return
        try:
            if self.batch.sum_values:
                self.outcome.tally.add(self.integrand.measure, pieces, values)
            else:
                self.outcome.tally.note(values)
        except IntegrandError as error:
            self.outcome.fatal = error
            return
        self.outcome.done += pieces
        if self.batch.keep_values:
            self.outcome.values.append(values)

    def run(self) -> Outcome:
        for _, group in groupby(self.batch.pieces, lambda piece: piece.output):
            pieces = list(group)
            stream, size, done = self._points(pieces), total_size(pieces), 0
            while done < size and not self.must_stop:
                width = math.prod(self.outcome.tally.shape or ())
                calls = max(1, BLOCK // (width * self.batch.call_size)) if done else 1
                block = cut(pieces, done, done + calls * self.batch.call_size)
                done += self._attempt(block, stream, self.integrand.retries, to_end=False)
            self.outcome.left += cut(pieces, done, size)
        if isinstance(self.outcome.fatal, OutageError):
            self._hand_back()
        self.outcome.seconds = time.perf_counter() - self.started
        return self.outcome

    def _hand_back(self) -> None:
        """After an outage, all the points that have neither a value nor their last failure."""
        outcome, ended = self.outcome, Coverage()
        outcome.fatal, outcome.outage = None, str(outcome.fatal)
        for piece in outcome.done + outcome.failed:
            ended.add(piece)
        outcome.left = [part for piece in self.batch.pieces for part in ended.missing(piece)]


def first_failures(failures: list[Failure]) -> list[Failure]:
    """Those that are listed. Chosen by point and text, they do not depend on the workers."""
    return sorted(failures)[:MAX_LISTED_FAILURES]


def evaluate_batch(caller: Caller, batch: Batch) -> Outcome:
    return _Task(caller, batch).run()
