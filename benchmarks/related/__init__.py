"""Families of integrands, with true values that owe nothing to symdist."""

from .aside import aside
from .family import Family
from .tuning import tuning

SETS = {"tuning": tuning, "aside": aside}

__all__ = ["SETS", "Family", "aside", "tuning"]
