"""Timing, memory and printing for the benchmarks."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks/results"
sys.path.append(str(ROOT / "workflows"))


def seconds(work: Callable[[], Any]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def best_of(repeats: int, *works: Callable[[], Any]) -> list[float]:
    """The least time of each, taken in turns so that they meet the same noise."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def fresh(code: str, python: Any = sys.executable, **options: Any) -> Any:
    """Run code in a new process, and read the JSON on its last line."""
    setup = f"import sys, json; sys.path += {[str(ROOT / 'workflows'), str(ROOT / 'benchmarks')]}\n"
    done = subprocess.run(
        [python, "-c", setup + code], check=True, stdout=subprocess.PIPE, **options
    )
    return json.loads(done.stdout.splitlines()[-1])


def peak_megabytes() -> float:
    """Of this process. Linux only."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def show(what: str, value: float, target: str = "", detail: str = "") -> None:
    """`target` is such as "<= 1.5"."""
    verdict = ""
    if target:
        limit = float(target[2:])
        met = value <= limit if target[0] == "<" else value >= limit
        verdict = f"{'meets' if met else 'MISSES'} {target}"
    print(f"{what:<62}{value:>10.4g}  {verdict:<16}{detail}", flush=True)
