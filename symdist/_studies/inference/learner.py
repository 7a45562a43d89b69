"""Learning a reference measure from the values of a density, one round at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats
from symdist._points.mixtures import FURTHEST, Drawn
from symdist._points.nets import hashed_words
from symdist._points.steps import Step
from symdist._studies.inference.acquisition.proposal import CLIMB, DRAWS, PRIORS, Proposal
from symdist._studies.inference.acquisition.search import Search
from symdist._studies.inference.models.belief import Belief
from symdist._studies.inference.models.estimate import Round
from symdist._studies.inference.models.likelihood import Likelihood
from symdist._studies.inference.models.runs import Germs, Runs
from symdist._studies.protocol import Limits
from symdist._surrogates.inputs import Inputs

#: The uses of a round's seeds. The later ones are for its points.
FOR_POOL, FOR_RESULT, _FOR_POINTS = range(3)


@contextmanager
def numerics() -> Iterator[None]:
    """Likelihoods underflow, and are NaN or -inf where a run has failed."""
    with serial_blas(), np.errstate(all="ignore"):
        yield


class Learner:
    """A step's `detail` has its round and role and, for a climb, which one it is."""

    def __init__(self, inputs: Inputs, purpose: str, stream: int) -> None:
        """Each `stream` has other points, so that a shared store holds none twice."""
        self.inputs, self._purpose, self._stream = inputs, purpose, stream
        self.search, self._n_rounds = Search(), 0
        #: Made once the first values have shown their form.
        self.belief: Belief | None = None

    def begin(self, likelihood: Likelihood, width: int, tolerance: float) -> Belief:
        empty = np.zeros((0, self.inputs.dim)), np.zeros((0, width)), np.zeros(0)
        runs = Runs(Germs(self.inputs), likelihood, *empty)
        self.belief = Belief(runs, FURTHEST[self.inputs.kind], tolerance)
        return self.belief

    def seed(self, number: int, use: int) -> int:
        own = self._stream * 2**20 + number
        word = hashed_words(self.inputs.seed_of(0) + (own << 24), use + 1)[use]
        return int(word >> np.uint64(12))

    def proposal(
        self, limits: Limits, horizon: int, least: int, pending: Sequence[Step]
    ) -> Proposal:
        number = max([self._n_rounds, *(step.detail["round"] + 1 for step in pending)])

        def seed(use: int) -> int:
            return self.seed(number, _FOR_POINTS + use)

        return Proposal(
            self.inputs, self.search, limits, horizon, least, self._purpose, number, seed
        )

    def add_starts(self, points: Floats, outputs: Floats, are_of_priors: bool) -> None:
        """Runs that it has not chosen."""
        assert self.belief is not None
        rows = self.belief.runs.add(self.inputs.scores(points), outputs)
        self.search.candidates += rows.tolist()
        self.search.n_of_priors += len(rows) * are_of_priors
        self.search.n_brought += len(rows) * (not are_of_priors)

    def tell(self, step: Step, points: Floats, outputs: Floats) -> None:
        belief, search, detail = self.belief, self.search, step.detail
        assert belief is not None
        role = detail["role"] if step.purpose == self._purpose else None
        self._n_rounds = detail["round"] + 1 if role else self._n_rounds
        if role not in (CLIMB, DRAWS):
            self.add_starts(points, outputs, role == PRIORS)
            return
        scores, source = self.inputs.scores(points), step.pieces[0].source
        if isinstance(source, Drawn):
            belief.add_modes(search.take_modes())
            belief.rounds.append(Round(source.mixture, belief.runs.add(scores, outputs)))
            belief.update(self.seed(self._n_rounds, FOR_POOL))
        else:
            rows = belief.runs.add(scores, belief.runs.with_repeats(scores, outputs))
            search.tell(belief.runs, detail, rows, belief.reference)
