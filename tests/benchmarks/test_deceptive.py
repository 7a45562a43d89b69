"""The exact answers of the deceptive problems agree with sampling."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


@pytest.mark.parametrize("study", ["integrate", "propagate", "over"])
def test_true_answers_agree_with_a_sobol_sample(monkeypatch, study):
    monkeypatch.syspath_prepend(BENCHMARKS)
    deceptive = importlib.import_module("deceptive")
    cube = stats.qmc.Sobol(50, seed=0).random_base2(14)
    for which in deceptive.SETS if study == "integrate" else ("tuning", "aside"):
        for kind in deceptive.kinds(which, study):
            case = deceptive.case(which, study, kind, draw=1)
            x = deceptive.cases.from_cube(case.inputs, cube[:, : len(case.inputs)])
            if study == "propagate":
                y, truth = case.f(x), case.truth
                pairs = [(y, truth["mean"]), ((y - truth["mean"]) ** 2, truth["std"] ** 2)]
                pairs += [(y > truth["q0.5"], 0.5), (y > case.limit, truth["tail"])]
            elif study == "over":
                member = 2 * len(case.truth) // 3
                pairs = [(case.f(x, case.over["t"][member]), case.truth[member])]
            else:
                pairs = [(case.f(x), case.truth)]
            for values, mean in pairs:
                assert abs(np.mean(values) - mean) <= 3 * stats.sem(1.0 * values), kind
