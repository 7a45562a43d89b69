"""The driver's loop: keep a bounded number of batches in flight, from the earliest rounds first."""

from __future__ import annotations

import math
import random
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from symdist._batches.activity import Activity, Flight
from symdist._batches.backend import Backend, TaskLostError, WorkerDiedError
from symdist._batches.batch import (
    MAX_LISTED_FAILURES,
    Batch,
    Outcome,
    evaluate_batch,
    first_failures,
)
from symdist._batches.failure_report import failure_report
from symdist._batches.integrand import Caller, Integrand
from symdist._batches.pace import Pace, target_seconds
from symdist._errors import Failure, IntegrandError
from symdist._measures.base import UserPoints
from symdist._numerics.types import Array
from symdist._points.pieces import Coverage, Piece, Source, cut, select, total_size
from symdist._values.bank import Bank
from symdist._values.soundness import sound_rows
from symdist._values.tally import Tally
from symdist._waiting import Outage, Wait

#: With this many failures scattered over the design and no success, the run gives up.
_HOPELESS = 12
#: A point is blamed once this many workers have died under it, and one for each retry.
_DEATHS = 3
#: Numbers from a store that are held in memory until their round comes.
_MOST_RECALLED = 2**24
#: Seconds without a value before the terminal says that evaluations are still running.
_LONG_EVALUATION = 60.0

Save = Callable[[Sequence[Piece], Array], None]


class Order:
    """Points that are wanted together."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        #: Those that no batch holds.
        self.queue = deque(pieces)
        #: The number that have neither a value nor a failure.
        self.n_open = total_size(pieces)
        self.failed: list[Piece] = []


class Evaluator:
    """Knows which points have values, and gets the others.

    The values are summed in `tally` or, if there is a `bank`, wait there one by one.
    """

    def __init__(
        self,
        integrand: Integrand,
        backend: Backend,
        batch_size: int | None,
        save: Save | None,
        advance: Callable[[int], None],
    ) -> None:
        self.integrand, self._backend, self._save, self._advance = integrand, backend, save, advance
        self._caller, self._pace = Caller(integrand), Pace(batch_size, integrand.vectorized)
        self.tally, self.covered = Tally(), Coverage()
        self.failures: list[Failure] = []
        self.bank: Bank | None = None
        #: Beside the sums, the single values on these orbits are kept.
        self.watched_sources: frozenset[Source] = frozenset()
        self._watched = Bank()
        self.n_failed = 0
        #: Called whenever the values that have come are safe.
        self.review: Callable[[], None] = lambda: None
        self._apart = False
        self.activity = Activity()
        self._orders: list[Order] = []
        self._flying: dict[Future[Outcome], tuple[Order, Flight]] = {}
        self._suspects: deque[tuple[Order, Batch]] = deque()
        #: The points in the orders' queues.
        self._remaining = 0
        self._outage, self._running = Outage(backend.patience), Wait(_LONG_EVALUATION)

    def close(self) -> None:
        self._caller.close()

    @property
    def _keeps_values(self) -> bool:
        return self._save is not None or self.bank is not None or bool(self.watched_sources)

    def waiting(self) -> dict[str, Any] | None:
        """The record of what the run is waiting for."""
        return self._backend.stall.record() or self._outage.wait.record() or self._running.record()

    def recall(self, pieces: Sequence[Piece], values: Array, again: Callable[[], Array]) -> None:
        """Take in values from an earlier run. `again` reads them anew, which spares memory."""
        if not (sound := sound_rows(values, self.integrand.allows_minus_inf)).all():
            # An inference has stored -inf, which to this run is no value.
            pieces, values = select(pieces, sound), values[sound]
            again = values.view
        if not pieces:
            return
        if self.bank is not None:
            self.tally.note(values)
            spacious = self.tally.count * values[0].size <= _MOST_RECALLED
            self.bank.add(pieces, values.view if spacious else again)
        pieces, values = self.covered.add_new(pieces, values)
        if pieces and self.bank is None:
            self.tally.add(self.integrand.measure, pieces, values)
            self._watch(pieces, values)

    def note_failures(self, pieces: Sequence[Piece], error: str) -> None:
        """Count these points as failed, without evaluating them."""
        count = total_size(pieces)
        points = UserPoints(self.integrand.measure, pieces).take(min(count, MAX_LISTED_FAILURES))
        listed = [Failure(tuple(point), error) for point in points.tolist()]
        self.failures = first_failures(self.failures + listed)
        self.n_failed += count

    def _watch(self, pieces: Sequence[Piece], values: Array) -> None:
        if self.watched_sources:
            is_watched = [piece.source in self.watched_sources for piece in pieces]
            kept = values[np.repeat(is_watched, [piece.size for piece in pieces])]
            self._watched.add(list(compress(pieces, is_watched)), kept.view)

    def missing(self, wanted: Iterable[Piece]) -> list[Piece]:
        return [part for piece in wanted for part in self.covered.missing(piece)]

    def held(self, wanted: Sequence[Piece]) -> list[Piece]:
        """Those of these points that have a value."""
        lacking = Coverage()
        for piece in self.missing(wanted):
            lacking.add(piece)
        return [part for piece in wanted for part in lacking.missing(piece)]

    def take(self, pieces: Sequence[Piece]) -> Array:
        """(n, ...) single values, with NaN where a point has failed."""
        assert self.tally.shape is not None
        return (self.bank or self._watched).take(pieces, self.tally.shape, self.tally.is_complex)

    def order(self, pieces: Sequence[Piece]) -> Order:
        """Queue these points, behind those of earlier orders."""
        order = Order(pieces)
        self._orders = [*(each for each in self._orders if each.n_open), order]
        self._remaining += order.n_open
        return order

    def wait_for(self, order: Order) -> None:
        """Get a value or a failure for each of its points. Later orders fill the free slots."""
        while order.n_open:
            self._submit(0)
            self._collect()
            if self.n_failed >= _HOPELESS and not self.tally.count:
                raise self.error()

    def work_ahead(self, seconds: float) -> None:
        """Give a cluster enough of the queued points for that long without the driver."""
        if self.activity.slots > 1 and self.tally.count and not self._outage.is_on:
            self._submit(seconds)

    def wind_down(self) -> None:
        """Start no more batches, and keep the values of those that are running."""
        while self._flying:
            self._collect()

    def _submit(self, seconds_ahead: float) -> None:
        if not (self._remaining or self._suspects):
            return
        slots = self._backend.slots(self._caller)
        self.activity.look(self._flights(), slots)
        window = self._window(slots) + slots * self._pace.batches_in(seconds_ahead, slots)
        while len(self._flying) < window and (self._remaining or self._suspects):
            order, batch = self._suspects.popleft() if self._suspects else self._next_batch(slots)
            future = self._backend.submit(evaluate_batch, self._caller, batch)
            self._flying[future] = order, Flight(batch)
        self.activity.look(self._flights(), slots)

    def _flights(self) -> list[Flight]:
        return [flight for _, flight in self._flying.values()]

    def _collect(self) -> None:
        self._running.begin("evaluations to end")
        finished = self._backend.wait(self._flying)
        if finished:
            self._running.end()
        elif self._backend.stall.reason is None:
            self._running.note("evaluations to end")
        outcomes = []
        for future in finished:
            order, flight = self._flying.pop(future)
            outcomes.append((order, self._outcome(order, flight.batch, future)))
        self.activity.look(self._flights(), self.activity.slots)
        self._absorb(outcomes)
        self.review()

    def _window(self, slots: int) -> int:
        """How many batches to have in flight. In an outage, one tries the server after a pause."""
        if not self._outage.is_on:
            slow = self._pace.seconds_per_point > 5
            return self._backend.window(slow) if self.tally.count else slots
        if not self._flying:
            if self._outage.is_too_long:
                raise ConnectionError(self._outage.verdict())
            time.sleep(self._outage.seconds_to_next_try)
        return 1

    def _next_batch(self, slots: int) -> tuple[Order, Batch]:
        order = next(order for order in self._orders if order.queue)
        queue = order.queue
        width = math.prod(self.tally.shape or ())
        size = self._pace.batch_size(self._remaining, slots, width if self._keeps_values else 0)
        if not self.tally.count:
            # One row cannot be mistaken for one point's coordinates, as a square array can.
            size = 1
            if self.n_failed:
                self._look_elsewhere(queue)
        pieces: list[Piece] = []
        room = size
        while room and queue:
            piece = queue.popleft()
            if piece.size > room:
                queue.appendleft(piece.part(room, piece.size))
                piece = piece.part(0, room)
            pieces.append(piece)
            room -= piece.size
        self._remaining -= size - room
        call_size = self._pace.call_size(size, self.integrand.measure.dim + width)
        seconds = 2 * target_seconds(slots), self._pace.seconds_per_point
        keeps, summed = self._keeps_values, self.bank is None
        batch = Batch(pieces, call_size, *seconds, keeps, summed, self._apart, self.tally.layout)
        return order, batch

    def _look_elsewhere(self, queue: deque[Piece]) -> None:
        """Put a random point first, to tell a failure everywhere from one in a corner."""
        rng = random.Random(self._remaining)
        queue.rotate(rng.randrange(len(queue)))
        piece = queue.popleft()
        if at := rng.randrange(piece.size):
            queue.append(piece.part(0, at))
        queue.appendleft(piece.part(at, piece.size))

    def _outcome(self, order: Order, batch: Batch, future: Future[Outcome]) -> Outcome:
        try:
            return self._backend.result(future)
        except WorkerDiedError:
            pass
        except TaskLostError:
            return Outcome(left=batch.pieces)
        except Exception as error:
            return Outcome(fatal=error)
        # The worker may have died of anything. In a child process, a crash shows whose it is.
        size, again = total_size(batch.pieces), replace(batch, apart=True, deaths=batch.deaths + 1)
        if size > 1 and batch.deaths:
            halves = cut(batch.pieces, 0, size // 2), cut(batch.pieces, size // 2, size)
            self._suspects += ((order, replace(again, pieces=half, deaths=1)) for half in halves)
        elif again.deaths < _DEATHS + self.integrand.retries:
            self._suspects.append((order, again))
        else:
            point = UserPoints(self.integrand.measure, [batch.pieces[0]]).take(1)[0]
            error_text = f"{again.deaths} workers died under it; check their memory and time limits"
            failure = self.integrand.failure(batch.pieces[0].output, point.tolist(), error_text)
            return Outcome(failed=batch.pieces, failures=[failure])
        return Outcome()

    def _absorb(self, outcomes: list[tuple[Order, Outcome]]) -> None:
        fatal: BaseException | None = None
        done: list[Piece] = []
        values: list[Array] = []
        n_ended = 0
        for order, outcome in outcomes:
            try:
                self.tally.update(outcome.tally)
            except IntegrandError as error:
                fatal = fatal or error
                continue
            fatal = fatal or outcome.fatal
            done += outcome.done
            values += outcome.values
            failed = total_size(outcome.failed)
            self.n_failed += failed
            order.failed += outcome.failed
            if outcome.failures:
                self.failures = first_failures(self.failures + outcome.failures)
            self._apart |= outcome.crashed
            self._remaining += total_size(outcome.left)
            ended = total_size(outcome.done) + failed
            if ended:
                self._outage.answered()
            if outcome.outage is None:
                order.queue.extendleft(reversed(outcome.left))
            else:
                self._outage.failed(outcome.outage)
                order.queue.extend(outcome.left)  # Last, in case one of them downs the server.
            self._pace.observe(ended, outcome.seconds, outcome.quickest_call)
            self.activity.add(ended, outcome.seconds)
            order.n_open -= ended
            n_ended += ended
        self._advance(n_ended)
        # Batches that end together share one write, so a busy driver writes less often.
        if done and self._keeps_values:
            joined = values[0] if len(values) == 1 else np.concatenate(values)
            if self._save is not None:
                self._save(done, joined)
            if self.bank is not None:
                self.bank.add(done, joined.view)
            self._watch(done, joined)
        for piece in done:
            self.covered.add(piece)
        if fatal is not None:
            raise fatal

    def error(self) -> IntegrandError:
        """The report on all the failures so far."""
        is_saved = self._save is not None
        return failure_report(self.integrand, self.failures, self.n_failed, self.tally, is_saved)
