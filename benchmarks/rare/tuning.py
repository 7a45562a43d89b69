"""The cases that may be tuned on: a name, roughly the probability, and the model."""

from dataclasses import replace

import numpy as np
from scipy import stats

from rare import applied, shapes

LOADS = [
    stats.gumbel_r(3, 0.6),
    stats.gamma(4, scale=0.4),
    stats.lognorm(0.35),
    stats.uniform(0, 2),
]
WIND = (stats.gumbel_r(1, 0.15), stats.weibull_min(12, scale=3), stats.lognorm(0.08))
CHAIN = (stats.gamma(20, scale=0.05), stats.lognorm(0.15), stats.uniform(0.9, 0.2))

CASES = [
    ("gentle bend", 1e-9, shapes.ridge(2, lambda w: -0.15 * w**2 + 0.3 * w)),
    ("ripples", 2e-4, shapes.ridge(2, lambda w: 0.7 * np.sin(2.5 * w + 0.4))),
    ("wedge", 3e-6, shapes.ridge(6, lambda w: -1.2 * abs(w - 0.5))),
    ("two sides", 1e-5, shapes.ridge(10, lambda w: 0.4 * np.tanh(w), link=np.abs)),
    ("few of many", 1e-7, shapes.ridge(200, lambda w: 0.3 * np.logaddexp(0, 2 * w), decay=1)),
    ("convex bowl", 1e-6, shapes.paraboloid(10, 9, -0.25)),
    ("concave bowl", 1e-4, shapes.paraboloid(100, 5, 0.12)),
    ("series of three", 1e-5, shapes.system(4, [1, 1, 1], [0, -0.1, -0.3], 0.1, 1)),
    ("masked mode", 1e-6, shapes.system(5, [0.3, 1.2], [2.9, -1.3], 0.0, 1)),
    ("series of eight", 1e-3, shapes.system(20, np.linspace(0.9, 1.1, 8), [0] * 8, 0.4, 1)),
    ("parallel of four", 1e-7, shapes.system(8, [1, 1.5, 0.8, 1], [0, -0.5, 0.3, 0], 0.3, 4)),
    ("shell", 1e-4, shapes.shell(5, 0.5)),
    ("islands", 3e-5, shapes.islands([[4.2, 1.0], [-2.0, 4.0], [-1.5, -4.4]])),
    ("pass or fail, curved", 1e-3, replace(shapes.ridge(2, lambda w: 0.1 * w**2), pass_fail=True)),
    ("pass or fail, loads", 1e-2, replace(applied.total(LOADS), pass_fail=True)),
    ("wind on glass", 1e-6, applied.utilisation(*WIND, power=2)),
    ("weakest link", 1e-4, applied.utilisation(*CHAIN, power=1, members=6)),
    ("sum of gammas", 1e-8, applied.total([stats.gamma(3 + i, scale=0.9**i) for i in range(15)])),
    ("field of 50", 1e-5, applied.lognormal_field(50, 0.3, 0.8, taper=3)),
    ("field of 150", 1e-3, applied.lognormal_field(150, 0.3, 0.5, taper=1)),
    ("first passage of 60", 1e-4, applied.first_passage(60, 0.9, both_sides=True)),
    ("walk of 25", 1e-6, applied.first_passage(25, 1.0, both_sides=False)),
    ("credit of 40", 1e-3, applied.credit(40, 0.03, 0.3)),
    ("Student portfolio", 1e-4, applied.student_portfolio(11, 6)),
]
