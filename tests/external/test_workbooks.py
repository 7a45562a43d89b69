"""Excel workbooks, wherever a sheet is read."""

import csv
import datetime
import json
import zipfile
from pathlib import Path

import openpyxl
import pytest

from symdist._external.data_sheet import read_columns, sheet_source
from symdist._jobs.build import load_job


def save(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))


def loads(path, sheet=None):
    return read_columns(sheet_source(str(path), sheet), ["load"], [99]).ravel().tolist()


def test_the_sheet_with_the_heading_is_read_and_two_need_a_name(tmp_path):
    rows = [["Site A; 2024"], [], ["day", "load\n[kN]"], [datetime.date(2024, 1, 2), 1.234]]
    rows += [[None, 99], [None, "2.5"]]
    assert loads(save(tmp_path / "a.xlsx", notes=[["On load"]], A=rows)) == [1.234, 2.5]
    path = save(tmp_path / "b.xlsx", A=rows, B=[["load"], [7]])
    assert loads(path, "b") == [7]
    with pytest.raises(ValueError, match=r"more than one of the sheets \['A', 'B'\]"):
        loads(path)
    with pytest.raises(ValueError, match="sheet 'Z'"):
        loads(path, "Z")


def test_a_formula_gives_its_saved_value(tmp_path):
    path = save(tmp_path / "a.xlsx", A=[["load"], [2], ["=A2*3"]])
    with pytest.raises(ValueError, match="line 3.*saved without its value"):
        loads(path)
    for empty in (b"<v />", b"<v/>", b"<v></v>"):
        rewrite(path, empty, b"<v>6</v>")
    assert loads(path) == [2, 6]


@pytest.mark.parametrize("cell", ["#DIV/0!", "#REF!", datetime.date(2024, 1, 2), datetime.time(3)])
def test_errors_and_dates_are_no_numbers_even_in_the_last_row(tmp_path, cell):
    with pytest.raises(ValueError, match="line 3"):
        loads(save(tmp_path / "a.xlsx", A=[["load"], [2], [cell]]))


def test_small_files_that_unfold_past_the_limits_are_refused(tmp_path, monkeypatch):
    path = save(tmp_path / "a.xlsx", A=[["load"], [2]])
    monkeypatch.setattr("symdist._external.workbooks.MOST_SHEET_BYTES", 100_000)
    rewrite(path, b"<sheetData>", b"<sheetData>" + b" " * 100_000)
    with pytest.raises(ValueError, match="unpacked size"):
        loads(path)
    save(path, A=[{"A": "load", "XFD": 1}, *[[2]] * 1300])
    with pytest.raises(ValueError, match="number of cells"):
        loads(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        loads(path)


@pytest.mark.parametrize(
    "table",
    [
        "known = { SHEET }",
        "over.k = { SHEET }",
        "inputs.k = { SHEET }",
        'calibrate = { SHEET, column = "value", data_std = 1 }',
    ],
)
def test_every_table_of_a_job_reads_the_sheet_that_it_names(tmp_path, table):
    header = ["x", "k", "value"]
    save(tmp_path / "a.xlsx", bad=[header, [1, "1..", "1.."]], good=[header, [1, 2, 3]])
    head = 'integrand.by_hand = true\ninputs.x = { distribution = "gamma", mean = 2, std = 1 }\n'
    job = tmp_path / "job.toml"
    job.write_text(head + table.replace("SHEET", 'file = "a.xlsx", sheet = "good", missing = [9]'))
    load_job(job)
    job.write_text(job.read_text().replace("good", "bad"))
    with pytest.raises(ValueError, match="sheet 'bad', line 2"):
        load_job(job)


def test_values_are_imported_from_a_workbook(cli):
    Path("job.toml").write_text('integrand.by_hand = true\ninputs.m.values = ["007", "oak"]\n')
    header, first, second = (row for row in csv.reader(cli("export", "job.toml", "-").splitlines()))
    early = [header, [*first[:2], 1.5], [*second[:2], -99]]
    save("back.xlsx", early=early, late=[header, [*second[:2], 2.5]])
    command = ("import", "job.toml", "back.xlsx", "--json", "--sheet")
    assert json.loads(cli(*command, "early", "--missing", "-99"))["missing"] == 1
    assert json.loads(cli(*command, "late"))["estimate"] == pytest.approx(2)
