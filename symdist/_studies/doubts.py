"""What a run warns of and notes down, whichever method it used."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symdist._measures.base import Measure
from symdist._measures.density_ratio import DensityRatio
from symdist._measures.overview import overview
from symdist._measures.reference import FAR
from symdist._numerics.types import Floats
from symdist._results.figure import Figure, margin_of
from symdist._results.inputs import MOST_INPUTS, input_notes
from symdist._studies.integral.result import STATUSES
from symdist._studies.protocol import Run
from symdist._studies.request import Request

#: A density ratio must integrate to 1; a larger miss than this shows a poor reference.
_MASS_ERROR = 0.02
_LEAST_OVERLAP = 0.02
#: An aimed reference gives f w this many times the integral / range of w; set on shifted normals.
_MORE_EVEN = 5.0

ALL_ZERO = (
    "The integrand was zero at every point, so nothing bounds the error. If it has a peak or a "
    "rare event, move the measure there with Reweighted."
)
DROPPED = "of the orbits held failed points and were dropped; see failures."
NO_INTEGRAL = (
    "The integral seems not to exist: in the tail of {inputs}, the integrand grows as fast as the "
    "probability falls. Truncate that input, or integrate something bounded, such as an indicator."
)
NOT_SUMMED = (
    "The discrete inputs {inputs} make the integrand a step function, which a design or kernel "
    "does not follow, so the interval cannot be relied on. Leave out design, kernel, degree and "
    "rule, and they are summed over."
)
NARROW_REFERENCE = (
    "The reference is poor for this target: the target's tails reach well beyond the points. Use a "
    "wider reference or, for independent inputs, a list of scipy.stats distributions."
)


def missed_tolerance(request: Request, figures: Sequence[Figure], run: Run) -> list[str]:
    """A warning, if the user has set a tolerance that these figures miss."""
    tolerance = request.tolerance
    missed = np.concatenate([np.asarray(margin_of(f))[~tolerance.is_met(f)] for f in figures])
    if not (tolerance.is_stated and missed.size):
        return []
    text = (
        f"The tolerance (rtol={tolerance.rtol:g}, atol={tolerance.atol:g}) was missed: the 95% "
        f"interval is ± {missed.max():.1e} after {run.n_evaluations:,} evaluations. It stopped "
        f"because {STATUSES[run.status]}."
    )
    is_near_zero = run.status == "precision" and not tolerance.atol
    return [f"{text} An integral near zero needs atol." if is_near_zero else text]


def dropped_orbits(request: Request, count: int) -> str:
    text = f"{count} {DROPPED}"
    return (
        text
        if request.drop
        else f"{text} All lie beyond {FAR:g} standard deviations, or were probes far out."
    )


def is_aimed(measure: Measure, integrals: Floats, ranges: Floats) -> bool:
    """Whether the reference is aimed at the integrand and not at the target, as for a rare event.

    The target's mass is then out of reach and has no bearing, since f fades where the density ratio
    w grows: f w is far more even than w. These are the integrals and ranges of f w, and last of w.
    """
    assert isinstance(measure, DensityRatio)
    if not ranges[-1]:
        return False
    least = max(_LEAST_OVERLAP, _MORE_EVEN * abs(integrals[-1]) / ranges[-1])
    is_even = abs(integrals[:-1]) >= least * ranges[:-1]
    return bool(is_even.all()) and measure.overlap() < _MORE_EVEN * _LEAST_OVERLAP


def lost_mass(measure: Measure, mass: float, margin: float = 0.0) -> str | None:
    """A warning, if the reference is poor. `mass` ± `margin` is the density ratio's integral."""
    assert isinstance(measure, DensityRatio)
    overlap = measure.overlap()
    if abs(mass - 1) <= max(_MASS_ERROR, margin) and overlap >= _LEAST_OVERLAP:
        return None
    return (
        f"The reference is poor for this target: the weights give the target a mass of {mass:.4g}, "
        f"not 1, and {overlap:.1%} of the reference's points are effective. Use a reference nearer "
        "the target and no narrower, or more points, and check that the target is the logarithm of "
        "a normalised density."
    )


def notes_of(request: Request, run: Run, dropped: int, doubts: list[str]) -> dict[str, Any]:
    known = request.known
    brought = {} if known is None else {"known_points": len(known.values), "known": known.text}
    inputs = input_notes(overview(request.measure, MOST_INPUTS), request.measure.dim)
    return (
        brought
        | inputs
        | {
            "integrand": run.integrand,
            "measure": f"{request.measure!r:.2000}",
            "dropped_orbits": dropped,
            "failed_points": run.n_failed,
            "warnings": "\n".join([*run.doubts, *doubts]),
        }
    )
