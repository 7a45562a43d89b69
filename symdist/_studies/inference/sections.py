"""The sections of the page about an inference, and the choice of what its pictures show."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from symdist._numerics.types import Floats
from symdist._results.account import MOST_ROWS, Drawing, Passage, Table, Topic
from symdist._results.text import percent, rest, roughly
from symdist._studies.inference.figures import resampled
from symdist._studies.inference.findings import Findings, Fit
from symdist._studies.inference.weighted import WeightedSample

#: Pictures of parameters, of their pairs, and of outputs; and columns for modes.
MOST_PARAMETERS, MOST_PAIRS, MOST_OUTPUTS, _MODES_SHOWN = 12, 6, 12, 6
_DRAWS = 2000
_MARGINALS = (
    "What was assumed of each parameter, and what the data make of it. Each curve is scaled to its "
    "own peak. Where the posterior is far narrower, a strip above it marks its place in the prior."
)
_PAIRS = (
    "Draws from the posterior, for the pairs that depend on each other most. Along a ridge, the "
    "data fix a combination of the two better than either."
)
_PREDICTIONS = (
    "The measurements with two standard deviations of their errors, and the model's outputs with "
    "their 95% credible range, which leaves those errors out."
)
_MODES = "Separate sets of values that explain the data, and each one's share of the probability."


def draws_of(sample: WeightedSample) -> Floats:
    return sample.values[resampled(sample.masses, _DRAWS)]


def _varying(findings: Findings) -> list[int]:
    return np.flatnonzero(np.ptp(findings.prior_sample, axis=0) > 0).tolist()


def leading_parameters(findings: Findings) -> list[int]:
    """Those that the data inform most, in the order of the priors."""
    return sorted(sorted(_varying(findings), key=findings.narrowing.__getitem__)[:MOST_PARAMETERS])


def leading_pairs(findings: Findings) -> list[tuple[int, int]]:
    """By the greatest correlation between the two's ranks or the ranks' squared distances from
    the middle, which shows a curved ridge or a funnel too."""
    from scipy.stats import rankdata

    ranks = rankdata(draws_of(findings.sample), axis=0) - (_DRAWS + 1) / 2
    features = np.hstack([ranks, ranks**2 - (ranks**2).mean(axis=0)])
    features /= np.maximum(np.linalg.norm(features, axis=0), 1)
    count = len(findings.names)
    strengths = abs(features.T @ features).reshape(2, count, 2, count).max(axis=(0, 2))
    pairs = sorted(combinations(_varying(findings), 2), key=lambda pair: -strengths[pair])
    return sorted(pairs[:MOST_PAIRS])


def output_groups(fit: Fit) -> list[tuple[str, ...]]:
    """The outputs' names for each picture. Those of one number share it if they share a unit."""
    groups: dict[tuple[bool, str], list[str]] = {}
    for name, shape, _, unit in fit.layout.outputs:
        groups.setdefault((bool(shape), name if shape else unit), []).append(name)
    return [*map(tuple, groups.values())] or [()]


def fit_text(fit: Fit) -> str:
    return (
        f"chi-square {roughly(fit.chi_square)} on {fit.degrees_of_freedom:,.4g} degrees of freedom"
    )


def _mode_table(findings: Findings) -> Table:
    modes, names = findings.modes[:_MODES_SHOWN], findings.names
    rows = [
        ("Share", *map(percent, findings.mode_shares[:_MODES_SHOWN])),
        *((name, *map(roughly, modes[:, j])) for j, name in enumerate(names[:MOST_ROWS])),
        *rest(len(names) - MOST_ROWS, " parameters"),
        *rest(len(findings.modes) - len(modes), " modes"),
    ]
    return Table(rows, ("Mode", *(str(number + 1) for number in range(len(modes)))))


def _pictured(title: str, text: str, drawing: Drawing) -> Topic:
    return Topic(title, text, [Passage(drawings=[drawing])])


def sections(findings: Findings) -> Iterator[Topic]:
    names, shown = findings.names, leading_parameters(findings)
    alts = [f"The prior and the posterior of {names[j]}." for j in shown]
    text = _MARGINALS
    if len(shown) < len(_varying(findings)):
        text += f" These are the {len(shown)} parameters that the data narrow most."
    yield _pictured("Prior and posterior", text, Drawing("marginals", (findings, shown), alts))
    if pairs := leading_pairs(findings):
        alts = [f"Draws of {names[j]} against {names[i]}." for i, j in pairs]
        yield _pictured("Pairs of parameters", _PAIRS, Drawing("pairs", (findings, pairs), alts))
    if len(findings.modes) > 1:
        yield Topic("Modes", _MODES, [Passage(table=_mode_table(findings))])
    if (fit := findings.fit) is not None:
        text = (
            f"{_PREDICTIONS} The best fit has a {fit_text(fit)}; a model that explains the data "
            "has about one for each."
        )
        groups, alt = output_groups(fit)[:MOST_OUTPUTS], "The predictions over the measurements."
        yield _pictured("Predictions and data", text, Drawing("fit", (fit, groups), [alt]))
