"""The parts of the inputs' range that the points leave out, as a user's own runs may."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._results.figure import Figure
from symdist._studies.propagation.models.table import whole_table
from symdist._surrogates.learner import Learner
from symdist._surrogates.variables import HIGHEST_DEGREE, Discrete

#: Random points may leave a probability of this / their number outside their range.
_LEFT_BY_CHANCE = 10.0
#: A gap counts if it holds this much more.
_NEGLIGIBLE = 0.02
#: Inputs are tied if their scores' least eigenvalue is under this · the Marchenko-Pastur edge.
_TIED = 0.1
#: Of an input with few values, each one counts that is at least this likely.
_LEAST_MASS = 1e-6
#: Of any discrete input, a value counts if it holds this share of a column's variance,
_VARIANCE_SHARE = 0.01
#: and lies so many standard deviations from the mean.
_OUTLYING = 4.0


class Gap(NamedTuple):
    inputs: tuple[int, ...]
    probability: float


def visits_of(discrete: Discrete, coordinates: Floats) -> tuple[Ints, Ints]:
    """The atoms that no fit can foresee from the others, and how often these points meet each."""
    values, masses = discrete.atoms.values, discrete.atoms.masses
    squares = (values - masses @ values) ** 2
    squares = (squares / (masses @ squares + 1e-300)).max(axis=1)
    counts = (masses * squares >= _VARIANCE_SHARE) & (squares > _OUTLYING**2)
    if discrete.atoms.is_bounded and len(masses) <= HIGHEST_DEGREE + 1:
        counts |= masses >= _LEAST_MASS
    atoms = np.flatnonzero(counts)
    return atoms, np.bincount(discrete.numbers(coordinates), minlength=len(masses))[atoms]


def _beyond(scores: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(scores.min(axis=0)) + ndtr(-scores.max(axis=0)))


def gaps_of(learner: Learner) -> list[Gap]:
    """Beyond the range of one input, off a plane that ties several, or at untried values."""
    if not learner.surrogates or whole_table(learner):
        return []
    variables, found = learner.variables, []
    points, inputs = np.vstack([learner.points, learner.failed]), np.array(variables.continuous)
    allowed = _LEFT_BY_CHANCE / len(points) + _NEGLIGIBLE
    for j, discrete in variables.discrete.items():
        atoms, counts = visits_of(discrete, points[:, j])
        masses, met = discrete.atoms.masses, discrete.numbers(points[:, j])
        outside = masses[: met.min()].sum() + masses[met.max() + 1 :].sum()
        if gap := max(masses[atoms[counts == 0]].sum(), outside * (outside > allowed)):
            found.append(Gap(discrete.columns, float(gap)))
    if not len(inputs):
        return found
    scores = variables.inputs.scores(points[:, inputs])
    beyond = _beyond(scores)
    found += [Gap((int(j),), float(p)) for j, p in zip(inputs, beyond, strict=True) if p > allowed]
    if not found and len(points) > 2 * len(inputs) > 2:
        variances, directions = np.linalg.eigh(np.corrcoef(scores.T))
        if variances[0] < _TIED * (1 - np.sqrt(len(inputs) / len(points))) ** 2:
            tied = inputs[abs(directions[:, 0]) > abs(directions[:, 0]).max() / 3]
            found.append(Gap(tuple(tied.tolist()), float(_beyond(scores @ directions[:, 0]))))
    return found


def widened_for(gaps: list[Gap], mean: Figure, std: Figure) -> tuple[Figure, Figure]:
    """In a gap, the output is taken to be unknown to within its standard deviation."""
    error = min(sum(gap.probability for gap in gaps), 1) * std.estimate
    mean, std = (Figure(each.estimate, np.hypot(each.error, error)) for each in (mean, std))
    return mean, std
