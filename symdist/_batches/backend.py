"""Where tasks run. This base class runs them in the calling process."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from symdist._numerics.machine import cores
from symdist._waiting import Wait
from symdist.kernels import Custom

T = TypeVar("T")
#: Arithmetic steps that repay starting threads.
_WORTH_THREADS = 1e8


class TaskLostError(Exception):
    """The task will give no result, and may be submitted again."""


class WorkerDiedError(TaskLostError):
    """The task's worker died while it held the task."""


class Backend:
    """Every task is `function(shared, *arguments)`; `shared` goes once to each process."""

    def __init__(self, patience: float | None = None) -> None:
        #: The seconds that the user allows a run to wait, for workers or through an outage.
        self.patience = patience
        #: Why no task can run or end, if that is known.
        self.stall = Wait()

    def slots(self, shared: Any) -> int:
        """How many tasks can run at once, after making sure that they can have `shared`."""
        return 1

    def window(self, slow: bool) -> int:
        """How many tasks to keep in flight."""
        return 1

    def submit(self, function: Callable[..., T], shared: Any, *arguments: Any) -> Future[T]:
        future: Future[T] = Future()
        future.set_result(function(shared, *arguments))
        return future

    def wait(self, futures: Collection[Future[T]]) -> list[Future[T]]:
        """Those that have ended, after waiting a moment at most."""
        return list(futures)

    def result(self, future: Future[T]) -> T:
        return future.result()

    def close(self) -> None:
        """Give up tasks in flight, and end what was started."""

    def map(
        self,
        function: Callable[..., T],
        shared: Any,
        calls: Iterable[tuple[Any, ...]],
        steps: float,
    ) -> Iterator[T]:
        """An inference `Mapper`. Built-in kernels release the GIL; users' may not bear threads."""
        if steps < _WORTH_THREADS or isinstance(shared, Custom):
            yield from (function(shared, *call) for call in calls)
            return
        with ThreadPoolExecutor(cores()) as pool:
            flying: deque[Future[T]] = deque()
            for call in calls:
                flying.append(pool.submit(function, shared, *call))
                if len(flying) > 2 * cores():
                    yield flying.popleft().result()
            yield from (future.result() for future in flying)
