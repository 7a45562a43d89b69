"""Integrals of expensive functions, with an error bar, on one core or a cluster."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from symdist import kernels, plots
    from symdist._api.inference import calibrate, infer
    from symdist._api.integrate import integrate, make_rule
    from symdist._api.load import load, load_evaluations
    from symdist._api.propagate import propagate
    from symdist._api.reliability import reliability
    from symdist._designs.design import Design
    from symdist._designs.sparse import random_design, sparse_grid
    from symdist._errors import AccuracyWarning, IntegrandError, StoreError
    from symdist._external.command import Command
    from symdist._external.umbridge import UMBridge
    from symdist._measures.moments import distribution
    from symdist._measures.standard import (
        Ball,
        Choice,
        Correlated,
        Empirical,
        Normal,
        Reweighted,
        Sphere,
        Uniform,
    )
    from symdist._studies.inference.posterior import Posterior
    from symdist._studies.integral.result import Result
    from symdist._studies.integral.rule import Rule
    from symdist._studies.propagation.propagation import Propagation
    from symdist._studies.reliability.reliability import Reliability
    from symdist._studies.symmetric.acquisition.greedy import greedy_design

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "Ball",
    "Choice",
    "Command",
    "Correlated",
    "Design",
    "Empirical",
    "IntegrandError",
    "Normal",
    "Posterior",
    "Propagation",
    "Reliability",
    "Result",
    "Reweighted",
    "Rule",
    "Sphere",
    "StoreError",
    "UMBridge",
    "Uniform",
    "calibrate",
    "distribution",
    "greedy_design",
    "infer",
    "integrate",
    "kernels",
    "load",
    "load_evaluations",
    "make_rule",
    "plots",
    "propagate",
    "random_design",
    "reliability",
    "sparse_grid",
]

# Names load on first use, so that `symdist --help` and Dask's workers pay only for what they need.
_HOMES = {
    "_designs.design": ["Design"],
    "_designs.sparse": ["random_design", "sparse_grid"],
    "_errors": ["AccuracyWarning", "IntegrandError", "StoreError"],
    "_external.command": ["Command"],
    "_external.umbridge": ["UMBridge"],
    "_studies.symmetric.acquisition.greedy": ["greedy_design"],
    "_api.integrate": ["integrate", "make_rule"],
    "_api.inference": ["calibrate", "infer"],
    "_api.load": ["load", "load_evaluations"],
    "_studies.inference.posterior": ["Posterior"],
    "_studies.integral.result": ["Result"],
    "_studies.integral.rule": ["Rule"],
    "_api.propagate": ["propagate"],
    "_studies.propagation.propagation": ["Propagation"],
    "_api.reliability": ["reliability"],
    "_studies.reliability.reliability": ["Reliability"],
    "_measures.moments": ["distribution"],
    "_measures.standard": [
        "Ball",
        "Choice",
        "Correlated",
        "Empirical",
        "Normal",
        "Reweighted",
        "Sphere",
        "Uniform",
    ],
}


def __getattr__(name: str) -> Any:
    if name in ("kernels", "plots"):
        return import_module(f"symdist.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symdist.{home}"), name)
    raise AttributeError(f"module 'symdist' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
