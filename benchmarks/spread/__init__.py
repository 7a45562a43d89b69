"""Models whose output's spread is wanted: one set to tune methods on, and one to judge them."""

from __future__ import annotations

from .aside import models as kept_aside
from .model import PROBABILITY, Model, Reference, reference, test_sample
from .tuning import models as tuning

__all__ = [
    "PROBABILITY",
    "SETS",
    "Model",
    "Reference",
    "kept_aside",
    "reference",
    "test_sample",
    "tuning",
]

SETS = {"aside": kept_aside, "tuning": tuning}
