"""A study that only asks for fixed points, to test what lies between a user and an inference."""

import numpy as np

from symdist._points.pieces import Piece
from symdist._points.sets import Listed
from symdist._points.steps import Step, pieces_in
from symdist._studies.protocol import Stop, Study
from symdist._values.declared import layout_of

#: In normal scores of one input.
POINTS = np.linspace(-2, 2, 21)


class Ended(BaseException):
    """Carries the study out of a run, past the handlers of errors, so that it needs no result."""


class Recording(Study):
    def __init__(self, request, data):
        super().__init__(request)
        self.data, self.told = data, {}

    def choose(self, limits):
        if self.told:
            return Stop("max_evaluations")
        points = np.repeat(POINTS[:, None], self.request.measure.dim, axis=1)
        return [Step("fixed", [Piece(0, Listed(points), 0, len(points))])]

    def tell(self, steps, values):
        self.told[steps[0].purpose] = values.take(pieces_in(steps))
        if self.data is not None:
            layout = layout_of(self.request.declared, values.tally)
            self.measurements = self.data.measurements(layout, values.tally.shape)

    def quantities(self):
        return None

    def result(self, run):
        raise Ended(self)


def use_recording(monkeypatch):
    monkeypatch.setattr("symdist._api.inference._study", lambda s, data: Recording(s.request, data))


def recorded(run, *arguments, **options):
    try:
        run(*arguments, **options)
    except Ended as ended:
        return ended.args[0]
    raise AssertionError("The run did not reach its result.")
