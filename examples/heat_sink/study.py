"""From a bench test of a cooling pin to the probability that it overheats in service."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import symdist as sd

HERE = Path(__file__).parent
#: In degrees Celsius: the hottest that the base may get, and a thermocouple's standard error.
LIMIT, THERMOCOUPLE_STD = 110, 0.3
#: The design passes if the probability of overheating is below this.
ALLOWED = 1e-4


def solver(deck, **reading):
    arguments = [sys.executable, "-S", "solver.py", "pin.inp"]
    templates = {"pin.inp": HERE / deck}
    return sd.Command(arguments, templates=templates, files=[HERE / "solver.py"], **reading)


def report(store, title):
    subprocess.run([sys.executable, "-m", "symdist", "report", store, "--title", title], check=True)


# 1. Calibrate: which conductivity and film coefficient explain the bench test?
positions, measured = np.loadtxt(HERE / "measurements.csv", delimiter=",", skiprows=1, unpack=True)
bench = solver("bench.inp", format="table", at={"position": positions})
priors = {"conductivity": stats.uniform(100, 140), "film": stats.loguniform(5, 100)}
fit = sd.calibrate(
    bench,
    priors,
    data={"temperature": measured},
    data_std=THERMOCOUPLE_STD,
    max_evaluations=150,
    digits=8,
    store="bench.zarr",
)
print(fit)

# 2. Propagate: how hot does the base get in service, and what decides that?
service = solver("service.inp", pattern=r"BASE TEMPERATURE = (\S+)")
inputs = {"pin": fit, "power": stats.lognorm(0.08, scale=4), "ambient": stats.norm(35, 5)}
spread = sd.propagate(service, inputs, max_evaluations=60, digits=8, store="service.zarr")
print(spread)

# 3. Reliability: how likely is it to pass the limit? The same store lends it the runs of step 2.
risk = sd.reliability(
    service, inputs, above=LIMIT, max_evaluations=100, digits=8, store="service.zarr"
)
print(risk)

# 4. Sign off on the upper end of the interval, and write the pages.
_, at_most = risk.probability.interval(0.95)
verdict = "PASS" if at_most < ALLOWED else "FAIL"
print(f"{verdict}: the probability is at most {at_most:.1e}, and {ALLOWED:.0e} is allowed")
report("bench.zarr", "Cooling pin: calibration on the bench")
report("service.zarr", "Cooling pin: base temperature in service (°C)")
