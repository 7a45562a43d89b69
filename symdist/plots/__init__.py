"""Figures of designs and results.

Each function returns a Matplotlib figure: a new one, or that of `ax`. Given one Matplotlib axes as
`ax`, a plot draws its first panel there. Given several, it fills them in order with its panels.
"""

from symdist.plots._api import (
    convergence,
    design,
    distribution,
    main_effects,
    outputs,
    predictions,
    sensitivity,
)

__all__ = [
    "convergence",
    "design",
    "distribution",
    "main_effects",
    "outputs",
    "predictions",
    "sensitivity",
]
