"""What Windows and macOS do differently. `.ci/windows` runs these under Wine as well."""

import errno
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
from oracles import alive, python, start, wait_until

import symdist as sd
from symdist import _system
from symdist._storage.lease import Lease
from symdist._storage.location import Location
from symdist.kernels import Gaussian

BOX = sd.Uniform(0, 1, dim=2)
SMALL = {"design": sd.sparse_grid(2, 1, "gauss-patterson"), "kernel": Gaussian(1.0), "degree": 2}
WINDOWS = sys.platform == "win32"
on_windows = pytest.mark.skipif(not WINDOWS, reason="needs Windows")
#: A launcher, and the solver that it starts, which writes down its id and then hangs.
SOLVER = """
import os, pathlib, subprocess, sys, time
if sys.argv[2] != "solve":
    sys.exit(subprocess.call([sys.executable, "-IS", __file__, sys.argv[1], "solve"]))
pathlib.Path(sys.argv[1], str(os.getpid())).touch()
time.sleep(600)
"""


def total(x):
    return x.sum(axis=-1)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def as_windows(monkeypatch):
    """Its rules for names and errors, which need none of its calls."""
    monkeypatch.setattr(_system, "_WINDOWS", True)


@pytest.fixture
def solver(tmp_path):
    """The launcher's command, and a function that waits for the solver's process."""
    (tmp_path / "solver.py").write_text(SOLVER)
    (ids := tmp_path / "ids").mkdir()
    words = [sys.executable, "-IS", str(tmp_path / "solver.py"), str(ids)]
    return words, lambda: int(wait_until(lambda: os.listdir(ids))[0])


def has_ended(pid):
    try:
        return not alive(psutil.Process(pid))
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_timeout_ends_the_solver_behind_a_launcher(solver, cli):
    words, pid = solver
    words = ["cmd", "/c", *words] if WINDOWS else words
    Path("job.toml").write_text(
        f"[integrand]\ncommand = '{subprocess.list2cmdline(words)}'\ntimeout = 5\n"
        "[inputs]\na = { distribution = 'uniform' }\n"
    )
    assert "timed out" in cli("try", "job.toml", status=1)
    wait_until(lambda: has_ended(pid()), 10)


@pytest.mark.slow
def test_a_killed_driver_takes_its_programs_along(solver, tmp_path):
    words, pid = solver
    code = f"import symdist as sd; sd.integrate(sd.Command({words!r}), sd.Uniform(0, 1, dim=2))"
    with start("-c", code, cwd=tmp_path) as driver:
        assert not has_ended(pid())
        driver.kill()
    wait_until(lambda: has_ended(pid()), 10)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"timeout": 60}, {"workers": 2}])
def test_a_point_that_ends_its_process_is_named(options):
    def f(x):
        return os._exit(3) if (x == 0.5).all() else total(x)

    with pytest.raises(sd.IntegrandError, match="exit status 3") as caught:
        sd.integrate(f, BOX, **SMALL, vectorized=False, retries=0, **options)
    assert [failure.point for failure in caught.value.failures] == [(0.5, 0.5)]


@pytest.mark.slow
def test_the_command_prints_names_that_its_code_page_lacks(tmp_path):
    Path("model.py").write_text("def f(x): return {'σ': x[:, 0]}", encoding="utf-8")
    Path("job.toml").write_bytes(
        b"max_evaluations = 20\r\n[integrand]\r\nfunction = 'model.py:f'\r\n"
        b"[inputs]\r\na = { distribution = 'uniform' }\r\n"
    )
    arguments = "-m", "symdist", "run", "job.toml", "--workers", 0
    out, _ = python(*arguments, cwd=tmp_path, env={"PYTHONIOENCODING": "cp1252"}, errors="replace")
    assert "\\u03c3" in out


@pytest.mark.slow
def test_output_is_kept_and_no_folder_is_left(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    words = [sys.executable, "-IS", "-c", "print({x0} + {x1})  # σ"]
    result = sd.integrate(sd.Command(words, keep="runs"), BOX, **SMALL)
    logs = [path.read_text("utf-8") for path in Path("runs").glob("*/command.log")]
    assert result.estimate == pytest.approx(1)
    assert ["σ" in log for log in logs] == [True] * result.n_evaluations
    assert not os.listdir(scratch)


def test_backslashes_stay_in_a_command(as_windows):
    text = r'C:\Tools\solver.exe "C:\My Cases\" \\server\share#1 {a}'
    words = [r"C:\Tools\solver.exe", "C:\\My Cases\\", r"\\server\share#1", "{a}"]
    assert _system.split_command(text) == words
    with pytest.raises(ValueError, match="O'Brien.*as a list"):
        sd.Command(r"C:\Users\O'Brien\solver.exe")


def test_a_program_named_without_its_ending_is_still_watched(as_windows, monkeypatch):
    monkeypatch.setenv("PATHEXT", ".COM;.EXE")
    Path("solver.exe").write_bytes(b"version 1")
    assert sd.Command("./solver")._fingerprint()["solver.exe"] == b"version 1"


@on_windows
def test_a_batch_file_is_found_on_the_path_and_given_no_commands(tmp_path, monkeypatch):
    (folder := tmp_path / "My Tools").mkdir()
    (folder / "solve.bat").write_text("@echo %1 %2\n")
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    np.testing.assert_allclose(sd.integrate(sd.Command("solve"), BOX, **SMALL).estimate, 0.5)
    with pytest.raises(sd.IntegrandError, match="as a command"):
        sd.integrate(sd.Command(["solve", "1&echo"]), BOX, **SMALL)
    with pytest.raises(sd.IntegrandError, match="absent"):
        sd.integrate(sd.Command("absent"), BOX, **SMALL)


def test_wildcards_are_expanded_and_brackets_are_not(as_windows):
    for name in ("run1.zarr", "a[1].csv", "b.csv"):
        Path(name).touch()
    words = _system.expanded(["run[1].zarr", "*.csv", "a[1].*", "*.txt"])
    assert words == ["run[1].zarr", "a[1].csv", "b.csv", "a[1].csv", "*.txt"]


def test_a_file_url_may_name_a_drive(as_windows):
    assert Location("file:///C:/runs/a.zarr").name == "C:/runs/a.zarr"


def test_no_array_is_named_after_a_device(as_windows, store):
    result = sd.integrate(lambda x: {"aux": total(x), "COM1": x[:, 0]}, BOX, **SMALL, store=store)
    assert sd.load(store)["aux"].estimate == result["aux"].estimate == pytest.approx(1)
    family = store.with_name("family.zarr")
    sd.integrate(
        lambda x, con: con * total(x), BOX, over={"con": [1, 2]}, max_evaluations=40, store=family
    )
    np.testing.assert_allclose(sd.load(family).estimate, [1, 2], rtol=1e-2)
    assert not {"aux", "COM1", "con"} & {*os.listdir(store), *os.listdir(family)}


def test_what_file_managers_leave_is_passed_over(store, counted, caplog):
    store.mkdir()
    for _ in range(2):
        for folder in [store, *filter(Path.is_dir, store.rglob("*"))]:
            for name in (".DS_Store", "._zarr.json", "Thumbs.db"):
                (folder / name).write_bytes(b"\0\5\26\7")
        result = sd.integrate(counted.wrap(total), BOX, **SMALL, store=store)
    assert len(counted.points()) == result.n_evaluations
    assert "damaged" not in caplog.text


def test_a_busy_file_is_waited_for_and_a_forbidden_one_is_not(as_windows, store, monkeypatch):
    replace, refusals = Path.replace, [2]

    def busy(source, target):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", busy)
    Location(store).set_attributes("", {"a": 1})
    refusals[0] = np.inf
    monkeypatch.setattr(_system, "_BUSY_SECONDS", 0.05)
    with pytest.raises(sd.StoreError, match="Access is denied"):
        Location(store).set_attributes("", {"a": 2})
    assert Location(store).attributes() == {"a": 1}


@on_windows
def test_a_reader_does_not_end_the_run(store):
    Location(store).set_attributes("", {"a": 1})
    with open(store / "zarr.json") as reader:
        with pytest.raises(PermissionError):
            (store / "zarr.json").unlink()
        threading.Timer(0.5, reader.close).start()
        Location(store).set_attributes("", {"a": 2})
    assert Location(store).attributes() == {"a": 2}


def test_a_folder_has_one_lock_under_any_spelling(store):
    store.mkdir()
    (first := Lease(Location(store))).acquire()
    with pytest.raises(BlockingIOError):
        _system.lock_folder(store / ".." / store.name)
    first.release("finished")
    _system.lock_folder(store)()


def test_syncing_changes_no_byte(tmp_path):
    (path := tmp_path / "chunk").write_bytes(b"\r\n\x1a")
    _system.flush([path, tmp_path])
    assert path.read_bytes() == b"\r\n\x1a"


def test_every_file_of_an_array_is_synced(store, monkeypatch):
    synced = set()
    monkeypatch.setattr(_system, "sync_file", lambda file, **_: synced.add(os.fstat(file).st_ino))
    Location(store).write("a", np.arange(3.0), ["i"])
    assert {(store / "a" / name).stat().st_ino for name in ("zarr.json", "c/0")} <= synced


@pytest.mark.skipif(WINDOWS, reason="needs fcntl")
@pytest.mark.parametrize("is_supported", [True, False])
def test_macos_is_asked_once_to_empty_the_drives_cache(is_supported, tmp_path, monkeypatch):
    calls = []

    def control(descriptor, command):
        calls.append(command)
        if not is_supported:
            raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setattr("fcntl.F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr("fcntl.fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    Path("a").touch()
    _system.flush([Path("a"), tmp_path])
    assert calls == ["fsync", 51] + ["fsync"] * (not is_supported)


@pytest.mark.skipif(WINDOWS, reason="needs resource")
@pytest.mark.slow
def test_workers_start_under_a_low_limit_on_open_files(tmp_path):
    code = """
import resource, symdist as sd
resource.setrlimit(resource.RLIMIT_NOFILE, (32, 1024))
print(sd.integrate(lambda x: x[:, 0], sd.Uniform(0, 2, dim=1), workers=2).estimate)
"""
    assert float(python("-c", code, cwd=tmp_path)[0]) == pytest.approx(1)
