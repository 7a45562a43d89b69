"""A posterior as a smooth map from N(0, I), so that other studies can integrate over it.

In the priors' normal scores it is taken for a mixture of normals, fitted to the weighted points by
expectation-maximisation, refined on their densities, and then given the mean and covariance that
the cubature found.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from symdist._measures.independent import Independent
from symdist._measures.listing import listed_inputs
from symdist._measures.part import Placed, lower_factor
from symdist._measures.recorded import Recipe, measure_from, recipe_of
from symdist._measures.transported import Transported
from symdist._numerics.machine import serial_blas
from symdist._numerics.types import Floats
from symdist._points.mixtures import Mixture
from symdist._studies.inference.figures import carries_weight, resampled, rows_in
from symdist._studies.inference.findings import Findings
from symdist._studies.inference.tails import followed_depth, refined
from symdist._studies.inference.weighted import WeightedSample
from symdist._surrogates.adaptation import adapted, em_steps, lower_factors, thinned

_COMPONENTS = 2, 4, 6, 9, 12, 16
#: Kullback-Leibler divergences: one not worth a rougher map, and one that is warned of. By
#: Pinsker's inequality, no probability is then off by more than 0.016 and 0.16.
_NEGLIGIBLE, _DOUBTFUL = 5e-4, 0.05
#: More components must bring the divergence down to this share, within so many tries.
_WORTHWHILE, _PATIENCE = 0.8, 2
#: Following the tails may raise the divergence by this factor.
_PRICE_OF_TAILS = 4
#: The log of the greatest ratio of densities that counts, as a surrogate's far tails are unsure.
_MOST_EXCESS = 10.0
#: Limits of time: the points that a mixture is fitted to, and the steps for each size.
_MOST_FITTED, _EM_STEPS = 2**13, 60
#: The kept priors must give the sample's values to this share of a posterior standard deviation.
_AGREEMENT, _POINTS_COMPARED = 0.05, 64
_DOUBT = (
    "The posterior is followed only roughly as a distribution of inputs: the Kullback-Leibler "
    "divergence of the smooth fit is {:.2g}, and the intervals leave that out. Give the inference "
    "more evaluations, or check against the posterior's expect(g)."
)


def _matched(mixture: Mixture, normal: Mixture) -> Mixture:
    """Its affine image that has the mean and the covariance of one `normal`."""
    shares, factors = mixture.shares, mixture.factors
    offsets = mixture.centres - shares @ mixture.centres
    within = np.tensordot(shares, factors @ factors.swapaxes(1, 2), 1)
    own = lower_factors(within + (offsets.T * shares) @ offsets)
    change = np.linalg.solve(own.T, normal.factors[0].T).T
    return Mixture(normal.centres + offsets @ change.T, np.tril(change @ factors), shares)


def _divergence(log_ratios: Floats, masses: Floats, slack: float) -> float:
    """KL(p ‖ q), from log(q / p) at the points of p.

    With both normalised on those points, it is free of most of their noise and of the evidence's
    error. The plain mean, less that `slack` and its noise, shows mass of q where p has none.
    """
    mean = masses @ log_ratios
    normalised = np.log(masses @ np.exp(np.minimum(log_ratios - mean, _MOST_EXCESS)))
    noise = np.sqrt(masses**2 @ (log_ratios - mean) ** 2)
    return float(max(normalised, -mean - slack - 2 * noise))


def _normal(sample: WeightedSample) -> Mixture | None:
    """With its moments, unless the points span too few directions."""
    for moments in (sample, replace(sample, weights=sample.masses)):
        factor = lower_factor(moments.covariance())
        if np.diag(factor).all():
            return Mixture(moments.mean()[:1], factor[None], np.ones(1))
    return None


def _grown(
    normal: Mixture, scores: Floats, masses: Floats, log_targets: Floats, slack: float
) -> tuple[Mixture, float, float]:
    """The best mixture, its divergence, and the least probability of a tail that it follows.

    `log_targets` are of the posterior's density over the standard normal one.
    """
    from scipy.stats import norm

    log_densities = log_targets + norm.logpdf(scores).sum(axis=1)

    def judged(mixture: Mixture) -> tuple[Mixture, float]:
        return mixture, _divergence(mixture.log_ratio(scores) - log_targets, masses, slack)

    rows, shares = thinned(masses, _MOST_FITTED)
    best, latest, misses = judged(normal), normal, 0
    for count in _COMPONENTS:
        if best[1] < _NEGLIGIBLE or misses == _PATIENCE:
            break
        n_new = count - len(latest.shares)
        latest = adapted(latest, scores[rows], shares, log_targets[rows], n_new, count)
        if len(latest.shares) == 1:  # The points bear no more.
            break
        latest = em_steps(latest, scores[rows], shares, _EM_STEPS)
        found = judged(_matched(latest, normal))
        best, misses = (found, 0) if found[1] < _WORTHWHILE * best[1] else (best, misses + 1)
    if len(best[0].shares) > 1:
        found = judged(_matched(refined(best[0], scores, masses, log_densities), normal))
        best = found if found[1] < _PRICE_OF_TAILS * max(best[1], _NEGLIGIBLE) else best
    return *best, followed_depth(best[0].log_ratio(scores) - log_targets, masses, log_densities)


def _kept_priors(findings: Findings) -> Independent | None:
    """As maps from normal scores that names and numbers can describe."""
    try:
        parts = listed_inputs(findings.priors or ()).parts
    except (TypeError, ValueError):  # There are none, or one is no product of parts.
        return None
    recipe = recipe_of(Independent(findings.names, parts, "normal"), in_any_way=True)
    if recipe is None:
        return None
    priors, sample = measure_from(recipe), findings.sample
    assert isinstance(priors, Independent)
    rows = resampled(sample.masses, _POINTS_COMPARED)
    misses = np.median(abs(priors.to_user(findings.scores[rows]) - sample.values[rows]), axis=0)
    return priors if (misses <= _AGREEMENT * sample.values[rows].std(axis=0)).all() else None


def transport_recipe(findings: Findings) -> Recipe | None:
    """That of the posterior as a measure, if there can be one."""
    from scipy.stats import norm

    if (priors := _kept_priors(findings)) is None:
        return None
    fixed = [placed for placed in priors.parts if placed.part.is_fixed]
    idle = [j for placed in fixed for j in placed.columns]
    varying = [j for j in range(priors.dim) if j not in idle]
    # A fixed parameter's score is either drawn from N(0, 1) or held still.
    drawn = np.ptp(findings.scores, axis=0) > 0
    logs = findings.log_densities - norm.logpdf(findings.scores[:, drawn]).sum(axis=1)
    masses = findings.sample.masses * np.isfinite(logs)
    sample = replace(
        findings.sample, values=findings.scores[:, varying], masses=masses / masses.sum()
    )
    rows, slack = carries_weight(sample), 2 * findings.log_evidence[1]
    held = rows & (masses > 0)
    with serial_blas():
        if not varying or (normal := _normal(rows_in(sample, rows))) is None:
            return None
        found, divergence, depth = _grown(
            normal, sample.values[held], sample.masses[held], logs[held], slack
        )
    doubt = _DOUBT.format(divergence) if divergence > _DOUBTFUL else ""
    part = Transported(
        priors.without(idle), found.shares, found.centres, found.factors, doubt, depth
    )
    parts = sorted([Placed(tuple(varying), part), *fixed], key=lambda placed: placed.columns)
    return recipe_of(Independent(findings.names, parts, "normal"))
