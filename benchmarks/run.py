"""Run the benchmarks, or those named, and print each figure beside its target."""

import argparse
import importlib

from measure import RESULTS

SUITES = (
    "speed",
    "startup",
    "parallel",
    "accuracy",
    "models",
    "propagation",
    "sensitivity",
    "families",
    "reliability",
    "inference",
    "peaks",
    "trust",
    "terms",
    "growth",
    "scaling",
    "faults",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=", ".join(SUITES))
    chosen = parser.parse_args().suites or SUITES
    if set(chosen) - set(SUITES):
        parser.error(f"choose from {', '.join(SUITES)}")
    RESULTS.mkdir(exist_ok=True)
    for suite in chosen:
        print(f"\n{suite}")
        importlib.import_module(suite).main()
