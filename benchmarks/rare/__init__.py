"""Small probabilities of failure, with references that owe nothing to the product."""

from functools import cache

from rare.aside import CASES as ASIDE
from rare.problem import Problem
from rare.tuning import CASES as TUNING


@cache
def tuning() -> list[Problem]:
    """The problems that may be tuned on."""
    return [model.at(name, probability) for name, probability, model in TUNING]


@cache
def aside() -> list[Problem]:
    """The problems that are only for the final figures."""
    return [model.at(name, probability) for name, probability, model in ASIDE]
