"""A row's numbers, and not its name, make it a summary. A gap matters only where it is read."""

import numpy as np
import pytest

from symdist import Uniform
from symdist._external.data_sheet import read_columns, read_known
from symdist._external.reading.reader import Reader
from symdist._external.summaries import tell
from symdist._measures.standard import as_measure

RESIDUALS = """\
# Residuals
# Time  \tp    \tUx   \tk
0       \tN/A\tN/A\tN/A
1       \t1.0e+00\t5.0e-01\tN/A
2       \t2.0e-01\t3.0e-01\tN/A
3       \tN/A\t1.0e-01\t4.0e-01
"""


def table(text, **options):
    return Reader("out", format="table", **options).values(text)


@pytest.fixture(params=["table", "measurements", "known"])
def read(request, tmp_path):
    """The values of the rows that are kept, from text such as "A 1.5,B 2"."""
    tell.cache_clear()

    def values(rows):
        cells = [row.split() for row in rows.split(",")]
        text = "case,x0,value\n" + "".join(f"{name},{x},{x}\n" for name, x in cells)
        (path := tmp_path / "sheet.csv").write_text(text)
        if request.param == "table":
            return table(text)["value"]
        if request.param == "known":
            return read_known(path, as_measure(Uniform(0, 99)), []).values.tolist()
        return read_columns(path, ["value"]).ravel().tolist()

    return values


@pytest.mark.parametrize(
    "rows",
    [
        "min 1,nominal 2,max 5",
        "min 1,mean 2,max 3",
        "low 1,mean 2,high 3",
        "static 1.5,dynamic 2.25,total 4.5",
        "A 1.2,B 2.6,max 3",
    ],
)
def test_real_rows_are_kept(read, rows):
    assert read(rows) == [float(row.split()[1]) for row in rows.split(",")]


@pytest.mark.parametrize(
    "rows", ["Total 7.8", "Average 2.58", "Min 1.5,Max 4,Std 1.28", "Count 3,Median 2.25"]
)
def test_summaries_are_passed_over_and_named_once(read, rows, caplog):
    for _ in range(2):
        assert read(f"A 1.5,B 2.25,C 4,{rows}") == [1.5, 2.25, 4]
    assert len(caplog.messages) == rows.count(",") + 1
    assert f"'{rows.split()[0]}' is passed over" in caplog.messages[0]


def test_a_total_may_include_real_rows_with_such_names(read, caplog):
    assert read("min 1,nominal 2,max 5,Total 8") == [1, 2, 5]
    assert "'max' does not sum up" in caplog.text


def test_a_run_at_the_mean_of_the_inputs_is_kept():
    assert table("case x y\nlow -1 2\nhigh 1 8\nmean 0 4")["y"] == [2, 8, 4]


def test_a_broken_row_is_not_dropped_in_silence(tmp_path, caplog):
    with pytest.raises(ValueError, match="line 2: 'ca. 1' is not a number"):
        table("case,x,y\nmin,ca. 1,2\nA,3,4\nB,5,6")
    (tmp_path / "runs.csv").write_text("x0,value\nn/a,1\n0.5,2\n")
    read_known(tmp_path / "runs.csv", as_measure(Uniform(0, 1)), [])
    assert "line 2 has no point" in caplog.text


def test_subtotals_and_lines_of_the_log():
    text = "part m\na 1\nb 2\nSubtotal 3\nc 4\nd 5\nSubtotal 9\nTotal 12\nTotal: 0.3\nTotal time 7"
    assert table(text) == {"m": [1, 2, 4, 5]}


@pytest.mark.parametrize("text", [RESIDUALS, RESIDUALS.replace("\t", " ")])
def test_a_gap_is_an_error_only_where_it_is_needed(text):
    found = table(text, select=["p", "Ux"], at={"Time": [1, 1.5, 2]})
    np.testing.assert_allclose([found["p"], found["Ux"]], [[1, 0.6, 0.2], [0.5, 0.4, 0.3]])
    assert table(text, at={"Time": 3}, select=["k"]) == {"k": 0.4}
    assert table(text, select="Time") == {"Time": [0, 1, 2, 3]}
    for at, line in (({"Time": 0.5}, 3), ({"Time": 2.5}, 6), (None, 3)):
        with pytest.raises(ValueError, match=f"line {line}: 'N/A' is not a number"):
            table(text, select="p", at=at)
