"""Columns of measurements, as people save them."""

import pytest

from symdist._external.data_sheet import read_columns


def read(tmp_path, text, names=("load",)):
    path = tmp_path / "data.csv"
    path.write_bytes(text.encode())
    return read_columns(path, names).ravel().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "load\n1.5\n-2\n",
        "load\r\n1,5\r\n-2\r\n",
        "\ufeffid;Load (kN)\n1;1,5\n2;-2\n",
        "Load, as measured\n\nid,load\n-,kN\n1,1.5\n2,-2\nAverage,-0.25\n",
        "Load tests of May\nid load\n1 1.5\n2 -2\n",
        "id,load,other\n1,1.5,3\n2,-2,4\n3,,5\n",
        "load\n1.5\n# second day\nload\n-2\n\nChecked by the lab\n",
    ],
)
def test_layouts(tmp_path, text):
    assert read(tmp_path, text) == [1.5, -2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,load\n1,\n2,\n", "'load' has no numbers"),
        ("load\nNaN\n1\n", "line 2: the column 'load' has 'NaN'"),
        ("load\ninf\n1\n", "line 2: the column 'load' has 'inf'"),
        ("load\n1\n(0.75)\n", r"line 3.*'\(0.75\)' is not a number"),
        ("load\nabout 3\n1\n", "line 2.*'about 3' is not a number"),
        ("id,load\n1,2\n2,broken\n", "line 3.*'broken' is not a number"),
        ("load\n1,250\n980\n", "ambiguous"),
        ("id,load\n1,1,5\n", "more cells than the header"),
        ("id,load\nA,1\nTotal,1\nB,2\n", "line 3: the row 'Total'"),
        ("load,load\n1,2\n", "two columns"),
    ],
)
def test_nothing_is_dropped_or_misread_silently(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, text)
