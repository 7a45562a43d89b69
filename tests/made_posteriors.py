"""Findings of posteriors with closed forms, for tests of what is done with a result."""

import numpy as np
from scipy import stats
from scipy.special import logsumexp, ndtri

from symdist._measures.standard import as_measure
from symdist._results.audit import Audit
from symdist._studies.inference.findings import Findings, Fit
from symdist._studies.inference.weighted import WeightedSample
from symdist._surrogates.inputs import Inputs
from symdist._values.layout import UNNAMED, Layout

#: A straight line y = a + b t, with normal priors and errors.
TIMES, STD = np.linspace(0, 1, 8), 0.1
DATA = 1 + 2 * TIMES + STD * np.random.default_rng(0).normal(size=8)
MATRIX, PRIOR_STDS = np.column_stack([np.ones(8), TIMES]), np.array([3.0, 5.0])
COVARIANCE = np.linalg.inv(MATRIX.T @ MATRIX / STD**2 + np.diag(PRIOR_STDS**-2))
MEAN = COVARIANCE @ MATRIX.T @ DATA / STD**2


def normal_points(count, dim, seed):
    return ndtri(stats.qmc.Sobol(dim, seed=seed).random(count) + 2.0**-32)


def made_findings(priors, log_density, centre, factor, size=512, **changes):
    """Importance sampling from N(centre, factor factorᵀ), with all three in normal scores."""
    measure, dim = as_measure(priors), len(centre)
    white = np.vstack([normal_points(size, dim, seed) for seed in range(8)])
    scores = centre + white @ np.transpose(factor)
    reference = stats.norm.logpdf(white).sum(axis=1) - np.linalg.slogdet(factor)[1]
    logs = log_density(scores) - reference
    total = logsumexp(logs)
    weights, to_user = (
        np.exp(logs - total),
        lambda z: measure.to_user(Inputs(measure).from_scores(z)),
    )
    sample = WeightedSample(to_user(scores), weights, weights, np.repeat(np.arange(8), size))
    fields = {
        "names": measure.names,
        "priors": (measure,),
        "log_evidence": np.array([-3.25, 0.002]),
        "sample": sample,
        "scores": scores,
        "log_densities": log_density(scores) - total + np.log(len(logs)),
        "prior_sample": to_user(normal_points(2048, dim, 9)),
        "narrowing": np.sqrt(weights @ (scores - weights @ scores) ** 2),
        "modes": sample.values[[log_density(scores).argmax()]],
        "mode_shares": np.ones(1),
        "fit": None,
        "n_evaluations": len(logs),
        "status": "converged",
        "failures": (),
        "notes": {"warnings": ""} | Audit(["there is one mode"], 40).to_notes(),
    }
    return Findings(**fields | changes)


def normal_findings(priors, mean, covariance, **options):
    """Normal in the priors' scores."""
    density, factor = stats.multivariate_normal(mean, covariance), np.linalg.cholesky(covariance)
    return made_findings(priors, density.logpdf, mean, 1.4 * factor, **options)


def line_findings(names=("a", "b"), named=False, **options):
    """With `named`, the outputs are "y" and then "end", which a flat row has reversed."""
    priors = {name: stats.norm(0, std) for name, std in zip(names, PRIOR_STDS, strict=True)}
    moments = MEAN / PRIOR_STDS, COVARIANCE / np.outer(PRIOR_STDS, PRIOR_STDS)
    sample = normal_findings(priors, *moments).sample
    values, data, layout = sample.values @ MATRIX.T, DATA, UNNAMED
    if named:
        layout = Layout.of({"y": values, "end": values[:, 0]})
        values, data = np.column_stack([sample.values @ [1, 2], values]), np.r_[np.nan, DATA]
    outputs = WeightedSample(values, sample.weights, sample.masses, sample.replicates)
    shape = data.shape if named else (2, 4)
    fit = Fit(layout, shape, data, np.full(len(data), STD), outputs, 5.5, 6.0)
    return normal_findings(priors, *moments, fit=fit, **options)


def banana_findings(**options):
    """u ~ N(0, 1), and v ~ N(u² / 2, 1 / 4) given u."""

    def log_density(z):
        u, v = 10 * z.T
        return stats.norm.logpdf(u) + stats.norm.logpdf(v, u**2 / 2, 0.5)

    priors = {"u": stats.norm(0, 10), "v": stats.norm(0, 10)}
    return made_findings(priors, log_density, [0, 0.15], np.diag([0.18, 0.3]), 2048, **options)


def two_mode_findings():
    """u is N(-2, 0.2²) with probability 0.7 and else N(2, 0.4²), and v ~ N(u, 0.5²) given u."""

    def log_density(z):
        u, v = 5 * z.T
        left, right = stats.norm.logpdf(u, -2, 0.2), stats.norm.logpdf(u, 2, 0.4)
        return np.logaddexp(left + np.log(0.7), right + np.log(0.3)) + stats.norm.logpdf(v, u, 0.5)

    modes = {"modes": np.array([[-2.0, -2], [2, 2]]), "mode_shares": np.array([0.7, 0.3])}
    priors = {"u": stats.norm(0, 5), "v": stats.norm(0, 5)}
    return made_findings(priors, log_density, [0, 0], [[0.5, 0], [0.5, 0.15]], 2048, **modes)
