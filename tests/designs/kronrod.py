"""Derives symdist/_designs/nested_nodes.json. Run this file to print the table."""

import json
import math

from flint import acb_poly, arb, arb_mat, arb_poly, ctx

MOMENTS = {
    "gauss-patterson": lambda k: 1 / arb(2 * k + 1),
    "genz-keister": lambda k: arb(math.prod(range(1, 2 * k, 2))),
}
#: Positive nodes added at each level.
ADDED = {"gauss-patterson": [2**k for k in range(8)], "genz-keister": [1, 3, 5, 8]}


def extensions(family):
    """Each level's nodes: in t = x^2, the roots of the polynomial q of degree m that makes
    t * (the earlier polynomials) * q orthogonal to 1, ..., t^(m - 1)."""
    known, levels = arb_poly([0, 1]), []
    with ctx.workprec(6000):
        for m in ADDED[family]:
            terms = list(enumerate(known.coeffs()))
            moments = [sum(c * MOMENTS[family](i + k) for i, c in terms) for k in range(2 * m)]
            hankel = arb_mat([[moments[i + j] for j in range(m)] for i in range(m)])
            lower = hankel.solve(arb_mat([[-moments[i + m]] for i in range(m)]))
            new = arb_poly([*lower.entries(), 1])
            known *= new
            roots = acb_poly(new).roots(tol=1e-30, maxprec=3000)
            levels.append(sorted(float(root.real.sqrt()) for root in roots))
    return levels


if __name__ == "__main__":
    print(json.dumps({family: extensions(family) for family in ADDED}, indent=1))
