"""Posteriors, with references that owe nothing to the product."""

from posteriors.aside import ASIDE
from posteriors.problem import Problem
from posteriors.tuning import TUNING

__all__ = ["ASIDE", "TUNING", "Problem"]
