import numpy as np
import pytest

#: Two rows of eight pixels: four of (1, 0.5, 0.25), then four of twice that; and a black row.
DIM, BRIGHT, BLACK = bytes([128, 64, 32, 129]), bytes([128, 64, 32, 130]), bytes(4)
IMAGE = np.multiply.outer([[1] * 4 + [2] * 4, [0] * 8], [1, 0.5, 0.25])
LINES = {
    "plain": DIM * 4 + BRIGHT * 4,
    "repeats": DIM + b"\1\1\1\3" + BRIGHT + b"\1\1\1\3",
    "runs": bytes([2, 2, 0, 8, 136, 128, 136, 64, 136, 32, 132, 129, 4, 130, 130, 130, 130]),
}


@pytest.fixture
def read(workflows, tmp_path):
    from radiance import read_hdr

    def read(size, body, header=b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n"):
        (tmp_path / "map.hdr").write_bytes(header + size + b"\n" + body)
        return read_hdr(tmp_path / "map.hdr")

    return read


@pytest.mark.parametrize("encoding", LINES)
def test_each_encoding(read, encoding):
    np.testing.assert_array_equal(read(b"-Y 2 +X 8", LINES[encoding] + BLACK * 8), IMAGE)


def test_other_orientations(read):
    body = LINES["plain"] + BLACK * 8
    np.testing.assert_array_equal(read(b"+Y 2 -X 8", body), IMAGE[::-1, ::-1])
    np.testing.assert_array_equal(read(b"+X 2 -Y 8", body), IMAGE.swapaxes(0, 1))


def test_what_is_not_a_whole_picture_is_named(read):
    with pytest.raises(ValueError, match="cut short or damaged at scanline 1"):
        read(b"-Y 2 +X 8", LINES["runs"] + BLACK * 3)
    with pytest.raises(ValueError, match="not a Radiance picture"):
        read(b"8 2", b"", header=b"P6\n")
