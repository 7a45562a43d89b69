"""Second-order Sobol indices and Shapley effects, for every column."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from symdist._numerics.types import Array, Bools, Floats
from symdist._results.figure import Figure
from symdist._studies.propagation.models import transformed
from symdist._studies.propagation.models.moments import ROUNDING, index_error, term_shares
from symdist._studies.propagation.models.paths import Law, law_of
from symdist._studies.propagation.models.residuals import surprise_errors
from symdist._studies.propagation.models.sampled_shares import pair_shares, shapley_shares
from symdist._studies.propagation.models.table import whole_table
from symdist._studies.propagation.models.term_weights import in_pairs, shared_equally
from symdist._surrogates.estimate import TINY, norm
from symdist._surrogates.learner import Learner
from symdist._surrogates.surrogate import Surrogate
from symdist._surrogates.variables import Variables

#: A limit of time: the inputs, if the Shapley effects of dependent ones have to be sampled.
_MOST_SAMPLED_INPUTS = 100


def players_of(variables: Variables) -> dict[str, tuple[int, ...]]:
    """The columns of each group, and of each input that is in none."""
    grouped = {j for columns in variables.groups.values() for j in columns}
    own = {name: (j,) for j, name in enumerate(variables.measure.names) if j not in grouped}
    return dict(sorted((own | variables.groups).items(), key=lambda player: player[1]))


def _split_blocks(variables: Variables) -> list[tuple[int, ...]]:
    """Those of dependent inputs that are players one by one."""
    groups = variables.groups.values()
    return [b for b in variables.blocks if variables.varies[list(b)].sum() > 1 and b not in groups]


def shapley_obstacle(variables: Variables) -> str:
    """Why there are no Shapley effects, or nothing."""
    blocks, names = _split_blocks(variables), variables.measure.names
    if blocks and len(names) > _MOST_SAMPLED_INPUTS:
        return (
            f"There are {len(names):,} inputs, but Shapley effects of dependent ones are sampled "
            f"for at most {_MOST_SAMPLED_INPUTS}. Put those that depend on one another in groups."
        )
    for block in blocks:
        if law_of(variables, block) is None:
            return (
                f"The inputs {', '.join(names[j] for j in block):.200} are rows of measured data, "
                "or correlated with one that has few values, so Shapley effects cannot tell them "
                "apart. Put them in one of the groups, or describe them by Correlated continuous "
                "distributions or a scipy.stats.gaussian_kde."
            )
    return ""


def _members(sets: list[tuple[int, ...]], dim: int) -> Bools:
    return np.array([np.isin(np.arange(dim), each) for each in sets])


def _assembled(
    learner: Learner,
    moments: tuple[Floats, Floats],
    varies: Bools,
    of_surrogate: Callable[[Surrogate, Floats], Floats],
) -> Figure:
    """(sets, columns), from each surrogate's shares, their errors and its relative L² error."""
    mean, std = moments
    found = learner.constant_figure(np.zeros((len(varies), len(mean))))
    surprises = surprise_errors(learner, mean, std)[1] / (std + TINY) if learner.surrogates else std
    for each in learner.surrogates:
        share, error, misfit = of_surrogate(each, learner.inflation[each.columns])
        error = index_error(share, error, misfit, surprises[each.columns])
        found.estimate[:, each.columns] = share * varies[:, None]
        found.error[:, each.columns] = error * varies[:, None]
    return found


def _sampled(each: Surrogate, inflations: Floats, sampled: Figure, of_terms: Floats) -> Floats:
    """The posterior errors of the terms' own shares stand for those of the sampled ones."""
    _, error, misfit = of_terms
    if each.transform:
        misfit = transformed.relative_misfit(each, inflations) + 0 * error
        error = np.hypot(error, transformed.BEYOND_NET)
    return np.array([np.clip(sampled.estimate, 0, 1), np.hypot(sampled.error, error), misfit])


def _exact(learner: Learner, weights: Callable[[Bools], Array], varies: Bools) -> Figure | None:
    if not (table := whole_table(learner)):
        return None
    involves, squares = table.spectrum()
    shares = weights(involves) @ squares
    return Figure(shares, ROUNDING * varies[:, None] + 0 * shares)


def second_order(learner: Learner, mean: Floats, std: Floats) -> Figure:
    """(blocks, blocks, columns): symmetric, with 0 on the diagonal."""
    variables, size = learner.variables, len(learner.variables.blocks)
    pairs = np.transpose(np.triu_indices(size, 1))
    varies = np.asarray(variables.block_varies[pairs].all(axis=1))

    def of_surrogate(each: Surrogate, inflations: Floats) -> Floats:
        # Of very many pairs, few have a term. The last row serves for all the others.
        twos = each.involves[:, each.involves.sum(axis=0) == 2].astype(float)
        has_term = (twos @ twos.T)[tuple(pairs.T)] > 0
        weights = in_pairs(each.involves, pairs[has_term])
        own = term_shares(each, inflations, np.vstack([weights, np.zeros(len(weights.T), bool)]))
        own = own[:, np.where(has_term, np.cumsum(has_term) - 1, -1)]
        if not each.transform:
            return own
        members = _members(variables.blocks, variables.inputs.dim)
        return _sampled(each, inflations, pair_shares(each, inflations, members, pairs), own)

    matrices = np.zeros((2, size, size, len(mean)))
    if len(pairs):
        found = _exact(learner, partial(in_pairs, pairs=pairs), varies)
        found = found or _assembled(learner, (mean, std), varies, of_surrogate)
        matrices[:, pairs[:, 0], pairs[:, 1]] = found.estimate, found.error
    return Figure(*(matrices + matrices.swapaxes(1, 2)))


def shapley_effects(learner: Learner, mean: Floats, std: Floats) -> Figure:
    """(players, columns), if there is no `shapley_obstacle`."""
    variables = learner.variables
    members = _members(list(players_of(variables).values()), variables.inputs.dim)
    laws: list[Law] = [law for b in _split_blocks(variables) if (law := law_of(variables, b))]
    varies = members @ variables.varies
    #: (players, blocks)
    within = members @ _members(variables.blocks, variables.inputs.dim).T

    def of_surrogate(each: Surrogate, inflations: Floats) -> Floats:
        involves = members @ (each.prior.terms.T > 0)
        own = term_shares(each, inflations, shared_equally(involves))
        if not (laws or each.transform):
            return own
        for law in laws:  # Any of a block's coordinates may bear on each of its inputs.
            rows = members[:, law.columns].any(axis=1)
            own[1, rows] = norm(own[1, rows])
        if laws:
            return _sampled(each, inflations, shapley_shares(each, inflations, members, laws), own)
        blocks = _members(variables.blocks, variables.inputs.dim)
        found, rows = shapley_shares(each, inflations, blocks, ()), within.argmax(axis=1)
        return _sampled(each, inflations, Figure(found.estimate[rows], found.error[rows]), own)

    found = _exact(learner, lambda involves: shared_equally(within @ involves), varies)
    return found or _assembled(learner, (mean, std), varies, of_surrogate)
