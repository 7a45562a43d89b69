"""The sizes beyond which input is refused at once, so that a slip does not exhaust the machine."""

from __future__ import annotations

from typing import Any

from symdist._errors import count_text, whole

MOST_INPUTS = 1_000_000
MOST_ORBITS = 1_000_000
MOST_GRID_ORBITS = 500_000
#: Those that are not zero: in one generator, and in all of a design's.
MOST_COORDINATES_OF_GENERATOR = 100_000
MOST_COORDINATES_OF_DESIGN = 10_000_000
#: The shapes of orbit that the search must weigh grow with the digits of this.
MOST_GREEDY_POINTS = 10**100
MOST_RELATED_OUTPUTS = 50_000
MOST_FITTED_OUTPUTS = 5_000
MOST_MEMBERS = 2_000_000
MOST_PARAMETER_NUMBERS = 1_000
MOST_OUTPUTS_BY_HAND = 1_000_000
MOST_OUTPUTS_OF_PROGRAM = 10_000_000
MOST_WORKERS = 2_048
MOST_PROPAGATED_INPUTS = 1_000
MOST_PROPAGATED_POINTS = 10_000_000
#: A store lists the coordinates of each of these points, and each member has a pool of its own.
MOST_RELIABILITY_POINTS = 100_000
MOST_RELIABILITY_MEMBERS = 200
MOST_PARAMETERS_INFERRED = 100
MOST_INFERENCE_POINTS = 2_000_000
FEWEST_INFERENCE_POINTS = 20
#: The quantiles and probabilities that a job asks for.
MOST_QUESTIONS = 1_000

MOST_TOML_BYTES = 50_000_000
#: Brackets within brackets, or parts of a dotted key.
MOST_TOML_DEPTH = 100
MOST_SHEET_BYTES = 100_000_000
MOST_SHEET_LINES = 2_000_000
MOST_SHEET_CELLS = 20_000_000
MOST_TEMPLATE_BYTES = 500_000_000
MOST_COPIED_BYTES = 2_000_000_000
MOST_OUTPUT_BYTES = 1_000_000_000

#: An idle worker takes more than this.
_WORKER_BYTES = 50_000_000


def at_most(name: str, count: int, limit: int, remedy: str) -> int:
    if count > limit:
        raise ValueError(
            f"{name} is {count_text(count)}, and the limit is {count_text(limit)}. {remedy}"
        )
    return count


def dimension(dim: Any, least: int = 1) -> int:
    remedy = "It is the number of inputs, not of points; max_evaluations sets those."
    return at_most("dim", whole("dim", dim, least), MOST_INPUTS, remedy)


def design_size(name: str, orbits: int, coordinates: int) -> None:
    remedy = "A rule's memory grows with the square of its orbits. Use fewer, or give no design."
    at_most(name, orbits, MOST_ORBITS, remedy)
    what = "The number of coordinates in the generators"
    at_most(what, coordinates, MOST_COORDINATES_OF_DESIGN, "Use fewer orbits, or give no design.")


def worker_count(workers: Any, least: int = 1) -> int:
    """Local processes, no more than the machine could hold."""
    import psutil

    limit = min(MOST_WORKERS, psutil.virtual_memory().total // _WORKER_BYTES)
    remedy = "Each is a process in this machine's memory. Use one for each core, or a cluster."
    return at_most("workers", whole("workers", workers, least), limit, remedy)
