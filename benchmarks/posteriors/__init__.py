"""Posteriors, with references that owe nothing to the product."""

from posteriors.problem import Problem
from posteriors.tuning import TUNING

__all__ = ["TUNING", "Problem"]
