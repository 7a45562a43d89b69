"""The final cubature rule of an automatic run: estimate, weights and a description of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from symdist._numerics.types import Floats, Ints
from symdist._points.steps import Step
from symdist._studies.cubature.models.assessment import Assessment
from symdist._studies.cubature.models.dense_estimate import DenseEstimate
from symdist._studies.cubature.models.run_data import RunData
from symdist._surrogates.estimate import Estimate

_MOST_NAMED = 6  #: The most inputs that the description lists by name.
_WORTH_MENTION = 0.1  #: The least weight in an estimate for which a method is described.


@dataclass(frozen=True, eq=False)
class Answer:
    estimate: Estimate
    steps: list[Step]
    #: (orbits,): the number of points in each. They are consecutive, and share a weight.
    sizes: Ints
    #: (orbits, columns), with NaN where a point failed.
    means: Floats
    #: (orbits,): for each orbit as a whole. They give the estimate of the leading column.
    weights: Floats
    method: str
    #: The group that the leading column's design is symmetric under.
    symmetry: str


def _linear_weights(data: RunData, assessment: Assessment, column: int) -> Floats:
    if (winner := assessment.winners[column]) >= 0:
        return assessment.rivals[winner].method.weights(data.sample.n_orbits)
    weights, grid_share = np.zeros(data.sample.n_orbits), assessment.grid_share[column]
    if data.grid is not None:
        weights[data.grid_orbits] = grid_share * data.grid.weights
    for record, share in zip(data.nets.values(), assessment.net_shares[:, column], strict=True):
        points = np.diff([0, *record.sums.stops])
        weights[record.orbits] = (1 - grid_share) * share * record.model.weights * points
    return weights


def _calibrated(weights: Floats, means: Floats, value: float) -> Floats:
    """Calibration, as in survey sampling: the w nearest to `weights` w0 in sum (w - w0)^2 / |w0|
    with sum(w) = 1 and w @ means = value. It absorbs the prior mean and the control variate."""
    weights = np.where(np.isfinite(means), weights, 0)
    weights, means = weights / (weights.sum() or 1), np.nan_to_num(means)
    sizes = abs(weights)
    centred = means - np.sum(sizes * means) / (sizes.sum() or 1)
    unit = abs(centred[sizes > 0]).max(initial=0)
    if unit <= 1e-9 * abs(value):
        return weights
    tilt = sizes * centred / unit
    return np.asarray(weights + tilt * (value - np.sum(weights * means)) / np.sum(tilt * centred))


def _named(names: tuple[str, ...], inputs: list[int]) -> str:
    listing = ", ".join(names[j] for j in inputs[:_MOST_NAMED])
    more = len(inputs) - _MOST_NAMED
    return f"{listing} and {more:,} more" if more > 0 else listing


def structure_words(data: RunData) -> list[str]:
    names, claims = data.inputs.measure.names, data.symmetries
    found = [f"{_named(names, block)} can be swapped" for block in claims.get("swappable", [])[:3]]
    if "even" in claims:
        found.append(f"the side of the centre does not matter for {_named(names, claims['even'])}")
    if "idle" in claims:
        found.append(f"{_named(names, claims['idle'])} had no effect")
    if data.splits.is_additive:
        found.append("the inputs' effects add up")
    elif data.splits.is_separable:
        found.append("the inputs' effects multiply")
    return found


def _grid_words(data: RunData, assessment: Assessment) -> tuple[str, str]:
    """The method and the symmetry."""
    assert data.grid is not None and assessment.model is not None
    words = f"a sparse grid of {data.grid.sizes.sum():,} points, refined where it gained most"
    if broken := [j for j, m in enumerate(data.inputs.marginals) if m.family == "piecewise"]:
        words += f", with rules for the breaks in {_named(data.inputs.measure.names, broken)}"
    if assessment.model.uses_prior_mean.any():
        words += ", with a product trend for the interactions beyond it"
    if found := structure_words(data):
        words += f" (it found that {'; '.join(found)})"
    blocks = data.symmetries.get("swappable", [])
    if not blocks:
        return words, "sign changes"
    complete = len(blocks[0]) == data.inputs.dim
    return words, "full" if complete else "permutations within blocks, and sign changes"


def _net_words(data: RunData, assessment: Assessment, column: int) -> str:
    net = list(data.nets)[assessment.net_shares[:, column].argmax()]
    words = f"a scrambled Sobol net of size {data.nets[net].sums.count:,}"
    if net.is_rotated:
        return f"{words}, turned to where the integrand varies most"
    if (net.ranks != np.arange(net.dim)).any():
        return f"{words}, with the inputs in order of importance"
    return words


def _words(
    data: RunData, assessment: Assessment | None, dense: DenseEstimate | None, leading: int
) -> tuple[str, str]:
    """Every method that some column rests on, and the symmetry of the leading one's."""
    methods, symmetry = [], "none"
    others = data.varies if data.varies.any() else ~data.varies
    if dense is not None:
        methods.append(f"a Gaussian process on {dense.n_used:,} points, fitted for each input")
        others = others & (dense.winners < 0)
    if assessment is None:
        return (methods or ["the mean of the values that were given"])[0], symmetry
    methods += [
        r.words for k, r in enumerate(assessment.rivals) if (assessment.winners[others] == k).any()
    ]
    others = others & (assessment.winners < 0)
    by_grid = others & (assessment.grid_share > _WORTH_MENTION)
    by_nets = others & (assessment.grid_share < 1 - _WORTH_MENTION)
    if by_nets.any():
        methods.append(_net_words(data, assessment, int(by_nets.argmax())))
        symmetry = "digital shifts" if by_nets[leading] else symmetry
    if by_grid.any():
        words, group = _grid_words(data, assessment)
        methods.insert(0, words)
        symmetry = group if by_grid[leading] and assessment.grid_share[leading] > 0.5 else symmetry
    return "; and ".join(methods), symmetry


def answer_from(
    data: RunData,
    assessment: Assessment | None,
    dense: DenseEstimate | None,
    estimate: Estimate,
) -> Answer:
    sample, leading = data.sample, int(data.varies.argmax())
    sizes, means = np.concatenate(sample.sizes), np.vstack(sample.means)
    if dense is not None and dense.winners[leading] >= 0:
        means = np.vstack([kept.values for kept in sample.kept])
        sizes, weights = np.ones(len(means), dtype=np.int64), dense.weights[dense.winners[leading]]
    elif assessment is None:
        weights = sizes / sizes.sum()
    else:
        weights = _linear_weights(data, assessment, leading)
        weights = _calibrated(weights, means[:, leading], estimate.value[leading])
    method, symmetry = _words(data, assessment, dense, leading)
    sentence = f"{method[0].upper()}{method[1:]}."
    return Answer(estimate, data.steps, sizes, means, weights, sentence, symmetry)
