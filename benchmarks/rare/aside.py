"""The cases that are kept aside. Do not read them while tuning."""

from dataclasses import replace

import numpy as np
from scipy import stats

from rare import applied, shapes

SHAFT = (stats.weibull_min(3), stats.lognorm(0.25, scale=8), stats.beta(5, 5, 0.7, 0.6))
CLAIMS = [stats.gamma(2 + i / 2, scale=0.8 - i / 15) for i in range(7)]
PAIR = shapes.system(3, [1, 1.3], [0, -0.8], 0.25, 1)

CASES = [
    ("skewed bend", 1e-7, shapes.ridge(3, lambda w: 0.02 * w**3 - 0.1 * w**2 + 0.5 * np.cos(w))),
    ("notch", 2e-5, shapes.ridge(12, lambda w: np.maximum(0.6 * w, -0.9 * w - 0.5), decay=0.5)),
    ("bowl of 30", 1e-9, shapes.paraboloid(30, 3, -0.3)),
    ("series of four", 3e-6, shapes.system(7, [1, 0.7, 1.3, 1], [0, 1.3, -1.5, -0.2], 0.2, 1)),
    ("parallel of three", 1e-5, shapes.system(5, [1, 0.7, 1.4], [0.2, 0.5, -0.4], 0.15, 3)),
    ("two islands", 1e-4, shapes.islands([[3.0, -2.5, 1.5], [-3.2, 0.5, 2.9]])),
    ("pass or fail, series", 5e-3, replace(PAIR, pass_fail=True)),
    ("fatigue", 1e-8, applied.utilisation(*SHAFT, power=3)),
    ("field of 100", 1e-6, applied.lognormal_field(100, 0.25, 0.5, taper=2)),
    ("first passage of 40", 1e-3, applied.first_passage(40, 0.95, both_sides=False)),
    ("excess claims", 2e-4, applied.total(CLAIMS, retention=2.0)),
    ("Student portfolio of 24", 1e-5, applied.student_portfolio(24, 9)),
]
