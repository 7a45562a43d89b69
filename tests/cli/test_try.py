"""One point of a job shows what was written, run and read."""

import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from symdist._cli.main import main

INPUTS = "inputs.load = {distribution = 'norm', loc = 3}\ninputs.span.distribution = 'uniform'\n"
PROGRAM = """
[integrand]
command = ["cat", "beam.in"]
templates = {"beam.in" = "beam.txt"}
"""


def write_job(rest):
    Path("beam.txt").write_bytes(b"title\nF = {load:.1f} \xb0\x1b[2J\nL = {span}\n")
    Path("job.toml").write_text(INPUTS + rest)


def test_a_program_at_the_medians_and_at_a_point_that_is_set(cli):
    write_job(PROGRAM + r"pattern = 'F = (?P<f>\S+)|L = (?P<l>\S+)'" + "\n[outputs]\nf.unit = 'kN'")
    shown = cli("try", "job.toml")
    for part in ("load = 3.0", "2: F = 3.0", "3: L = 0.5", "cat beam.in", "f = 3.0 kN", "l = 0.5"):
        assert part in shown
    assert "\x1b" not in shown
    assert "f = -2.2 kN" in cli("try", "job.toml", "load=-2.24")
    assert sorted(os.listdir()) == ["beam.txt", "job.toml"]


def test_a_failure_shows_the_output_and_the_mended_pattern_reads_it_again(cli):
    write_job(PROGRAM + "keep = 'runs'\npattern = 'M = (.*)'")
    failed = CliRunner().invoke(main, ["try", "job.toml"])
    assert failed.exit_code == 1
    assert "  title\n" in failed.stdout
    assert "nothing matches" in failed.stderr
    write_job(PROGRAM + "keep = 'runs'\npattern = 'L = (.*)'")
    shown = cli("try", "job.toml")
    assert "Not run again" in shown
    assert "value        0.5" in shown


def test_a_function(cli):
    Path("beam.py").write_text("def f(x):\n    return x / float(x[0, 1]) * (1 / int(x[0, 0]))")
    write_job("integrand.function = 'beam.py:f'")
    assert "[2.0, 0.333" in cli("try", "job.toml")
    assert "ZeroDivisionError" in cli("try", "job.toml", "load=0", status=1)


@pytest.mark.parametrize(
    ("rest", "settings", "message"),
    [
        (PROGRAM, ["lod=1"], "Did you mean 'load'"),
        (PROGRAM, ["load=1,234"], "ambiguous"),
        (PROGRAM, ["4"], "sets no input"),
        ("integrand.by_hand = true", [], "symdist export"),
        ("timeout = 0.05\nintegrand.command = ['sleep', '600']", [], "timed out"),
    ],
)
def test_what_cannot_be_tried(rest, settings, message, cli):
    write_job(rest)
    assert message in cli("try", "job.toml", *settings, status=1)
