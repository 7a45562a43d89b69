"""Environment maps: reading Radiance .hdr files, and a sky made up in their place."""

import re
from pathlib import Path

import numpy as np


def _scanline(data, at, width):
    """(width, 4) bytes from one of the format's three encodings, and where the next line starts."""
    if 8 <= width < 2**15 and data[at : at + 4] == bytes([2, 2, width >> 8, width & 255]):
        line, at = bytearray(), at + 4
        while len(line) < 4 * width:  # Runs and literal stretches, one channel after another.
            count = data[at]
            if not count:
                raise ValueError("a run of no pixels")
            taken = data[at + 1 : at + (2 if count > 128 else 1 + count)]
            line += taken * (count - 128 if count > 128 else 1)
            at += 2 if count > 128 else 1 + count
        return np.frombuffer(line, np.uint8).reshape(4, width).T, at
    line, shift = bytearray(), 0
    while len(line) < 4 * width:  # Plain pixels, where (1, 1, 1, n) repeats the last one.
        pixel, at = data[at : at + 4], at + 4
        repeats = (pixel[3] << shift) * (pixel[:3] == b"\1\1\1" and bool(line))
        line += line[-4:] * min(repeats, width) if repeats else pixel
        shift = shift + 8 if pixel[:3] == b"\1\1\1" else 0
    return np.frombuffer(line, np.uint8).reshape(width, 4), at


def read_hdr(path):
    """(rows, columns, 3) radiances, top row first."""
    data = Path(path).read_bytes()
    size = re.search(rb"\n\r?\n([-+])([XY]) (\d+) ([-+])([XY]) (\d+)\r?\n", data)
    if (
        not data.startswith(b"#?")
        or size is None
        or b"FORMAT=32-bit_rle_xyze" in data[: size.end()]
    ):
        raise ValueError(f"{path} is not a Radiance picture in RGB. Convert it to one (.hdr).")
    lines, at = [], size.end()
    try:
        for _ in range(int(size[3])):
            line, at = _scanline(data, at, int(size[6]))
            lines.append(line)
    except (IndexError, ValueError):
        raise ValueError(f"{path} is cut short or damaged at scanline {len(lines)}.") from None
    pixels = np.array(lines).astype(int)
    image = np.ldexp(pixels[..., :3].astype(float), pixels[..., 3:] - 136) * (pixels[..., 3:] > 0)
    for axis, way in enumerate([size[1] + size[2], size[4] + size[5]]):
        image = np.flip(image, axis) if way in (b"+Y", b"-X") else image
    return image if size[2] == b"Y" else image.swapaxes(0, 1)


def made_up_sky(rows=180, columns=360):
    """Blue above, brown below, with clouds and a hazy sun."""
    polar, around = np.meshgrid(
        np.linspace(0, np.pi, rows), np.linspace(-np.pi, np.pi, columns), indexing="ij"
    )
    up, clouds = np.cos(polar), np.sin(3 * around + 7 * polar) ** 2 * np.sin(polar) ** 2
    sun = np.exp(12 * (0.8 * np.sin(polar) * np.cos(around + 2.0) + 0.6 * up - 1))
    sky = np.multiply.outer(1 + 0.3 * up, [0.1, 0.15, 0.3]) + 0.08 * clouds[..., None]
    ground = np.multiply.outer(1 + 0.4 * np.cos(5 * around) * np.sin(polar), [0.09, 0.07, 0.04])
    return np.where(up[..., None] > 0, sky, ground) + np.multiply.outer(sun, [0.8, 0.7, 0.5])


def look_up(image, directions):
    """(n, 3): the nearest pixel of a latitude-longitude map, whose top is the second axis."""
    x, y, z = directions.T
    row = (len(image) - 1) * np.arccos(np.clip(y, -1, 1)) / np.pi
    column = (image.shape[1] - 1) * (1 + np.arctan2(-x, -z) / np.pi) / 2
    return image[np.rint(row).astype(int), np.rint(column).astype(int)]
