"""Integration problems with unlike inputs: one set to tune methods on, and one to judge them."""

from __future__ import annotations

from . import aside_rough, aside_smooth, engineering, fields, likelihoods, options, shapes, systems
from .problem import Problem, reference

__all__ = ["Problem", "kept_aside", "reference", "tuning"]


def tuning() -> list[Problem]:
    """The problems that may guide the design of a method."""
    modules = (engineering, fields, likelihoods, shapes, options, systems)
    return [problem for module in modules for problem in module.problems()]


def kept_aside() -> list[Problem]:
    """Other models of the same kinds. They judge a method only while nothing is tuned on them."""
    models = aside_smooth.MODELS + aside_rough.MODELS
    return [model(f"aside {number}") for number, model in enumerate(models, 1)]
