"""How [infer] and [calibrate] are read. The model gives three levels and one flow."""

import re
from pathlib import Path

import numpy as np
import pytest
from recording_study import recorded, use_recording

NAN = np.nan
MODEL = """
def named(x):
    return {"level": x * [1, 2, 3], "flow": x[:, 0]}

def bare(x):
    return x * [1, 2, 3]
"""
NAMED, BARE = 'function = "model.py:named"', 'function = "model.py:bare"'
OUTPUTS = '\n[outputs]\nlevel = "mm"\nflow = ""'
FILE = '[calibrate]\nfile = "data.csv"\n'
COLUMN = f'{FILE}column = "y"\ndata_std = 2'


@pytest.fixture(autouse=True)
def recording(monkeypatch):
    use_recording(monkeypatch)


def write_job(integrand, table, sheet):
    Path("model.py").write_text(MODEL)
    Path("data.csv").write_text(sheet)
    inputs = '[inputs]\na = { distribution = "norm" }'
    Path("job.toml").write_text(f"workers = 0\n[integrand]\n{integrand}\n{inputs}\n{table}\n")


@pytest.mark.parametrize(
    ("integrand", "table", "sheet", "values", "stds"),
    [
        (BARE, "[calibrate]\ndata = [1, nan, 3]\ndata_std = [4, 5, 6]", "", [1, NAN, 3], [4, 1, 6]),
        (
            NAMED,
            "[calibrate]\ndata.flow = 7\ndata_std.flow = 2",
            "",
            [7, NAN, NAN, NAN],
            [2, 1, 1, 1],
        ),
        (BARE, COLUMN, "y\n1\n\n3\n\n", [1, NAN, 3], [2, 1, 2]),
        (BARE, COLUMN, "t,y\ns,mm\n0,\n\n1,2\n2,\n,\n", [NAN, 2, NAN], [1, 2, 1]),
        (
            BARE,
            COLUMN + "\nmissing = [99]",
            "Test 4\nt;y\n0;1,5\n1;99\n2;NA",
            [1.5, NAN, NAN],
            [2, 1, 1],
        ),
        (
            NAMED,
            FILE + 'data_std = { level = { column = "sd" }, flow = 9 }' + OUTPUTS,
            "level [mm],sd,flow\n1,4,7\n,,\n3,6,\n",
            [7, 1, NAN, 3],
            [9, 4, 1, 6],
        ),
        (
            NAMED,
            FILE + 'columns = { level = "Gauge 2" }\ndata_std = { column = "sd" }',
            "Gauge 2,sd\n1,4\n2,5\n3,6\n",
            [NAN, 1, 2, 3],
            [1, 4, 5, 6],
        ),
    ],
)
def test_data_reach_the_study(integrand, table, sheet, values, stds, cli):
    write_job(integrand, table, sheet)
    found = recorded(cli, "run", "job.toml").measurements
    np.testing.assert_array_equal(found.values, values)
    np.testing.assert_array_equal(found.stds, stds)


def test_data_std_may_have_a_prior(cli):
    prior = '{ distribution = "uniform", loc = 1, scale = 2 }'
    write_job(BARE, f"[calibrate]\ndata = [1, 2, 3]\ndata_std = {prior}", "")
    found = recorded(cli, "run", "job.toml").measurements.std_prior
    assert found.to_user(np.zeros((1, 1))).item() == pytest.approx(2)


@pytest.mark.parametrize(
    ("table", "sheet", "message"),
    [
        ("[infer]\ndata = 3", "", r"takes no keys.*\[calibrate\]"),
        ("[infer]\n[propagate]", "", r"both \[propagate\] and \[infer\]"),
        ("[infer]\n[design]\nlevel = 2", "", "chooses its own points"),
        ("[infer]\n[over]\nk = [1, 2]", "", "over does not go with infer"),
        ("[calibrate]\ndata = 1", "", "data_std is missing"),
        ("[calibrate]\ndata_std = 1", "", "exactly one of data"),
        ('[calibrate]\ndata = "data.csv"\ndata_std = 1', "", r"line \d+: .*put file ="),
        ("[calibrate]\ndata = 1\ndata_std = 1\nmissing = [9]", "", "missing goes with file"),
        ('[calibrate]\ndata = 1\ndata_std = "5%"', "", "'5%' is no number"),
        ('[calibrate]\ndata = 1\ndata_std = { column = "sd" }', "", "has no file"),
        ('[calibrate]\ndata = 1\ndata_std = { distribution = "norm" }', "", "down to -inf"),
        ("[calibrate]\ndata = [1, 2]\ndata_std = 1", "", r"shape \(2,\), but the model's"),
        ("[calibrate]\ndata.flo = 1\ndata_std = 1" + OUTPUTS, "", "Did you mean 'flow'"),
        (FILE + "data_std = 1", "y\n1", "which column"),
        (FILE + "data_std = 1" + OUTPUTS, "level [m],flow\n1,2", "No unit is converted"),
        (FILE + "data_std = 1" + OUTPUTS, "level\n1", "'flow'.*columns"),
        (FILE + 'column = "y"\ndata_std = { column = "sd" }', "y,sd\n1,", "above zero"),
        (COLUMN, "y\ninf", "line 2.*not a finite"),
        (COLUMN, "t,y\n1,", "no numbers"),
    ],
)
def test_a_bad_table_is_refused_before_a_store_is_made(table, sheet, message, cli):
    write_job("by_hand = true", table, sheet)
    assert re.search(message, cli("run", "job.toml", status=1))
    assert not Path("job.zarr").exists()
