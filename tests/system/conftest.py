"""Real clusters. Each test's servers live in network namespaces that it makes, and nowhere else."""

import json
import os
import signal
import subprocess
import sys
import uuid
from contextlib import suppress

import pytest
from oracles import ROOT, python

MODEL = """
import os, runpy, time
import numpy as np

def f(x):
    time.sleep(0.02 * ("PROFILE" in os.environ))
    if "PROFILE" in os.environ and os.path.exists({folder!r} + "/on_workers.py"):
        runpy.run_path({folder!r} + "/on_workers.py")
    with open({log!r}, "a") as log:
        print(x.tolist(), file=log)
    return np.exp(x.sum()) + abs(x[0] - 0.3)
"""
JOB = """
max_evaluations = 600
batch_size = 5
integrand = { function = "model.py:f", vectorized = false }
measure = { type = "uniform", lower = 0, upper = 1, dim = 3 }
"""


def inside(host):
    """`ip netns exec` would also mount a bare /sys, in which slurmd does not start."""
    return ["nsenter", f"--net=/run/netns/{host}"]


class Hosts:
    def __init__(self, folder):
        self.folder, self.names, self.processes = folder, [], []

    def add(self):
        self.names.append(name := f"sd{uuid.uuid4().hex[:8]}")
        subprocess.run(["ip", "netns", "add", name], check=True)
        self.run(name, "ip link set lo up")
        return name

    def run(self, host, command, check=True, env=None):
        words = [*inside(host), *command.split()]
        return subprocess.run(
            words, check=check, capture_output=True, text=True, env=os.environ | (env or {})
        ).stdout

    def start(self, host, *command, env=None, cwd=None):
        """Its output goes to the file `process.log`, and `process.out` if that is JSON."""
        number = len(self.processes)
        log, out = self.folder / f"{number}.log", self.folder / f"{number}.out"
        with open(log, "w") as err, open(out, "w") as stdout:
            process = subprocess.Popen(
                [*inside(host), *map(str, command)],
                cwd=cwd or self.folder,
                env=os.environ | {"PROFILE": "1"} | (env or {}),
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=err,
            )
        process.log, process.out = log, out
        self.processes.append(process)
        return process

    def symdist(self, host, *arguments, launcher=(), env=None):
        return self.start(
            host,
            *launcher,
            sys.executable,
            "-m",
            "symdist",
            "run",
            "job.toml",
            "--json",
            *arguments,
            env=env,
        )

    def close(self):
        for name in self.names:  # Whatever is in these namespaces was started by this test.
            for pid in subprocess.run(
                ["ip", "netns", "pids", name], capture_output=True
            ).stdout.split():
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            subprocess.run(["ip", "netns", "delete", name], check=True)
        for process in self.processes:
            process.wait()
            print(process.args, process.log.read_text()[-1500:], sep="\n")


@pytest.fixture
def hosts(tmp_path):
    yield (made := Hosts(tmp_path))
    made.close()


@pytest.fixture
def profile(tmp_path):
    def write(kind, **changes):
        """A profile from cluster/, with some lines replaced and the others added at its end."""
        lines = (ROOT / f"cluster/{kind}.toml").read_text().splitlines()
        kept = [changes.pop(line.partition(" ")[0], line) for line in lines]
        (path := tmp_path / "profile.toml").write_text("\n".join([*kept, *changes.values()]))
        return path

    return write


@pytest.fixture
def job(tmp_path, counted):
    """Writes a job. Gives a file which, while it exists, a cluster's workers run at each point."""
    (tmp_path / "model.py").write_text(MODEL.format(log=str(counted.path), folder=str(tmp_path)))
    (tmp_path / "job.toml").write_text(JOB)
    return tmp_path / "on_workers.py"


@pytest.fixture
def same_bits(job, tmp_path, counted):
    """Gives a check that a driver ends as a run in one process does."""
    alone = json.loads(
        python(
            "-m",
            "symdist",
            "run",
            "job.toml",
            "--workers",
            0,
            "--json",
            "--store",
            "alone.zarr",
            cwd=tmp_path,
        )[0]
    )
    counted.path.unlink()

    def check(driver, repeats=0):
        assert driver.wait(200) == 0
        assert json.loads(driver.out.read_text()) | {"store": ""} == alone | {"store": ""}
        assert len(counted.points()) <= alone["n_evaluations"] + repeats

    return check
