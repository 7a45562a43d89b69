"""What a run holds open: its evaluator, its store and its progress bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from symdist._batches.backend import Backend
from symdist._batches.evaluator import Evaluator, Order
from symdist._batches.integrand import Integrand
from symdist._external.base import ByHand, without_names
from symdist._numerics.types import Array
from symdist._points.pieces import Piece
from symdist._run.plans import StorePlans
from symdist._run.progress import Progress
from symdist._studies.protocol import Study
from symdist._studies.request import Request
from symdist._values.bank import Bank
from symdist._values.declared import layout_of, require_same_places
from symdist._values.layout import UNNAMED, Layout

if TYPE_CHECKING:
    from symdist._storage.checkpoint import Checkpoint


#: Without tqdm's own time left, which knows nothing of later rounds.
_BAR = "{l_bar}{bar}| {n_fmt}/{total_fmt} points [{elapsed}{postfix}]"


@dataclass(frozen=True, eq=False)
class Call:
    """One call of an entry point, or one job."""

    integrand: Integrand
    request: Request
    batch_size: int | None
    #: None if the user has left it to the store.
    seed: int | None
    #: The study may depend on how the store's run began.
    make_study: Callable[[Session], Study]


class Session:
    def __init__(
        self, call: Call, backend: Backend, checkpoint: Checkpoint | None, bar: Any
    ) -> None:
        self.call, self.request, self.integrand = call, call.request, call.integrand
        self.backend, self.checkpoint = backend, checkpoint
        self.plans = StorePlans(checkpoint)
        save = None if checkpoint is None else self.save
        self.evaluator = Evaluator(call.integrand, backend, call.batch_size, save, self._advance)
        if checkpoint is not None:
            checkpoint.lease.waiting = self.evaluator.waiting
        self._check_names: Callable[[Layout], None] = lambda _: None
        self._is_labelled = False
        self.progress = Progress(call.request, self.evaluator, bar)

    def begin(self, study: Study, review: Callable[[], None]) -> None:
        """Read the store, as sums or single values. `review` is called after each write to it."""
        evaluator, self._check_names = self.evaluator, study.check_names
        evaluator.review, evaluator.watched_sources = review, study.watched
        evaluator.bank = None if study.takes_sums else Bank(forgets=not study.rereads)
        if self.checkpoint is None:
            return
        if self.checkpoint.layout is not None:
            evaluator.tally.layout = Layout.from_description(self.checkpoint.layout)
        for batch in self.checkpoint.batches():
            again = partial(self.checkpoint.values_of, batch.name) if batch.name else None
            evaluator.recall(batch.pieces, batch.values, again or batch.values.view)
        self.label_values()

    @property
    def layout(self) -> Layout:
        """The names of the outputs, and their places in a value."""
        return layout_of(self.request.declared, self.evaluator.tally)

    def label_values(self) -> None:
        """Once there is a value, check the job's names against it, and record them."""
        if self._is_labelled or self.evaluator.tally.shape is None:
            return
        self._is_labelled, layout = True, self.layout
        if self.checkpoint is not None and layout:
            if isinstance(self.integrand.functions[0], ByHand):
                require_same_places(Layout.from_description(self.checkpoint.labels), layout)
            self.checkpoint.keep_labels(layout.describe())
        self._check_names(layout)

    @property
    def is_corrected(self) -> bool:
        return self.checkpoint is not None and bool(self.checkpoint.corrections)

    def save(self, pieces: Sequence[Piece], values: Array) -> None:
        assert self.checkpoint is not None
        self.checkpoint.save(pieces, values, (self.evaluator.tally.layout or UNNAMED).describe())

    def order(self, wanted: Sequence[Piece], needed: int) -> Order:
        """Queue those of these points that have no value. The run has `needed` so many in all."""
        order = self.evaluator.order(self.evaluator.missing(wanted))
        self.progress.expect(order.n_open, needed)
        self._advance(0)
        return order

    def _advance(self, count: int) -> None:
        record = self.progress.advance(count)
        if self.checkpoint is not None:
            self.checkpoint.lease.progress = record


@contextmanager
def open_session(
    call: Call, backend: Backend, store: Any, vouched: bool = False, progress: bool = False
) -> Iterator[Session]:
    with ExitStack() as stack:
        checkpoint = bar = None
        if store is not None:
            from symdist._storage.checkpoint import open_checkpoint
            from symdist._storage.location import Location

            integrand, location = call.integrand, Location(store, backend.patience)
            over = None if integrand.family is None else integrand.family.describe()
            checkpoint = stack.enter_context(
                open_checkpoint(location, integrand.functions, integrand.measure, vouched, over)
            )
            call = replace(
                call, request=replace(call.request, seed=checkpoint.settle_seed(call.seed))
            )
            if checkpoint.is_outdated:
                from symdist._run.reread import read_again

                read_again(checkpoint, integrand)
            if checkpoint.layout == {}:
                functions = [*map(without_names, integrand.functions)]
                call = replace(call, integrand=replace(integrand, functions=functions))
        stack.enter_context(closing(backend))
        if progress:
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(total=0, bar_format=_BAR, unit_scale=True, leave=False))
        session = Session(call, backend, checkpoint, bar)
        stack.enter_context(closing(session.evaluator))
        yield session
