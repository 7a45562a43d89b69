"""Bad input to `propagate`, and bad questions to its result."""

import numpy as np
import pytest

import symdist as sd

SQUARE = sd.Uniform(0, 1, dim=2)


def never(x):
    raise AssertionError("Nothing may be evaluated.")


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        (sd.Uniform(0, 2, dim=2, normalized=False), {}, "no probability distribution"),
        (sd.Sphere(3), {}, "propagate cannot take the inputs"),
        (sd.Normal(1001), {}, "1,001"),
        (SQUARE, {"max_evaluations": 10**8}, "use integrate"),
        (SQUARE, {"max_evaluations": 0}, "no values to go on"),
        (SQUARE, {"degree": 2}, "degree belongs to a rule"),
        (SQUARE, {"max_evaluation": 9}, "max_evaluations"),
    ],
)
def test_bad_arguments(inputs, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sd.propagate(never, inputs, **options)


def test_complex_values():
    with pytest.raises(sd.IntegrandError, match="real and imaginary"):
        sd.propagate(lambda x: 1j * x[:, 0], SQUARE, max_evaluations=10)


@pytest.fixture(scope="module")
def dependent():
    inputs = sd.Normal(mean=[0, 0], cov=[[1, 0.5], [0.5, 1]])
    return sd.propagate(lambda x: x.sum(axis=1), inputs, max_evaluations=20)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.total_order, "all depend on one another"),
        (lambda result: result.quantile(95), "between 0 and 1"),
        (lambda result: result.probability(), "Give a limit"),
        (lambda result: result.probability(above=np.nan), "above is nan"),
        (lambda result: result.probability(above=2, below=1), "No output is both"),
        (lambda result: result.mean.interval(95), "between 0 and 1"),
        (lambda result: result.predict(np.zeros((4, 3))), "2"),
        (lambda result: result["force"], "return a dict"),
    ],
)
def test_bad_questions(dependent, ask, message):
    with pytest.raises((KeyError, TypeError, ValueError), match=message):
        ask(dependent)
