"""What an inference warns of, and its account of the search for modes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.audit import Audit, untouched_probability
from symdist._results.figure import margin_of
from symdist._results.text import counted
from symdist._studies.inference.acquisition.search import Search, has_found_all
from symdist._studies.inference.findings import Fit
from symdist._studies.inference.models.belief import Belief
from symdist._studies.inference.models.estimate import Estimate
from symdist._studies.inference.models.likelihood import UnknownErrors
from symdist._studies.inference.weighted import WeightedSample
from symdist._surrogates.adaptation import effective_size
from symdist._values.layout import listing

#: Beyond this half-width, of the log evidence or of a mean in posterior standard deviations, too
#: few draws carry the sums for their scatter to be believed.
_WIDEST = 0.3
#: With no draws, it warns unless the surrogate's own standard error is below the first, and it
#: has the second * (dim + 1) runs around each mode to judge that by.
_SURE, _RUNS_PER_PARAMETER = 0.02, 4
#: A test of the fit warns at this significance.
_SIGNIFICANCE = 1e-3
#: A parameter is not informed if, in its prior's normal scores, its posterior has a standard
#: deviation within the first of 1 and a mean within the second of 0.
_SAME_WIDTH, _SAME_PLACE = 0.1, 0.3
#: A draw contradicts the surrogate if it alone changes the evidence by this share.
_CONTRADICTS = 0.01

_FEW_DRAWS = (
    "A few points carry the posterior, so its figures and their intervals cannot be relied on. "
    "Raise max_evaluations; for a hierarchy, use the non-centred form."
)
_NO_DRAWS = (
    "No run was drawn from the posterior, so the figures rest on a surrogate of the runs at hand, "
    "and nothing has checked it there. Allow some new evaluations with max_evaluations."
)
_UNFINISHED = (
    "The budget ended the climb to the posterior's mode, so its bulk may lie elsewhere. Raise "
    "max_evaluations, or narrow the priors."
)
_MORE_MODES = (
    "The posterior has {modes} peaks so far, and {climbs} climbs were too few to rule out more. "
    "Raise max_evaluations; if the modes are mirror images, order the parameters."
)
_FAILED = (
    "The function failed in {runs}, {near} of them within the posterior, and the likelihood was "
    "taken to be zero there; see failures. If it is, return -inf; if not, mend the function."
)
_AT_THE_EDGE = (
    "The posterior lies {score:.0f} standard deviations out in a prior, where points can hardly be "
    "told apart. Check the priors and the units."
)
_MISFIT = (
    "The model cannot fit the data: {reason}. The posterior is then too narrow or in the wrong "
    "place. Check the model, the units, the priors and data_std."
)
_UNINFORMED = (
    "The data do not inform {names}: the posterior is about the same as the prior. Measure "
    "something that depends on {them}, or fix {them}."
)


def of_failures(belief: Belief) -> list[str]:
    failed = belief.runs.scores[np.isnan(belief.runs.outputs).any(axis=1)]
    if not len(failed):
        return []
    near = int(belief.is_in_bulk(failed).sum())
    return [_FAILED.format(runs=counted(len(failed), "run"), near=f"{near:,}" if near else "none")]


def of_sampling(estimate: Estimate, belief: Belief, search: Search) -> list[str]:
    found, modes = [], search.modes
    if not belief.rounds:
        assert belief.surrogate is not None
        fewest = min(len(patch.rows) for patch in belief.surrogate.patches)
        has_runs = fewest >= _RUNS_PER_PARAMETER * (belief.runs.scores.shape[1] + 1)
        return [] if has_runs and estimate.unsure < _SURE else [_NO_DRAWS]
    if max(np.max(margin_of(figure)) for figure in estimate.figures) > _WIDEST:
        found.append(_FEW_DRAWS)
    elif not modes[0].has_ended and modes[0].gain > len(modes[0].scores):
        found.append(_UNFINISHED)
    n_modes, n_climbs = len(belief.regions) + search.n_minor_tops, len(search.climbs)
    if n_modes > 1 and n_climbs < 2 * n_modes and len(search.starts(belief.runs, 1)):
        found.append(_MORE_MODES.format(modes=n_modes, climbs=n_climbs))
    if (score := abs(estimate.masses @ estimate.scores).max()) > belief.furthest - 1:
        found.append(_AT_THE_EDGE.format(score=score))
    return found


def _misfit(fit: Fit, belief: Belief, in_scores: WeightedSample) -> str | None:
    """With an unknown standard deviation any sum of squares fits, so other signs must serve."""
    from scipy.special import chdtrc, ndtri

    runs, critical = belief.runs, -ndtri(_SIGNIFICANCE)
    if not isinstance(runs.likelihood, UnknownErrors):
        freedom = max(fit.degrees_of_freedom, 1)
        if chdtrc(freedom, fit.chi_square) > _SIGNIFICANCE:
            return None
        return f"its best chi-square is {fit.chi_square:.4g} on {freedom:.0f} degrees of freedom"
    if in_scores.mean()[0, -1] > critical:
        return "the errors would have to be larger than the prior of data_std allows"
    best = runs.best_residuals()[0]
    correlation = best[1:] @ best[:-1] / max(best @ best, 1e-300)
    if correlation * np.sqrt(len(best)) > critical:
        return f"neighbouring residuals have a correlation of {correlation:.2f}"
    return None


def of_fit(
    fit: Fit, belief: Belief, names: Sequence[str], in_scores: WeightedSample, ranges: Floats
) -> list[str]:
    """`ranges` are those of the priors, and 0 for a fixed parameter."""
    reason = _misfit(fit, belief, in_scores)
    found = [_MISFIT.format(reason=reason)] if reason else []
    is_idle = abs(in_scores.std()[0] - 1) < _SAME_WIDTH
    is_idle &= (abs(in_scores.mean()[0]) < _SAME_PLACE) & (ranges > 0)
    if is_idle.any():
        idle = [name for name, chosen in zip(names, is_idle, strict=True) if chosen]
        found.append(_UNINFORMED.format(names=listing(idle), them="them" if idle[1:] else "it"))
    return found


def audit_of(belief: Belief, search: Search, n_modes: int) -> Audit:
    estimate, n_climbs, n_starts = belief.estimate, len(search.climbs), len(search.candidates)
    assert estimate is not None
    ending = "the budget for the search ended"
    if has_found_all(len(belief.regions) + search.n_minor_tops, n_climbs):
        ending = "another is unlikely to find more"
    elif not len(search.starts(belief.runs, 1)):
        ending = "those explain all the other starting points"
    looked = (
        f"for other modes by {counted(n_climbs, 'climb')} from among {n_starts:,} starting points, "
        f"which found {counted(n_modes, 'mode')}; {ending}"
    )
    draws = estimate.plain_terms[estimate.n_pool :]
    sampled = f"by importance sampling, with {effective_size(draws):,.0f} effective draws"
    changes = abs(estimate.terms[estimate.n_pool :]) / estimate.total
    return Audit(
        ["the posterior has no mode whose slopes lie off all the points"],
        belief.n_draws,
        int(np.sum(changes > _CONTRADICTS)),
        untouched_probability(search.n_of_priors),
        untouched_probability(search.n_of_priors),
        [looked, sampled],
    )
