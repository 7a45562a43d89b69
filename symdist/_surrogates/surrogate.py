"""The Gaussian posterior of polynomial chaos coefficients, for columns that share one prior."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symdist._numerics.types import Bools, Floats, Ints
from symdist._points.nets import hashed_words
from symdist._surrogates.fitting import Prior, regress_under
from symdist._surrogates.terms import term_values
from symdist._surrogates.transform import Logarithm
from symdist._surrogates.variables import Variables

#: Limits of time and memory: the posterior draws, and the points up to which the solve is in
#: function space, O(points³). Beyond, it is in weight space, and linear in the points.
DRAWS = 128
MOST_DENSE_POINTS = 1200
_CHUNK = 1024
#: The relative jitter on the diagonal of the normal equations, for rounding.
_JITTER = 1e-13
#: Large nets drop terms of joint L² norm up to this · the surrogate's error: a heuristic.
_DROPPED_SHARE = 0.1
#: They may always drop this much, in standard deviations of the output.
_NEGLIGIBLE = 1e-8
#: Beyond the points' box, a logarithm rises by at most this · its change over the same step inside:
#: the ratio for z², out to twice the box's size.
_STEEPENING = 3.0
#: It may always rise by this much more, so that the bound leaves a tame fit alone.
_FREE_RISE = 1.0


def standard_normals(seed: int, *shape: int) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(((hashed_words(seed, *shape) >> np.uint64(12)) + 0.5) * 2.0**-52))


def chunks(variables: Variables, terms: Ints, points: Floats) -> Iterator[tuple[slice, Floats]]:
    """The basis ψₜ(xₚ), (terms, points), a slice of the points at a time."""
    size = max(_CHUNK, _CHUNK**2 // max(len(terms), int(terms.max(axis=0).sum())))
    for start in range(0, len(points), size):
        rows = slice(start, start + size)
        yield rows, term_values(terms, variables.tables(points[rows], terms.max(axis=0)))


@dataclass(frozen=True, eq=False)
class Standardised:
    """(t - centres) / scales, (points, columns), where t is some columns or their transform."""

    columns: Ints
    centres: Floats
    scales: Floats
    values: Floats
    #: (points,): the variance of their stated noise and rounding.
    noise: Floats
    transform: Logarithm | None


@dataclass(frozen=True, eq=False)
class Surrogate:
    """All but `centres` and `scales` are for the standardised values."""

    variables: Variables
    prior: Prior
    columns: Ints
    centres: Floats
    scales: Floats
    #: (terms, columns): the posterior mean.
    coefficients: Floats
    #: (terms, DRAWS): centred posterior draws, and (columns,) their maximum-likelihood factors.
    draws: Floats
    amplitudes: Floats
    #: (2, dim): the least and the greatest normal score of each input among the fitted points.
    box: Floats
    #: If it is fitted to the output's logarithm: that, and a fit to the output as it is.
    transform: Logarithm | None = None
    plain: Surrogate | None = None

    def means(self, points: Floats, kept: Ints | slice = slice(None)) -> Floats:
        """(points, columns): the posterior mean, from these terms."""
        parts = chunks(self.variables, self.prior.terms[kept], points)
        return np.vstack([basis.T @ self.coefficients[kept] for _, basis in parts])

    def bounded(self, points: Floats, means: Floats) -> Floats:
        """The means at these points, with a bound on a logarithm's rise beyond the `box`.

        A series of high degree can run wild there, by far more than its posterior error, and its
        exponential would then outweigh all the rest in a moment.
        """
        inputs, continuous = self.variables.inputs, self.variables.continuous
        scores = inputs.scores(points)
        steps = np.zeros_like(scores)
        steps[:, continuous] = (scores - np.clip(scores, *self.box))[:, continuous]
        rows = np.flatnonzero(steps.any(axis=1))
        if not len(rows):
            return means
        edges, steps = (scores - steps)[rows], steps[rows]
        insides = np.where(steps == 0, edges, np.clip(edges - steps, *self.box))
        edge, inside = (self.means(inputs.from_scores(z)) for z in (edges, insides))
        most = edge + _STEEPENING * abs(edge - inside) + _FREE_RISE / self.scales
        means = means.copy()
        means[rows] = np.minimum(means[rows], most)
        return means

    def outputs(self, standard: Floats, place: int | None = None) -> Floats:
        """Standardised values of all the columns, or of one, in the user's units."""
        at = slice(None) if place is None else place
        values = self.centres[at] + self.scales[at] * standard
        if self.transform is None:
            return np.asarray(values)
        return (self.transform if place is None else self.transform.column(place)).inverse(values)

    def at(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Mean (points, columns), centred draws (points, DRAWS), remainder variance (points,)."""
        means = np.empty((len(points), len(self.columns)))
        draws, remainder = np.empty((len(points), DRAWS)), np.empty(len(points))
        for rows, basis in chunks(self.variables, self.prior.terms, points):
            means[rows], draws[rows] = basis.T @ self.coefficients, basis.T @ self.draws
            remainder[rows] = self.prior.remainder_at(basis)[0]
        return means, draws, remainder

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """(points, columns) each: the posterior mean and standard deviation, unstandardised."""
        means, variances = np.empty((len(points), len(self.columns))), np.empty(len(points))
        for rows, basis in chunks(self.variables, self.prior.terms, points):
            means[rows] = basis.T @ self.coefficients
            variances[rows] = np.mean((basis.T @ self.draws) ** 2, axis=1)
            variances[rows] += self.prior.remainder_at(basis)[0]
        errors = np.sqrt(variances)[:, None] * self.amplitudes
        values, errors = self.outputs(means), self.scales * errors
        if self.transform is None:
            return values, errors
        return values, errors * abs(values)

    @property
    def typical_errors(self) -> Floats:
        """(columns,): the root mean posterior variance."""
        return np.asarray(self.amplitudes * np.sqrt(self.posterior_variances.sum()))

    @cached_property
    def involves(self) -> Bools:
        """(blocks, terms): whether a term depends on a block of inputs."""
        return np.array([self.prior.terms[:, list(at)].any(axis=1) for at in self.variables.blocks])

    def typical_errors_at(self, values: Floats) -> Floats:
        """(points, columns): those in the user's units, where the output has these values."""
        slopes = abs(values) if self.transform else np.ones(values.shape)
        return np.asarray(slopes * self.scales * self.typical_errors)

    def leading_terms(self) -> Ints:
        """All but those whose joint L² norm is small beside the fit's error."""
        error = self.typical_errors.min()
        energies = np.max(self.coefficients**2, axis=1)
        order = np.argsort(energies, kind="stable")
        is_kept = np.cumsum(energies[order]) > max(_DROPPED_SHARE * error, _NEGLIGIBLE) ** 2
        return np.union1d(order[is_kept], [0])

    @cached_property
    def posterior_variances(self) -> Floats:
        """(terms,): the posterior variances, with the remainder shared among the last terms."""
        variances, last = np.mean(self.draws**2, axis=1), self.prior.last_terms
        shares = self.prior.variances[last] / self.prior.variances[last].sum()
        variances[last] += self.prior.remainder * shares
        return np.asarray(variances)


def _in_function_space(
    variables: Variables, prior: Prior, points: Floats, data: Standardised
) -> tuple[Floats, Floats, Floats]:
    """The mean and centred draws (by Matheron's rule) of cₜ / √variancesₜ, and amplitudes²."""
    basis = term_values(prior.terms, variables.tables(points))
    fit = regress_under(prior, basis, data.values, data.noise)[0]
    of_terms = standard_normals(1, len(basis), DRAWS)
    of_noise = standard_normals(2, len(points), DRAWS)
    whitened = fit.q_terms.T @ of_terms + fit.q_noise.T @ of_noise
    squared_amplitudes = np.mean(fit.whitened**2, axis=0)
    return fit.q_terms @ fit.whitened, of_terms - fit.q_terms @ whitened, squared_amplitudes


def _in_weight_space(
    variables: Variables, prior: Prior, points: Floats, data: Standardised
) -> tuple[Floats, Floats, Floats]:
    """The same from the normal equations, with the amplitudes left at 1."""
    from scipy.linalg import cho_solve, cholesky, solve_triangular

    precision = np.eye(len(prior.terms))
    right_side = np.zeros((len(prior.terms), len(data.columns)))
    for rows, basis in chunks(variables, prior.terms, points):
        features, noise = prior.features(basis, data.noise[rows])
        features /= np.sqrt(noise)
        precision += features @ features.T
        right_side += features @ (data.values[rows] / np.sqrt(noise)[:, None])
    precision[np.diag_indices_from(precision)] *= 1 + _JITTER
    upper = cholesky(precision, overwrite_a=True)
    draws = solve_triangular(upper, standard_normals(1, len(upper), DRAWS))
    return cho_solve((upper, False), right_side), draws, np.ones(len(data.columns))


def condition(variables: Variables, prior: Prior, points: Floats, data: Standardised) -> Surrogate:
    solve = _in_function_space if len(points) <= MOST_DENSE_POINTS else _in_weight_space
    mean, draws, squared_amplitudes = solve(variables, prior, points, data)
    deviations = np.sqrt(prior.variances)[:, None]
    scaled = deviations * mean, deviations * draws, np.sqrt(squared_amplitudes)
    scores = variables.inputs.scores(points)
    box = np.array([scores.min(axis=0), scores.max(axis=0)])
    return Surrogate(
        variables, prior, data.columns, data.centres, data.scales, *scaled, box, data.transform
    )
