"""Input past a limit is refused by a process that has little memory and time."""

import json

import pytest
from oracles import python

PROGRAM = """
import json, resource, sys
import numpy as np
from click.testing import CliRunner
import symdist as sd
import symdist._jobs.build
from symdist._cli.main import main
from symdist.kernels import *

def cli(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False).stderr

def plan(text):
    open("job.toml", "w").write(text)
    return cli("plan", "job.toml")

def holes(size):
    open("big", "wb").truncate(size)
    return "big"

def sheet(text):
    open("sheet.csv", "w").write(text)
    return "sheet.csv"

def taken_in(name):
    plan(JOB)
    return cli("import", "job.toml", name)

JOB = "integrand.by_hand = true\\nmeasure = {type = 'normal', dim = 2}\\n"
WRITER = [sys.executable, "-ISc", "open('out', 'w').truncate(2 * 10**9)"]
room = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 8 * 10**8
resource.setrlimit(resource.RLIMIT_AS, (room, room))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for case in sys.argv[1:]:
    try:
        print(json.dumps(repr(eval(case))))
    except ValueError as error:
        print(json.dumps(str(error)))
"""
CASES = {
    "sd.Normal(10**9)": "dim is 1,000,000,000, and the limit is 1,000,000",
    "sd.random_design(sd.Normal(3), 10**8)": "n_orbits is 100,000,000",
    "sd.random_design(sd.Normal(10**4), 10**5)": "coordinates in the generators",
    "sd.Design(np.broadcast_to(1.0, (10**8, 2)))": "number of generators",
    "sd.Design([np.ones(10**6)])": "non-zero coordinates",
    "sd.Design([np.arange(1.0, 10**5)])": "1 orbits",
    "sd.sparse_grid(3, 10**9)": "end at level 20",
    "sd.sparse_grid(1, 10**9, 'gauss-hermite')": "more than 500,000 orbits",
    "sd.sparse_grid(100, 100, 'gauss-hermite')": "more than 500,000 orbits",
    "sd.sparse_grid(10**6, 15).generators": "of memory",
    "sd.greedy_design(sd.Normal(3), Gaussian(1.0), 10**400)": "max_points is about 10^400",
    "Separable(np.broadcast_to(1.0, (10**5, 10**5)), Gaussian(1.0))": "B's rows",
    "sd.Command('cat', templates={'in': holes(10**9)})": "list it in files",
    "sd.Command('cat', files=[holes(10**10)])": "absolute path",
    "sd.integrate(sd.Command(WRITER, output='out'), sd.Normal(1), max_evaluations=1)": "write less",
    "cli('plan', holes(2 * 10**8))": "the limit is 50,000,000",
    "plan('a.' * 20_000 + 'a = 1')": "line 1: a key has more than 100 parts",
    "plan('\\n[' + '\"a\" . ' * 20_000 + 'a]')": "line 2: a key has more than 100 parts",
    "plan('a = ' + '[' * 10**5)": "nested more than 100 deep",
    "plan('a = ' + '{a = ' * 10**5)": "nested more than 100 deep",
    "plan('a = ' + '\"\\\\' * 10**5)": "line 1",
    "plan('a = 1;' + '1' * 10**5)": "line 1",
    "plan(JOB + 'integrand.outputs = 1e9')": "outputs is 1,000,000,000",
    "plan(JOB + 'workers = 1e6')": "workers is 1,000,000",
    "plan(JOB) + cli('run', 'job.toml', '--workers', '1000000')": "workers is 1,000,000",
    "plan(JOB + 'design = [' + '{n_orbits = 1e6},' * 99 + ']')": "over all designs",
    "taken_in(holes(2 * 10**8))": "the limit is 100,000,000",
    "taken_in(sheet('id,value' + '\\n' * 10**7))": "number of lines",
    "taken_in(sheet('id,value\\n' + ',' * 3 * 10**7))": "number of cells",
    "taken_in(sheet('value' * 10**5))": "no header row",
}


@pytest.mark.slow
def test_what_is_too_large_is_refused_within_a_cap(tmp_path):
    out, _ = python("-c", PROGRAM, *CASES, cwd=tmp_path)
    said = dict(zip(CASES, map(json.loads, out.splitlines()), strict=True))
    assert {case: said[case] for case, words in CASES.items() if words not in said[case]} == {}
