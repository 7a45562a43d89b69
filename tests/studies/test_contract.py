"""What every study owes the runner, and the runner every study."""

import random
import warnings
from functools import partial

import numpy as np
import pytest
from scipy import stats

import symdist as sd
from symdist._batches.backend import Backend
from symdist._points.steps import step_text
from symdist._run.rounds import Rounds
from symdist._studies.protocol import Limits, Stop
from symdist.kernels import Gaussian, Separable

NORMAL, BUDGET = sd.Normal(dim=2), 200
DISCRETE = [stats.binom(9, 0.4), stats.binom(7, 0.5)]
ROOT_OF_TWO = 2**0.5


def model(x, t=1.0):
    return np.exp(0.3 * t * x[:, 0]) + np.abs(x[:, 1] - 0.3) ** 3


def integral(measure=NORMAL, **fixed):
    return lambda f, **options: sd.integrate(f, measure, **fixed, **options)


def related(f, **options):
    kernel = Separable(None, Gaussian(2.0))
    return sd.integrate([f, partial(f, t=ROOT_OF_TWO)], NORMAL, kernel=kernel, **options)


class Negated:
    def __init__(self, f):
        self.f = f

    def __call__(self, x):
        return -self.f(x)


STUDIES = {
    "cubature": integral(),
    "cubature with sums": integral([stats.norm(), stats.binom(2, 0.3)]),
    "enumeration": integral(DISCRETE),
    "given design": integral(kernel=Gaussian(2.0), design=sd.sparse_grid(2, 4)),
    "growth": integral(kernel=Gaussian(2.0)),
    "small groups": integral(kernel=Gaussian([2.0, 1.0])),
    "related outputs": related,
    "family": integral(over={"t": [0.5, 1.0, 1.5]}),
    "family under a kernel": integral(over={"t": [0.5, 1.0]}, kernel=Gaussian(2.0)),
    "reliability": lambda f, **options: sd.reliability(f, NORMAL, above=40, **options),
    "inference": lambda f, **options: sd.infer(Negated(f), NORMAL, **options),
    "calibration": lambda f, **options: sd.calibrate(f, NORMAL, data=2, data_std=0.5, **options),
    "propagation": lambda f, **options: sd.propagate(f, NORMAL, **options),
    "propagation of a family": lambda f, **options: sd.propagate(
        f, NORMAL, over={"t": [0.5, 1.0, 1.5]}, **options
    ),
}
pytestmark = pytest.mark.usefixtures("small_nets")


class Model:
    """Records its calls, and may stop or fail. A store takes what it changes for a counter."""

    def __init__(self, stop_after=None, fails_at=None):
        self.state = {"calls": [], "stop_after": stop_after, "fails_at": fails_at}

    @property
    def calls(self):
        return self.state["calls"]

    def __call__(self, x, t=1.0):
        if len(self.calls) >= (self.state["stop_after"] or np.inf):
            raise KeyboardInterrupt
        keys = [(t, *row) for row in x.tolist()]
        self.calls.extend(keys)
        return np.where([key == self.state["fails_at"] for key in keys], np.nan, model(x, t))


def bits(result):
    if isinstance(result, sd.Propagation):
        numbers = result.mean.estimate, result.mean.error, result.std.estimate, result.std.error
    elif isinstance(result, sd.Reliability):
        numbers = result.probability.estimate, result.probability.error
    elif isinstance(result, sd.Posterior):
        numbers = *result.log_evidence.interval(), *result.mean.estimate
    else:
        numbers = result.estimate, result.std
    return np.array(numbers).tobytes(), result.n_evaluations, result.status


#: These are also run with rounds that overlap.
OVERLAPPING = ("reliability", "cubature", "cubature with sums")
#: These are run both ways too, among the slow tests.
SLOW = ("propagation of a family", "inference", "calibration")
CASES = [
    *((name, 1) for name in STUDIES if name not in SLOW),
    *((name, 8) for name in OVERLAPPING),
    *(pytest.param((name, size), marks=pytest.mark.slow) for name in SLOW for size in (1, 8)),
]


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case[0]}-{case[1]}")
def run(request):
    name, size = request.param

    def run(f, max_evaluations=BUDGET, **options):
        options["min_round_size"] = size
        vouch = {"same_integrand": True} if "store" in options else {}
        with warnings.catch_warnings(action="ignore", category=sd.AccuracyWarning):
            return STUDIES[name](f, max_evaluations=max_evaluations, **vouch, **options)

    return run


@pytest.fixture(scope="module")
def plain(run):
    f = Model()
    return run(f), f.calls


def test_the_budget_holds_and_each_evaluation_is_counted(plain):
    result, calls = plain
    assert BUDGET / 4 < len(calls) == result.n_evaluations <= BUDGET


class Shuffled(Backend):
    """Keeps several batches in flight, and ends them one at a time in any order."""

    def __init__(self):
        super().__init__()
        self._random = random.Random(1)

    def window(self, slow):
        return 6

    def wait(self, futures):
        return [self._random.choice(list(futures))]


def test_the_order_of_batches_changes_no_bit(run, plain, monkeypatch):
    monkeypatch.setattr("symdist._api.integrate.choose_backend", lambda *_: Shuffled())
    assert bits(run(Model(), batch_size=3)) == bits(plain[0])


def test_asking_changes_nothing(run, plain, monkeypatch):
    ask = Rounds.ask

    def said(answer):
        return answer.reason if isinstance(answer, Stop) else [*map(step_text, answer)]

    def ask_thrice(rounds, lag=0):
        limits = Limits(rounds.study.request.budget, rounds.spent, lag)
        pending = [step for steps in rounds.pending for step in steps]
        if not rounds.status and (lag or not pending):
            assert said(rounds.study.ask(limits, pending)) == said(
                rounds.study.ask(limits, pending)
            )
        return ask(rounds, lag)

    monkeypatch.setattr(Rounds, "ask", ask_thrice)
    assert bits(run(Model())) == bits(plain[0])


@pytest.mark.slow
def test_a_stopped_run_resumes_and_replays_with_no_point_repeated(run, plain, store):
    result, calls = plain
    stopped, resumed, replayed, longer = (
        Model(stop_after=len(calls) // 2),
        Model(),
        Model(),
        Model(),
    )
    with pytest.raises(KeyboardInterrupt):
        run(stopped, store=store, batch_size=16)
    assert bits(run(resumed, store=store)) == bits(result)
    assert sorted(stopped.calls + resumed.calls) == sorted(calls)
    assert bits(run(replayed, store=store)) == bits(result)
    assert not replayed.calls
    further = run(longer, BUDGET + 40, store=store)
    assert len(longer.calls) <= further.n_evaluations - len(calls) / 2


def test_a_failed_point_is_reported_and_is_all_that_is_tried_again(run, plain, store):
    result, calls = plain
    bad = next(key for key in calls[3:] if np.hypot(*key[1:]) < 2.4 and calls.count(key) == 1)
    broken, mended = Model(fails_at=bad), Model()
    with pytest.raises(sd.IntegrandError, match="failed at 1 of") as raised:
        run(broken, store=store, retries=0)
    assert [failure.point for failure in raised.value.failures] == [bad[1:]]
    assert bits(run(mended, store=store)) == bits(result)
    assert sorted(broken.calls + mended.calls) == sorted([*calls, bad])


def test_a_failed_point_can_be_dropped_with_a_warning(run, plain):
    bad = next(key for key in plain[1][3:] if plain[1].count(key) == 1)
    result = run(Model(fails_at=bad), on_failure="drop")
    assert bad[1:] in [failure.point for failure in result.failures]
    assert "failed" in result.to_xarray().attrs["warnings"]
