"""Integrands whose difficulty lies in one place, with answers that owe nothing to the product."""

from local.aside import ASIDE
from local.problem import Problem
from local.tuning import TUNING

__all__ = ["ASIDE", "TUNING", "Problem"]
