import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import symdist as sd

BOX = sd.Uniform(0, 1, dim=2)
POWERS = np.arange(6).reshape(2, 3)
GRID = {"design": sd.sparse_grid(2, 3, "gauss-patterson"), "kernel": sd.kernels.Gaussian(1.0)}
MODES = {"automatic": {"max_evaluations": 100}, "kernel": GRID | {"degree": 5}}


def model(x):
    return {"profile": x[..., 0, None, None] ** POWERS, "mass": x[..., 0] * x[..., 1]}


def shuffled(x, turn=0.4):
    return dict(sorted(model(x).items(), reverse=bool(x[0] > turn)))


def assert_right(result):
    assert result["mass"].estimate == pytest.approx(1 / 4, rel=1e-9)
    np.testing.assert_allclose(result["profile"].estimate, 1 / (POWERS + 1), rtol=1e-9)
    assert result["profile"].std.shape == result["profile"].interval(0.5)[0].shape == (2, 3)


@pytest.mark.parametrize("mode", MODES)
def test_names_are_kept_everywhere(mode, store):
    result = sd.integrate(model, BOX, store=store, **MODES[mode])
    for each in (result, sd.load(store), sd.integrate(model, BOX, store=store, **MODES[mode])):
        assert_right(each)
        assert each.names == ("profile", "mass")
        assert each.estimate[-1] == each.history[-1].estimate[-1] == result["mass"].estimate
        assert "profile[1, 2]: 0.1666" in repr(each)
    dataset = xr.open_zarr(store, consolidated=False)
    xr.testing.assert_equal(dataset, result.to_xarray())
    assert dataset.mass == dataset.estimate.sel(name="mass") == result["mass"].estimate
    np.testing.assert_array_equal(dataset.profile_std, result["profile"].std)
    evaluations = sd.load_evaluations(store)
    expected = model(evaluations.points.values)
    np.testing.assert_array_equal(evaluations.profile, expected["profile"])
    np.testing.assert_array_equal(evaluations["values"][:, -1], expected["mass"])
    with pytest.raises(KeyError, match="Did you mean 'mass'"):
        result["mas"]


def test_the_order_of_keys_changes_no_bit():
    options = {"max_evaluations": 60, "vectorized": False}
    plain = sd.integrate(model, BOX, **options)
    mixed = sd.integrate(shuffled, BOX, args=(2,), **options)
    assert mixed.names == plain.names[::-1]
    for name in plain.names:
        np.testing.assert_array_equal(mixed[name].interval(), plain[name].interval())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: {"profile": d["profile"]}, "the output 'mass' is missing"),
        (lambda d: d | {"cost": 1}, "the output 'cost' is extra"),
        (lambda d: d | {"profile": d["profile"].T}, r"'profile' has shape \(3, 2\)"),
        (lambda d: d | {"mass": None}, "None for the output 'mass'"),
        (lambda d: np.zeros(7), "the numbers have no names"),
        (lambda d: d | {"mass": np.nan}, "the value of 'mass' is not finite"),
    ],
)
def test_an_output_that_changes_is_named_and_nothing_is_lost(change, message, store):
    def faulty(x):
        return change(model(x)) if x[1] > 0.99 else model(x)

    def mended(x):
        calls.append(x)
        return shuffled(x)

    options, calls = MODES["kernel"] | {"vectorized": False, "store": store}, []
    with pytest.raises(sd.IntegrandError, match=message):
        sd.integrate(faulty, BOX, **options)
    kept = sd.load_evaluations(store).sizes["point"]
    assert_right(sd.integrate(mended, BOX, same_integrand=True, **options))
    assert len(calls) == GRID["design"].n_points - kept


def test_a_store_holds_a_resumed_run_to_its_names(store):
    sd.integrate(lambda x: {"a": x[:, 0]}, BOX, max_evaluations=1, store=store)
    with pytest.raises(sd.IntegrandError, match="'a' is missing, and the output 'b' is extra"):
        sd.integrate(lambda x: {"b": x[:, 0]}, BOX, store=store, same_integrand=True)


def test_awkward_names_stay_text(cli):
    names = ["a/b", "..", "<script>", "=cmd", "x0", "std", "T", "t", "T_std", "$^$"]
    names += ["output_0", "checkpoint", "\x1b[2J", ""]
    sd.integrate(
        lambda x: {name: i * x[:, 0] for i, name in enumerate(names, 1)},
        BOX,
        design=sd.sparse_grid(2, 1),
        kernel=GRID["kernel"],
        degree=1,
        store="run.zarr",
    )
    result, shown = sd.load("run.zarr"), json.loads(cli("status", "run.zarr", "--json"))["result"]
    dataset = xr.open_zarr("run.zarr", consolidated=False)
    variables = {v.attrs.get("long_name"): v for v in dataset.values()}
    for i, name in enumerate(names, 1):
        assert result[name].estimate == pytest.approx(i / 2)
        assert shown["by_name"][name]["estimate"] == variables[name] == result[name].estimate
    assert "\x1b" not in cli("status", "run.zarr") + repr(result)
    cli("report", "run.zarr")
    page = Path("run.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert "<script>" not in page + result._repr_html_()


def test_a_long_output_hides_no_other():
    result = sd.integrate(lambda x: {"long": x[:, [0] * 50], "last": x[:, 1]}, BOX, rtol=1e-3)
    assert "last: 0.5" in repr(result)


def test_a_real_output_stays_real_beside_a_complex_one():
    result = sd.integrate(lambda x: {"wave": np.exp(1j * x[:, 0]), "x": x[:, 1]}, BOX, rtol=1e-8)
    assert result["wave"].estimate == pytest.approx((np.exp(1j) - 1) / 1j)
    assert isinstance(result["x"].estimate, float)


@pytest.mark.parametrize("budget", [0, 100])
def test_known_values_go_by_name(budget):
    points = np.random.default_rng(0).random((40, 2))
    for values in (dict(sorted(model(points).items())), [shuffled(x) for x in points]):
        result = sd.integrate(model, BOX, known=(points, values), max_evaluations=budget)
        assert result["mass"].estimate == pytest.approx(1 / 4, abs=1e-3)
        np.testing.assert_allclose(result["profile"].estimate, 1 / (POWERS + 1), atol=5e-3)


def test_arguments_that_do_not_fit_the_names_are_refused():
    points = np.random.default_rng(0).random((5, 2))
    for options, message in [
        ({"known": (points, {"mass": np.ones(5)})}, "'profile' is missing"),
        ({"known": (points, np.ones((5, 7)))}, "the numbers have no names"),
        ({"noise": np.ones(7)}, "a dict with the noise of each name"),
        ({"noise": {"mas": 1}}, "Did you mean 'mass'"),
    ]:
        with pytest.raises(ValueError, match=message):
            sd.integrate(model, BOX, max_evaluations=20, **options)


def test_noise_goes_to_its_own_output():
    result = sd.integrate(model, BOX, noise={"mass": 0.1}, **MODES["kernel"])
    assert result["mass"].std > 0.1 / np.sqrt(result.n_evaluations) > result["profile"].std.max()


def test_related_integrands_may_each_return_a_dict():
    kernel = sd.kernels.Separable(np.eye(2), GRID["kernel"])
    functions = {"near": model, "far": lambda x: model(2 * x)}
    result = sd.integrate(functions, BOX, design=GRID["design"], kernel=kernel, degree=5)
    np.testing.assert_allclose(result["mass"].estimate, [1 / 4, 1])
    assert result.to_xarray().profile.sel(output="far")[0, 2] == pytest.approx(4 / 3)
