import json
import shutil
from functools import partial

import numpy as np
import pytest
import xarray as xr
from oracles import ROOT, python
from scipy import stats

import symdist as sd
from symdist._storage.location import Location
from symdist.kernels import Gaussian, Separable

INPUTS = {"load": stats.gamma(9, scale=0.1), "länge": stats.norm(2, 0.1)}
FIXED = {"design": sd.sparse_grid(2, 2, "genz-keister"), "kernel": Gaussian(2.0)}


def product(x):
    return x.prod(axis=1)


@pytest.mark.parametrize(
    ("f", "options"),
    [
        (product, {"rtol": 1e-4}),
        (lambda x: np.exp(1j * x)[:, :, None] * [0, 1, 2], FIXED),
        (
            {"a": product, "b": lambda x: x[:, 0]},
            FIXED | {"kernel": Separable([[1, 0.5], [0.5, 1]], Gaussian(2.0))},
        ),
    ],
    ids=["grown", "complex array", "separable"],
)
def test_xarray_and_load_read_what_was_returned(f, options, store):
    result = sd.integrate(f, INPUTS, **options, store=store)
    loaded, plain = sd.load(store), xr.open_zarr(store, consolidated=False)
    xr.testing.assert_identical(loaded.to_xarray(), result.to_xarray())
    for name, variable in result.to_xarray().variables.items():
        assert (plain[name].dims, plain[name].values.tolist()) == (
            variable.dims,
            variable.values.tolist(),
        )
    assert repr(loaded) == repr(result)
    assert loaded.rule.design == result.rule.design
    arrays = [json.loads(path.read_text()) for path in store.rglob("zarr.json")]
    assert all(a["codecs"][-1]["name"] == "crc32c" for a in arrays if a["node_type"] == "array")


@pytest.mark.parametrize(
    "measure",
    [INPUTS, sd.Normal(mean=[1, 2], cov=[[2, 1], [1, 2]]), sd.Uniform([0, 5], [1, 9]), sd.Ball(2)],
    ids=range(4),
)
def test_points_and_values_are_read_back(measure, store, counted):
    sd.integrate(counted.wrap(product), measure, max_evaluations=40, store=store)
    saved = sd.load_evaluations(store)
    assert sorted(map(str, saved.points.values.tolist())) == sorted(counted.points())
    np.testing.assert_array_equal(saved["values"], product(saved.points.values))


def test_a_damaged_result_is_noticed_and_rebuilt(store):
    result = sd.integrate(product, INPUTS, **FIXED, store=store)
    for harm in (
        lambda: (store / "weights/c/0").unlink(),
        lambda: (store / "estimate/c").write_bytes(bytes(12)),
    ):
        harm()
        with pytest.raises(sd.StoreError, match="damaged"):
            sd.load(store)
        sd.integrate(product, INPUTS, **FIXED, store=store)
        assert sd.load(store).estimate == result.estimate


def scaled(x, by=1.0):
    return by * x[:, 0]


class Model:
    def __init__(self, by):
        self.settings = {"by": np.array([by])}

    def __call__(self, x):
        return self.settings["by"] * x[:, 0]


@pytest.mark.parametrize(
    ("make", "part"),
    [
        (lambda by: lambda x: by * x[:, 0], "f.by"),
        (lambda by: partial(scaled, by=by), "f.by"),
        (Model, r"f.settings\['by'\]"),
        (lambda by: Model(by).__call__, "f.self.settings"),
        (lambda by: eval(f"lambda x: {by} * x[:, 0]"), "code"),
        (
            lambda by: eval("lambda x: g(x)", {"g": eval(f"lambda x: x[:, 0] * {by}")}),
            r"f.g \(code\)",
        ),
        (lambda by: eval("lambda x: g(x[:, 0])", {"g": np.sin if by == 1 else np.cos}), "f.g"),
        (lambda by: lambda x, d=[stats.norm(by)]: d[0].pdf(x[:, 0]), "f.d"),  # noqa: B006, B008
    ],
)
def test_another_integrand_is_refused_unless_vouched_for(make, part, store):
    first = sd.integrate(make(1), INPUTS, **FIXED, store=store)
    sd.integrate(make(1), INPUTS, **FIXED, store=store)
    with pytest.raises(sd.StoreError, match=f"another integrand.*{part}.*same_integrand"):
        sd.integrate(make(2), INPUTS, **FIXED, store=store)
    assert (
        sd.integrate(make(2), INPUTS, **FIXED, store=store, same_integrand=True).estimate
        == first.estimate
    )


def test_another_measure_is_refused_even_if_vouched_for(store):
    sd.integrate(product, sd.Normal(2), **FIXED, store=store)
    with pytest.raises(sd.StoreError, match="mean was 0.0 and is now 1.0"):
        sd.integrate(product, sd.Normal(2, mean=1), **FIXED, store=store, same_integrand=True)


def test_what_is_not_our_store_is_left_alone(tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/notes.txt").write_text("mine")
    xr.Dataset({"estimate": 1.0}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for name in ("thesis", "thesis/notes.txt", "other.zarr"):
        with pytest.raises(sd.StoreError, match="not a symdist store"):
            sd.integrate(product, INPUTS, store=tmp_path / name)
    with pytest.raises(sd.StoreError, match="no store"):
        sd.load(tmp_path / "absent")
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_a_later_format_is_refused(store):
    Location(store).set_attributes("", {"symdist_format": 99})
    with pytest.raises(sd.StoreError, match="format 99.*Upgrade"):
        sd.integrate(product, INPUTS, store=store)


def test_a_store_of_format_1_opens_and_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stores", tmp_path / "stores")
    result = sd.load(folder / "format-1.zarr")
    saved = sd.load_evaluations(folder / "format-1.zarr")
    np.testing.assert_allclose(result.estimate, [0.9 * 2, 0.9], rtol=1e-4)
    np.testing.assert_array_equal(saved["values"][:, 0], product(saved.points.values))
    # The job has no function to call, so it can finish only on the stored values.
    out, _ = python("-m", "symdist", "run", "format-1.toml", "--json", cwd=folder)
    np.testing.assert_allclose(json.loads(out)["estimate"], result.estimate, rtol=1e-6)
