import itertools
import shutil

import numpy as np
import pytest
import xarray as xr
from oracles import ROOT

import symdist as sd
from symdist._storage import values
from symdist._storage.location import Location
from symdist._storage.run_state import read_status
from symdist.kernels import Gaussian

SQUARE = sd.Uniform(0, 1, dim=2)
FIXED = {"design": sd.sparse_grid(2, 4), "kernel": Gaussian(1.0), "batch_size": 1}


class Killed(BaseException):
    """Like a kill, it lets nothing more be packed."""


def smooth(x):
    return np.exp(x.sum(axis=1))


def files(store):
    return [path for path in store.rglob("*") if path.is_file()]


def open_tree(store):
    return xr.open_datatree(store, engine="zarr", consolidated=False)


@pytest.mark.slow
def test_batches_of_one_point_end_as_few_files(store):
    result = sd.integrate(
        lambda x: abs(x.sum(axis=1)), sd.Normal(6), max_evaluations=5000, batch_size=1, store=store
    )
    of_rounds = files(store / "checkpoint/steps")
    others = set(files(store)) - set(of_rounds)
    assert len(others) <= 35
    assert sum(path.stat().st_size for path in others) <= 2.5 * 8 * result.n_evaluations
    assert len(of_rounds) <= 1 + 2 * len(result.history)
    assert sum(path.stat().st_size for path in of_rounds) <= 1500 * len(result.history)


@pytest.mark.slow
def test_a_kill_at_any_step_of_packing_loses_nothing(tmp_path, counted, monkeypatch):
    f, unbroken = counted.wrap(smooth), sd.integrate(smooth, SQUARE, **FIXED)
    start = tmp_path / "start.zarr"
    sd.integrate(f, SQUARE, **FIXED | {"design": sd.sparse_grid(2, 2)}, store=start)
    first_calls, write, delete = counted.path.read_text(), Location.write, Location.delete

    for step in itertools.count():
        store, steps = shutil.copytree(start, tmp_path / f"{step}.zarr"), itertools.count()
        counted.path.write_text(first_calls)

        def dying_write(self, path, *arguments, step=step, steps=steps, **options):
            write(self, path, *arguments, **options)
            if "batches" in path and next(steps) == step:
                (self.folder / path / "c/0").unlink()  # Zarr writes the metadata first.
                raise Killed

        def dying_delete(self, path, step=step, steps=steps):
            if len(counted.points()) == unbroken.n_evaluations and next(steps) == step:
                raise Killed
            delete(self, path)

        with monkeypatch.context() as patch:
            patch.setattr(Location, "write", dying_write)
            patch.setattr(Location, "delete", dying_delete)
            try:
                sd.integrate(f, SQUARE, **FIXED, store=store)
                break
            except Killed:
                pass
        assert read_status(Location(store))["stored"] == unbroken.n_evaluations
        assert sd.load_evaluations(store).sizes["point"] == unbroken.n_evaluations
        assert sd.integrate(f, SQUARE, **FIXED, store=store).estimate == unbroken.estimate
        assert len(counted.points()) == unbroken.n_evaluations
        assert len(Location(store).members("checkpoint/batches")) == 1
    assert step >= 4


def test_a_long_run_packs_as_it_goes(store, monkeypatch):
    monkeypatch.setattr(values, "_PACK", 2000)
    sizes = []

    def f(x):
        sizes.append(sum(path.stat().st_size for path in store.glob("checkpoint/journals/*-*")))
        return smooth(x)

    sd.integrate(f, SQUARE, **FIXED, store=store)
    assert 1000 < max(sizes) < 2000
    saved = sd.load_evaluations(store)
    assert saved.sizes["point"] == FIXED["design"].n_points
    np.testing.assert_allclose(saved["values"], smooth(saved.points.values), rtol=1e-14)


@pytest.mark.parametrize("damage", ["torn end", "flipped bit"])
def test_a_damaged_record_costs_one_batch(damage, store, counted):
    def f(x):
        if len(counted.points()) == 30 and not (store.parent / "go").exists():
            raise KeyboardInterrupt
        return smooth(x)

    with pytest.raises(KeyboardInterrupt):
        sd.integrate(counted.wrap(f), SQUARE, **FIXED, store=store)
    assert "/checkpoint/journals" not in open_tree(store).groups
    [journal] = store.glob("checkpoint/journals/*-*")
    data = bytearray(journal.read_bytes())
    if damage == "torn end":
        del data[-5:]
    else:
        data[len(data) // 2] ^= 1
    journal.write_bytes(data)
    (store.parent / "go").touch()
    result = sd.integrate(counted.wrap(f), SQUARE, **FIXED, store=store)
    assert result.estimate == sd.integrate(smooth, SQUARE, **FIXED).estimate
    assert len(counted.points()) == result.n_evaluations + 1


def test_xarray_opens_the_whole_tree(store):
    def f(x):
        return np.column_stack([smooth(x), abs(x[:, 0] - 0.3)])

    result = sd.integrate(f, SQUARE, max_evaluations=400, store=store)
    tree = open_tree(store).load()
    assert tree["estimate"].values.tolist() == result.estimate.tolist()
    stored = tree["checkpoint/batches"].data_vars.values()
    assert sum(map(len, stored)) == result.n_evaluations


def test_a_run_packs_a_store_of_format_1(store):
    shutil.copytree(ROOT / "tests/stores/finished.zarr", store)
    before, n_files = sd.load_evaluations(store), len(files(store))
    options = {"rtol": 1e-2, "max_evaluations": 3000, "same_integrand": True}
    sd.integrate(lambda x: 1 / 0, sd.Normal(5), **options, store=store)
    after = sd.load_evaluations(store)
    assert len(files(store)) < n_files
    assert len(open_tree(store)["checkpoint/batches"].data_vars) == 1
    rows = [np.column_stack([each.points, each["values"]]).tolist() for each in (before, after)]
    assert sorted(rows[0]) == sorted(rows[1])
