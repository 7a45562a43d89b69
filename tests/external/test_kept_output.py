"""Output that was kept is read in another way without running the program again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import symdist as sd

SCRIPT = 'echo "$1" >> "$CALLS"; echo "a = $1"; echo "b = 7"; echo "[$1, 2]" > more.json'
A, BOTH = r"a = (\S+)", r"a = (?P<a>\S+)|b = (?P<b>\S+)"


@pytest.fixture
def run(tmp_path, monkeypatch, store):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))

    def run(script=SCRIPT, keep="runs", store=store, **reading):
        command = sd.Command(["sh", "-c", script, "sh", "{x0}"], keep=keep, **reading)
        return sd.integrate(command, sd.Uniform(0, 1), max_evaluations=20, store=store, retries=0)

    return run


def calls():
    return len(Path("calls").read_text().splitlines())


def test_another_reading_replaces_the_stored_values(run, store):
    assert run(pattern=A).estimate == pytest.approx(0.5)
    before = calls()
    result = run(pattern=BOTH)
    assert [result["a"].estimate, result["b"].estimate] == pytest.approx([0.5, 7])
    assert run(output="more.json", format="json").estimate == pytest.approx([0.5, 2])
    stored = sd.load_evaluations(store)
    np.testing.assert_array_equal(stored["values"][:, 0], stored["points"][:, 0])
    assert calls() == before == len(stored.point)


def test_runs_that_a_wrong_pattern_failed_are_not_repeated(run):
    with pytest.raises(sd.IntegrandError, match="nothing matches"):
        run(pattern="c = (.*)")
    run(pattern=A)
    points = Path("calls").read_text().splitlines()
    assert len(points) == len(set(points))


def test_a_run_that_wrote_nonsense_is_tried_again(run):
    script = f'test -e "$CALLS.licence" || exit 0; {SCRIPT}'
    with pytest.raises(sd.IntegrandError, match="nothing matches"):
        run(script, pattern=A)
    Path("calls.licence").touch()
    assert run(script, pattern=A).estimate == pytest.approx(0.5)


def test_another_program_is_not_given_the_output(run):
    run(pattern=BOTH)
    assert run(SCRIPT.replace("7", "8"), store=None, pattern=BOTH)["b"].estimate == pytest.approx(8)


def test_a_reading_that_cannot_be_made_leaves_the_store_as_it_was(run):
    first, before = run(pattern=A), calls()
    with pytest.raises(sd.StoreError, match="nothing matches the pattern"):
        run(pattern="c = (.*)")
    with pytest.raises(sd.StoreError, match="only if the option keep"):
        run(keep=None, pattern=A, decimal=",")
    shutil.rmtree(next(Path("runs").iterdir()))
    with pytest.raises(sd.StoreError, match="no output of it is kept"):
        run(pattern=BOTH)
    assert (run(pattern=A).estimate, calls()) == (first.estimate, before)
