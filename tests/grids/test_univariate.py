import numpy as np
import pytest
from scipy import stats

from symdist._grids.univariate import rule_sequences
from symdist._measures.marginals import marginals_of
from symdist._measures.standard import as_measure


def rules(distribution, company):
    """The input's nodes and weights at each level of its sequence of rules."""
    measure = as_measure([distribution, *company])
    sequence = rule_sequences(marginals_of(measure))[0]
    signs = (1, -1) if sequence.paired else (1,)
    nodes = [
        measure.parts[0].part.at_reference(measure.reference.kind, s * sequence.nodes)
        for s in signs
    ]
    for weights in np.cumsum(sequence.differences, axis=0)[1:]:
        yield np.concatenate(nodes), np.tile(weights, len(signs)) / len(signs)


def triangular_moment(c, k):
    return 2 * (1 - c ** (k + 1)) / ((1 - c) * (k + 1) * (k + 2))


def beta_moment(a, b, k):
    return np.prod((a + np.arange(k)) / (a + b + np.arange(k)))


@pytest.mark.parametrize("company", [[], [stats.uniform()], [stats.norm()]], ids=len)
@pytest.mark.parametrize(
    ("distribution", "moment"),
    [
        (stats.uniform(), lambda k: 1 / (k + 1)),
        (stats.triang(0.3), lambda k: triangular_moment(0.3, k)),
        (stats.triang(0.5), lambda k: triangular_moment(0.5, k)),
        (stats.beta(2, 5), lambda k: beta_moment(2, 5, k)),
        (stats.beta(0.5, 0.5), lambda k: beta_moment(0.5, 0.5, k)),
        (stats.beta(0.7, 9), lambda k: beta_moment(0.7, 9, k)),
        (stats.norm(1, 0.2), stats.norm(1, 0.2).moment),
    ],
    ids=["uniform", "triangular", "symmetric", "beta", "arcsine", "skew", "normal"],
)
def test_each_level_integrates_polynomials_in_the_input_itself(distribution, moment, company):
    for level, (nodes, weights) in enumerate(rules(distribution, company), 1):
        for degree in range(4 if level == 1 else 8):
            assert weights @ nodes**degree == pytest.approx(moment(degree), rel=1e-10)


def test_the_normal_rules_go_on_where_polynomials_give_out():
    *_, (nodes, weights) = rules(stats.norm(), [stats.norm()])
    exact = np.sqrt(2 * np.pi * np.e) * stats.norm.sf(1)
    assert weights @ (1 / (1 + nodes**2)) == pytest.approx(exact, rel=1e-13)
