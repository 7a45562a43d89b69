"""Compute the references of the problems named, or of all: `python -m posteriors.tabulate`.

Each is computed at two resolutions. The finer is kept, with its distance from the coarser as
its doubt: in the log evidence, and in the worst mean as a share of its standard deviation.
"""

import json
import sys

import numpy as np

from posteriors import ASIDE, TUNING
from posteriors.problem import REFERENCES

if __name__ == "__main__":
    kept = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
    for problem in TUNING + ASIDE:
        if sys.argv[1:] and problem.name not in sys.argv[1:]:
            continue
        coarse, fine = (problem.solve(problem, fineness) for fineness in (1.5, 2))
        doubts = (
            abs(fine.log_evidence - coarse.log_evidence),
            np.max(np.abs(fine.means - coarse.means) / fine.stds),
        )
        print(f"{problem.name}: doubts {doubts[0]:.1e} and {doubts[1]:.1e}", flush=True)
        kept[problem.name] = {
            "log_evidence": float(fine.log_evidence),
            "doubts": [float(f"{doubt:.1e}") for doubt in doubts],
            "means": fine.means.tolist(),
            "stds": fine.stds.tolist(),
        }
        lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in kept.items())
        REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
