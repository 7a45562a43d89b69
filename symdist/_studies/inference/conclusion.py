"""From the last estimate to the `Findings`."""

from __future__ import annotations

import numpy as np

from symdist._numerics.types import Floats
from symdist._points.nets import Net, unit_points
from symdist._results.figure import Figure
from symdist._studies import doubts
from symdist._studies.inference import diagnostics
from symdist._studies.inference.acquisition.search import Search
from symdist._studies.inference.findings import STD_NAME, Findings, Fit
from symdist._studies.inference.marginal_scores import marginal_scores
from symdist._studies.inference.models.belief import Belief
from symdist._studies.inference.models.estimate import Estimate
from symdist._studies.inference.models.likelihood import NormalErrors, UnknownErrors
from symdist._studies.inference.models.surrogate import nearest_regions
from symdist._studies.inference.weighted import WeightedSample
from symdist._studies.protocol import Run
from symdist._studies.request import Request
from symdist._surrogates.adaptation import effective_size
from symdist._surrogates.inputs import Inputs

#: The points of the last pool, and the most numbers in that of the predictions.
_POOL, _PREDICTED_NUMBERS = 2**16, 2**21
_FEWEST_PREDICTED, _PRIOR_POINTS = 2**9, 2**11
#: A mode with a smaller share of the posterior is not listed.
_LEAST_MODE = 1e-4


def _residuals(belief: Belief, estimate: Estimate) -> Floats:
    """(n, 1): their norms, which are all that an unknown standard deviation depends on."""
    norms = np.zeros(len(estimate.scores))
    norms[estimate.n_pool :] = np.linalg.norm(belief.runs.residuals(estimate.rows), axis=1)
    if belief.surrogate is not None:
        pooled = estimate.scores[: estimate.n_pool]
        for patch, own in belief.surrogate.parts(pooled):
            norms[own] = np.linalg.norm(patch.residuals(pooled[own]), axis=1)
    return norms[:, None]


def _predictions(belief: Belief, seed: int) -> WeightedSample:
    """The surrogate's errors at the draws shift the pool's outputs, and add to the error."""
    runs, surrogate = belief.runs, belief.surrogate
    size = 2 ** int(np.log2(max(_PREDICTED_NUMBERS // runs.outputs.shape[1], _FEWEST_PREDICTED)))
    estimate = belief.estimate_on(min(size, _POOL), seed).without_idle_points()
    outputs = np.zeros((len(estimate.scores), runs.outputs.shape[1]))
    pooled, drawn = np.split(outputs, [estimate.n_pool])
    drawn[:] = runs.outputs[estimate.rows]
    if surrogate is None:
        return estimate.sample(np.where(np.isnan(outputs), np.nanmean(outputs, axis=0), outputs))
    for patch, own in surrogate.parts(estimate.scores):
        lacking = own[(own < estimate.n_pool) | np.isnan(outputs[own, 0])]
        outputs[lacking] = patch.outputs(estimate.scores[lacking])
    masses = np.zeros(len(runs))
    masses[estimate.rows] = estimate.plain_terms[estimate.n_pool :]
    misses = np.vstack([runs.outputs[p.rows] - p.left_out_outputs() for p in surrogate.patches])
    masses = masses[np.concatenate([patch.rows for patch in surrogate.patches])]
    if not masses.any():
        return estimate.sample(outputs)
    pooled += masses @ misses / masses.sum()
    sample = estimate.sample(outputs)
    variances = sample.masses @ (outputs - sample.mean()[0]) ** 2
    varies = variances > (1e-12 * abs(outputs).max(axis=0)) ** 2
    shares = (masses @ misses**2 / masses.sum())[varies] / variances[varies]
    unsure = np.sqrt(shares.max(initial=0) / effective_size(masses) + sample.unsure**2)
    return WeightedSample(outputs, sample.weights, sample.masses, sample.replicates, unsure)


def _fit(belief: Belief, run: Run, shape: tuple[int, ...], found: Floats, seed: int) -> Fit:
    """`found` has the posterior mean of the scale of the errors, and the fitted parameters."""
    runs, likelihood = belief.runs, belief.runs.likelihood
    assert isinstance(likelihood, NormalErrors)
    scale, n_fitted = found
    best = runs.best_residuals()
    return Fit(
        run.layout,
        shape,
        likelihood.measurements.values,
        scale * likelihood.measurements.stds,
        _predictions(belief, seed),
        float(likelihood.sums(best)[0] / scale**2),
        max(likelihood.count - n_fitted, 0.0),
    )


def _modes(belief: Belief, estimate: Estimate, values: Floats, logs: Floats) -> tuple[Floats, ...]:
    """Each region's densest point, and its share."""
    owners = nearest_regions(belief.regions, estimate.scores)
    shares = np.bincount(owners, estimate.masses).astype(float)
    order = [k for k in np.argsort(-shares, kind="stable") if shares[k] >= _LEAST_MODE]
    rows = [np.where(owners == k, logs, -np.inf).argmax() for k in order]
    return values[rows], shares[order]


def findings_of(
    request: Request,
    run: Run,
    inputs: Inputs,
    belief: Belief,
    search: Search,
    shape: tuple[int, ...],
    seed: int,
) -> tuple[Findings, tuple[Figure, ...]]:
    """And the figures that the tolerance applies to."""
    whole, measure = belief.estimate_on(max(_POOL, belief.needed_pool), seed), request.measure
    estimate, likelihood = whole.without_idle_points(), belief.runs.likelihood
    scores, names, priors = estimate.scores, measure.names, [measure]
    values = measure.to_user(inputs.from_scores(scores))
    logs = estimate.log_likelihoods - whole.log_evidence[0]
    logs = logs - (scores**2).sum(axis=1) / 2 - inputs.dim * np.log(2 * np.pi) / 2
    of_priors = Net.plain("normal", inputs.dim + 1, seed).points(0, _PRIOR_POINTS)
    prior_sample, scale = measure.to_user(inputs.from_scores(of_priors[:, 1:])), 1.0
    if isinstance(likelihood, UnknownErrors):
        assert likelihood.measurements.std_prior is not None
        levels = unit_points(1, seed, 0, len(scores))[:, 0][estimate.shuffled_numbers(seed)]
        own, own_logs = likelihood.std_scores(_residuals(belief, estimate), levels)
        scores, logs = np.column_stack([scores, own]), logs + own_logs
        values = np.column_stack([values, likelihood.stds_at(own)])
        prior_sample = np.column_stack([prior_sample, likelihood.stds_at(of_priors[:, 0])])
        names, priors = (*names, STD_NAME), [measure, likelihood.measurements.std_prior]
        scale = float(estimate.masses @ values[:, -1])
    in_scores, fit = estimate.sample(scores), None
    if isinstance(likelihood, NormalErrors):
        variances = np.linalg.eigvalsh(in_scores.covariance()[: inputs.dim, : inputs.dim])
        found = np.array([scale, np.maximum(1 - variances, 0).sum()])
        fit = _fit(belief, run, shape, found, seed)
    prior_scores = np.roll(of_priors, -1, axis=1)
    in_marginals = estimate.sample(marginal_scores(values, scores, prior_sample, prior_scores))
    modes, shares = _modes(belief, estimate, values, logs)
    warnings = diagnostics.of_sampling(whole, belief, search) + diagnostics.of_failures(belief)
    if fit is not None:
        ranges = np.ptp(prior_sample, axis=0)
        warnings += diagnostics.of_fit(fit, belief, names, in_marginals, ranges)
    warnings += doubts.missed_tolerance(request, whole.figures, run)
    audit = diagnostics.audit_of(belief, search, len(modes))
    findings = Findings(
        names=tuple(names),
        priors=tuple(priors),
        log_evidence=whole.log_evidence,
        sample=estimate.sample(values),
        scores=scores,
        log_densities=logs,
        prior_sample=prior_sample,
        narrowing=in_marginals.std()[0],
        modes=modes,
        mode_shares=shares,
        fit=fit,
        n_evaluations=run.n_evaluations,
        status=run.status,
        failures=run.failures,
        notes=doubts.notes_of(request, run, 0, warnings) | audit.to_notes(),
    )
    return findings, whole.figures
