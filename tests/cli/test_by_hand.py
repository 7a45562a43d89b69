import csv
import io
import json
import random
from pathlib import Path

import pytest

JOB = """
{options}
[integrand]
by_hand = true
[inputs]
x = {{ distribution = "uniform", loc = -1, scale = 2 }}
"=1+y" = {{ distribution = "uniform", loc = -1, scale = 2 }}
"""
FIXED = """degree = 2
design = {level = 2, nodes = "gauss-patterson"}
kernel = {type = "gaussian", lengthscale = 1}"""


def filled(cli, options=FIXED):
    Path("job.toml").write_text(JOB.format(options=options))
    header, *rows = csv.reader(io.StringIO(cli("export", "job.toml")))
    assert header == ["id", "x", "'=1+y", "value"]
    return header, [[name, x, y, repr(float(x) ** 2 + float(y) ** 2)] for name, x, y, _ in rows]


def text(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def imported(cli, *contents, status=0):
    for i, content in enumerate(contents):
        Path(f"{i}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    out = cli(
        "import", "job.toml", *(f"{i}.csv" for i in range(len(contents))), "--json", status=status
    )
    return out if status else json.loads(out)


def test_shuffled_in_two_files_with_a_repeat(cli):
    header, rows = filled(cli)
    assert "symdist export" in cli("run", "job.toml", status=1)
    random.Random(0).shuffle(rows)
    wrong = [*rows[2][:3], "9.5"]
    assert "1.csv, line 2: the value [9.5] disagrees" in imported(
        cli, text([header, *rows]), text([header, wrong]), status=1
    )
    assert imported(cli, text([header, *rows[:7]]))["missing"] == len(rows) - 7
    assert len(cli("export", "job.toml").splitlines()) == 1 + len(rows) - 7
    assert "in the store" in imported(cli, text([header, wrong]), status=1)
    result = imported(cli, text([header, *rows[6:12]]), text([header, *rows[11:]]))
    assert result["estimate"] == pytest.approx(2 / 3, rel=1e-13)


def test_a_design_grows_round_by_round(cli):
    for rounds in range(1, 9):  # noqa: B007
        header, rows = filled(cli, "max_evaluations = 100")
        if (result := imported(cli, text([header, *rows])))["status"] != "incomplete":
            break
    assert rounds > 1
    assert result["estimate"] == pytest.approx(2 / 3, rel=1e-13)


FORMS = {
    "byte-order mark, CRLF": lambda h, r: text([h, *r]).replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16, tabs": lambda h, r: text([h, *r], "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda h, r: text([h, *r]).encode("utf-16-be"),
    "decimal commas": lambda h, r: "sep=;\n" + text([h, *r], ";").replace(".", ","),
    "quoted decimal commas": lambda h, r: text(
        [[f'"{c.replace(".", ",")}"' for c in row] for row in [h, *r]]
    ),
    "capitals, titles, blanks": lambda h, r: (
        f"Résumé of run 7\n\n{text([h, [''] * 4, *r]).upper()}\n".encode("cp1252")
    ),
    "Fortran": lambda h, r: text(
        [h, *([*row[:3], f" {float(row[3]):.16E}".replace("E", "D")] for row in r)]
    ),
    "rounded coordinates": lambda h, r: text(
        [h, *([i, f"{float(x):.2f}", f"{float(y):.1g}", v] for i, x, y, v in r)]
    ),
    "units": lambda h, r: text([h, ["", "m", "m", "m2"], *r]),
    "units in the header": lambda h, r: text([["ID", "x (m)", h[2], "Value [m, net]"], *r], ";"),
    "units among spaces": lambda h, r: text([["id", "x [m]", h[2], "value [mm]"], *r], " "),
    "an older value": lambda h, r: text([[*h, "value (old)"], *([*row, "7"] for row in r)]),
    "summaries": lambda h, r: text(
        [h, *r, ["Average", "0", "0", "0.6"], ["", "", "Std. dev.:", "0.4"]]
    ),
    "other columns": lambda h, r: text([[row[3], "note", row[0]] for row in [h, *r]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form, cli):
    assert imported(cli, FORMS[form](*filled(cli)))["estimate"] == pytest.approx(2 / 3, rel=1e-13)


def test_a_value_in_another_unit_than_the_jobs_is_refused(cli):
    header, rows = filled(cli)
    Path("job.toml").write_text(JOB.format(options=FIXED + "\noutputs.area.unit = 'mm2'"))
    assert "is in 'm2'" in imported(cli, text([[*header[:3], "value [m2]"], *rows]), status=1)
    assert imported(cli, text([[*header[:3], "value (mm2)"], *rows]))["status"] == "fixed_design"


@pytest.mark.parametrize("cell", ["failed", "FAILED (mesh)", "did not converge", "#VALUE!"])
def test_a_point_that_failed_is_exported_again(cell, cli):
    header, rows = filled(cli)
    rows[3][3] = cell
    assert imported(cli, text([header, *rows]))["missing"] == 1
    assert rows[3][0] in cli("export", "job.toml")


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (3, '"1,234"', "'1,234' is ambiguous"),
        (3, "0,5", "the row has more cells"),
        (3, "12%", "'12%' is not a number"),
        (1, "0.123", "x is 0.123"),
        (0, "p000000000000-1", "this id is not among"),
        (0, "7", "'7' is not an id"),
    ],
)
def test_what_is_doubtful_names_its_line_and_imports_nothing(column, cell, message, cli):
    header, rows = filled(cli)
    rows[3][column] = cell
    assert f"line 5: {message}" in imported(cli, text([header, *rows]), status=1)
    assert json.loads(cli("status", "job.zarr", "--json"))["stored"] == 0
