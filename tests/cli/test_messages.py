"""Slips end in a message that says what to do."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

JOB = "integrand.by_hand = true\nmeasure = {type = 'normal', dim = 2}\n"


def test_a_greedy_design_asks_for_a_kernel(cli):
    Path("job.toml").write_text(JOB + "design.max_points = 50")
    assert "Add a [kernel]" in cli("plan", "job.toml", status=1)


@pytest.mark.parametrize("power", [6, 30])
def test_a_count_may_be_written_as_a_float(power, cli):
    Path("job.toml").write_text(JOB + f"max_evaluations = 1e{power}")
    assert json.loads(cli("plan", "job.toml", "--json"))["max_evaluations"] == 10**power
    assert "000,000,000" not in cli("plan", "job.toml")


@pytest.mark.parametrize(("name", "remedy"), [("a.XLSX", "a.csv"), ("absent/a.csv", "no folder")])
def test_an_export_that_cannot_be_written_touches_nothing(name, remedy, cli):
    Path("job.toml").write_text(JOB)
    assert remedy in cli("export", "job.toml", name, status=1)
    assert os.listdir() == ["job.toml"]


@pytest.mark.parametrize("command", ["export", "init"])
def test_a_closed_pipe_ends_a_command_quietly(command, tmp_path):
    if command == "export":
        (tmp_path / "job.toml").write_text(JOB)
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [sys.executable, "-m", "symdist", command, "job.toml"]
    ended = subprocess.run(arguments, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_an_unforeseen_error_is_named_and_cannot_drive_the_terminal(cli, monkeypatch):
    def fail(*_):
        raise ArithmeticError("\x1b[2J")

    monkeypatch.setattr("symdist._cli.starter.write_starter", fail)
    assert "ArithmeticError:  [2J" in cli("init", status=1)


def test_status_repeats_that_the_integrand_was_zero(cli):
    Path("zero.py").write_text("def f(x):\n    return 0 * x[:, 0]")
    Path("job.toml").write_text(JOB.replace("by_hand = true", "function = 'zero.py:f'"))
    with warnings.catch_warnings(action="ignore"):
        cli("run", "job.toml", "--workers", 0)
    assert "zero at every point" in cli("status", "job.toml")


def test_an_output_of_varying_length_is_named_as_such(cli):
    Path("steps.py").write_text("def f(x):\n    return [1.0] * (2 + (x[0] > 0))")
    integrand = "integrand = {function = 'steps.py:f', vectorized = false}"
    Path("job.toml").write_text(JOB.replace("integrand.by_hand = true", integrand))
    assert "series of varying length" in cli("run", "job.toml", "--workers", 0, status=1)
