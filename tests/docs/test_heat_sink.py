"""The worked study agrees with the fin equation's closed form, summed on plain grids."""

import runpy

import numpy as np
import pytest
from oracles import ROOT
from scipy import stats

FOLDER = ROOT / "examples/heat_sink"
LENGTH, DIAMETER = 0.16, 0.01


def rise_per_watt(conductivity, film, position):
    m, area = np.sqrt(4 * film / (conductivity * DIAMETER)), np.pi * DIAMETER**2 / 4
    return np.cosh(m * (LENGTH - position)) / (conductivity * area * m * np.sinh(m * LENGTH))


@pytest.mark.slow
def test_from_measurements_to_a_signed_off_probability(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    study = runpy.run_path(str(FOLDER / "study.py"))

    grid = np.meshgrid(np.linspace(145, 195, 101), np.linspace(23.3, 24.6, 101))
    conductivity, film = (each.reshape(-1, 1) for each in grid)
    positions, measured = np.loadtxt(FOLDER / "measurements.csv", delimiter=",", skiprows=1).T
    misfit = (21 + 4 * rise_per_watt(conductivity, film, positions / 1000) - measured) / 0.3
    posterior = np.exp(-(misfit**2).sum(axis=1, keepdims=True) / 2) / film
    posterior /= posterior.sum()
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    masses = posterior * weights / weights.sum()
    rise = rise_per_watt(conductivity, film, 0) * 4 * np.exp(0.08 * scores)
    mean_rise = (masses * rise).sum()
    std = np.sqrt((masses * (rise - mean_rise) ** 2).sum() + 5**2)
    probability = (masses * stats.norm(35, 5).sf(110 - rise)).sum()

    for name, values in {"conductivity": conductivity, "film": film}.items():
        mean = (posterior * values).sum()
        width = np.sqrt((posterior * (values - mean) ** 2).sum())
        assert study["fit"].mean[name].estimate == pytest.approx(mean, abs=0.02 * width)
        assert study["fit"].std[name].estimate == pytest.approx(width, rel=0.02)
    assert study["spread"].mean.estimate == pytest.approx(35 + mean_rise, abs=0.01)
    assert study["spread"].std.estimate == pytest.approx(std, rel=1e-3)
    low, high = study["risk"].probability.interval(0.999)
    assert 0.9 * probability < low < probability < high < 1.1 * probability
    assert "PASS" in capsys.readouterr().out
    page = (tmp_path / "service.html").read_text(encoding="utf-8")
    for text in ("<h1>Cooling pin: base", "posterior of an earlier inference", "Limits: 110."):
        assert text in page
    assert "uniform from 100 to 240" in (tmp_path / "bench.html").read_text(encoding="utf-8")
