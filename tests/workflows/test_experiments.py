"""The paper's experiments, at small sizes."""

import runpy
import sys

import numpy as np
import pytest
import xarray as xr
from oracles import ROOT

pytestmark = pytest.mark.usefixtures("workflows")


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    def run(name, options):
        monkeypatch.setattr(sys, "argv", [name, "--out", str(tmp_path), *options.split()])
        runpy.run_path(str(ROOT / f"workflows/{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return xr.open_zarr(tmp_path / f"{name}.zarr", consolidated=False).load()

    return run


def test_bayes_sard_beats_standard_cubature_at_a_short_lengthscale(experiment):
    standard, *sard = experiment("bonds", "--most-steps 40").error.loc[40, "sqrt(m)"].values
    assert max(sard) < standard / 100


@pytest.mark.slow
def test_outputs_learn_from_each_other(experiment):
    errors = experiment("illumination", "--outputs 1 20 --repeats 2").mean_error.loc[:, 20]
    assert (errors.loc[:, "multi-output"] < errors.loc[:, "independent"]).all()
    assert (errors.loc[:, "automatic"] < errors.loc[:, "independent"] / 4).all()


def test_many_outputs(experiment):
    from illumination import true_integrals, viewpoints
    from radiance import made_up_sky

    estimates = experiment("many_outputs", "--outputs 60").estimate.values[::10, 0]
    truth = true_integrals(made_up_sky(), viewpoints(60)[::10])[:, 0]
    np.testing.assert_allclose(estimates, truth, rtol=5e-3)


@pytest.mark.slow
def test_the_change_of_measure_converges_for_a_round_mixture(experiment):
    errors = experiment("change_of_measure", "--level 7").error.sel(q=8)
    assert errors.sel(level=7) < 1e-2 < errors.sel(level=2)
