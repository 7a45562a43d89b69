"""A row whose fields touch is read or refused, and never skipped."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symdist import Uniform
from symdist._external.data_sheet import read_columns, read_known
from symdist._external.reading.reader import Reader
from symdist._measures.standard import as_measure


def table(text, **options):
    return Reader("out", format="table", **options).values(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t u\n0.0E+00 1.0E+00\n6.0000E-01-2.2720E-01\n1.0E+00 2.0E+00", [1, -0.2272, 2]),
        ("t u w\n0.000 1.000 2.000\n   1.000-150.250-120.500", [1, -150.25]),
        ("t u\n1.000-150.250\n2.000-160.250", [-150.25, -160.25]),
        ("t u\n1-0.5D+01\n2 0.1234-100\n0.3000-100-0.2000-101", [-5, 0.1234e-100, -0.2e-101]),
        ("Host 192.168.1.5\npart u\nA 1\nB 2", [1, 2]),
        ("bin u\n0.0-0.5 12\n0.5-1.0 7", [12, 7]),
        ("2.4.1\n24.12.2026\nt u\n0 1\n2026-12-24\n1 2", [1, 2]),
    ],
)
def test_what_is_read(text, expected):
    assert table(text)["u"] == expected


@pytest.mark.parametrize(
    "row",
    ["1000.0002000.000", "1.000********", "1.000-Infinity", "12-100", "0,5-1,2", "1.0E+001.0E+00"],
)
@pytest.mark.parametrize("place", range(3))
def test_what_cannot_be_parted_is_refused(row, place):
    rows = ["0.000 1.000", "2.000 3.000"]
    rows.insert(place, row)
    with pytest.raises(ValueError, match=f"line {place + 2}"):
        table("\n".join(["t u", *rows]))


@pytest.mark.parametrize(
    "text",
    ["1 1000.0002000.000\n2 1000.0003000.000", "0.0-0.5 1\n0.5-1.0 2", "A 1.00\nB-100.00\nC 2.00"],
)
def test_other_rows_in_doubt_are_refused(text):
    with pytest.raises(ValueError, match="fields touch"):
        table(text)


@given(
    st.lists(st.tuples(*[st.floats(-999, 9999)] * 3), min_size=2, max_size=5),
    st.sampled_from(["8.3f", "11.4E", "10.4E", "9.3f"]),
    st.sampled_from(["", "t u w\n"]),
)
def test_no_table_of_fixed_widths_is_misread(rows, form, head):
    fields = [[format(value, form) for value in row] for row in rows]
    try:
        found = table(head + "\n".join(map("".join, fields)))
    except ValueError:
        assert not head or any(field[0].isdigit() for row in fields for field in row[1:])
    else:
        found = np.transpose([*found.values()]) if head else found
        np.testing.assert_array_equal(found, np.array(fields, dtype=float))


def test_sheets(tmp_path):
    path = tmp_path / "runs.txt"
    path.write_text("run x0 value\nA 0.250 1.000\nB 0.500-150.250\n")
    assert read_columns(path, ["value"]).ravel().tolist() == [1, -150.25]
    assert read_known(path, as_measure(Uniform(0, 1)), []).values.tolist() == [1, -150.25]
    path.write_text("run x0 value\nA 0.250 1.000\nB 0.5001500.250\n")
    with pytest.raises(ValueError, match="line 3.*fields touch"):
        read_known(path, as_measure(Uniform(0, 1)), [])
