"""What a formula needs in order to run in both double and extended precision.

Extended numbers are python-flint balls in object arrays. NumPy's `exp`, `sqrt`, `log1p` and the
like call the methods of those names, so only special functions need dispatch.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from symdist._numerics.types import Array

_PRECISION_LOCK = threading.RLock()  # flint's precision is global to the process.


@dataclass(frozen=True)
class Arithmetic:
    """Doubles when `bits` is 53, balls otherwise."""

    bits: int = 53

    @property
    def extended(self) -> bool:
        return self.bits > 53

    def array(self, values: Any) -> Any:
        """Floats, ints or flint rationals as numbers of this precision."""
        if not self.extended:
            return np.asarray(values, dtype=float)
        from flint import arb

        return np.frompyfunc(arb, 1, 1)(np.asarray(values, dtype=object))

    def zeros(self, *shape: int) -> Array:
        return np.full(shape, self.array(0), dtype=object) if self.extended else np.zeros(shape)

    @property
    def pi(self) -> Any:
        return self.array(1).pi() if self.extended else np.pi

    def erf(self, x: Any) -> Any:
        if self.extended:
            return np.frompyfunc(lambda t: t.erf(), 1, 1)(x)
        from scipy.special import erf

        return erf(x)

    def kummer(self, a: float, x: Any) -> Any:
        """1F1(a; 2a; -x), the Laplace transform of a symmetric Beta variable, for x >= 0."""
        if a == 0:
            return (1 + np.exp(-x)) / 2
        if self.extended:
            return np.frompyfunc(lambda t: (-t).hypgeom_1f1(a, 2 * a), 1, 1)(x)
        from scipy.special import gammaln, hyp1f1

        # SciPy's series is slow far out, where the asymptotic one is exact to rounding.
        x = np.asarray(x)
        far = x > 50 + 4 * a * a
        t = np.where(far, x, np.inf)
        term, series = np.ones_like(t), np.ones_like(t)
        for k in range(25):
            term = term * (a + k) * (1 - a + k) / ((k + 1) * t)
            series = series + term
        tail = np.exp(gammaln(2 * a) - gammaln(a) - a * np.log(t)) * series
        return np.where(far, tail, hyp1f1(a, 2 * a, -np.where(far, 0.0, x)))

    def gauss_legendre(self, n: int) -> tuple[Array, Array]:
        """Nodes and weights on [0, 1]. Call inside `precision` when extended."""
        return _gauss_legendre(n, self.bits)


@cache
def _gauss_legendre(n: int, bits: int) -> tuple[Array, Array]:
    from flint import arb

    with precision(max(bits, 128)):
        rule = np.array([arb.legendre_p_root(n, k, weight=True) for k in range(n)], dtype=object)
        nodes, weights = (rule[:, 0] + 1) / 2, rule[:, 1] / 2
    return (nodes, weights) if bits > 53 else (nodes.astype(float), weights.astype(float))


DOUBLE = Arithmetic()


@contextmanager
def precision(bits: int) -> Iterator[Arithmetic]:
    from flint import ctx

    with _PRECISION_LOCK:
        before, ctx.prec = ctx.prec, bits
        try:
            yield Arithmetic(bits)
        finally:
            ctx.prec = before
