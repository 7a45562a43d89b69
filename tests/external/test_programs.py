import sys
import threading

import numpy as np
import pytest
from oracles import covers, wait_until
from scipy import stats

import symdist as sd
from symdist.kernels import Gaussian

NAMED = {"a": stats.uniform(), "b; rm": stats.uniform(1, 1)}
SMALL = {"design": sd.sparse_grid(2, 1, "gauss-patterson"), "kernel": Gaussian(1.0), "degree": 2}
PYTHON = [sys.executable, "-IS", "-c"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_inputs_are_appended_and_the_last_line_is_read():
    program = "import sys; a, b = map(float, sys.argv[1:]); print('step 1 of 1'); print(a * a, b)"
    result = sd.integrate(sd.Command([*PYTHON, program]), NAMED, **SMALL)
    np.testing.assert_allclose(result.estimate, [1 / 3, 1.5])


def test_templates_files_patterns_and_fortran_numbers(tmp_path):
    (tmp_path / "in.tmpl").write_text(
        '\ufeff{"a": {a}, "b": {b; rm:.16e}}\r\n', encoding="utf-16-le"
    )
    (tmp_path / "solver.py").write_text(
        "import json\nx = json.load(open('in.json'))\n"
        "open('out.txt', 'w').write(f\"E = 0\\nE = {x['a'] + x['b']:.15e} J\".replace('e', 'D'))"
    )
    command = sd.Command(
        [sys.executable, "-IS", "solver.py"],
        templates={"in.json": "in.tmpl"},
        output="out.txt",
        pattern=r"E = (\S+)",
    )
    (tmp_path / "solver.py").unlink()  # It travels with the command.
    assert sd.integrate(command, NAMED, **SMALL).estimate == pytest.approx(2)


def test_no_shell_reads_the_arguments(tmp_path):
    hostile = f"$(touch {tmp_path}/ran); {{a}} `touch {tmp_path}/ran`"
    command = sd.Command([*PYTHON, "import sys; print(sys.argv[1].split()[2])", hostile, "{b; rm}"])
    assert sd.integrate(command, NAMED, **SMALL).estimate == pytest.approx(0.5)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["a:b", "a:.1f", "k{1}", "T [°C]", ""])
def test_any_name_can_be_a_placeholder(name):
    inputs = {"a": stats.uniform(), name: stats.uniform(1, 1)}
    command = sd.Command(["echo", "{a}", f"{{{name}}}", f"{{{name}:.9e}}"])
    np.testing.assert_allclose(sd.integrate(command, inputs, **SMALL).estimate, [0.5, 1.5, 1.5])


def test_a_misspelt_placeholder_is_an_error():
    with pytest.raises(sd.IntegrandError, match="'b; rm' never reaches"):
        sd.integrate(sd.Command(["echo", "{a}", "{b}"]), NAMED, **SMALL)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("sys.exit('no licence')", "exit status 1; it said 'no licence'"),
        ("__import__('time').sleep(600)", "timed out"),
        ("print('1,5')", "decimal comma"),
        ("print('diverged')", "not numbers"),
    ],
)
def test_a_failed_point_keeps_its_logs(fault, message, tmp_path):
    program = f"import sys; {fault} if sys.argv[1:] == ['0.5', '1.5'] else print(1)"
    with pytest.raises(sd.IntegrandError, match=f"a = 0.5, b; rm = 1.5: .*{message}"):
        sd.integrate(sd.Command([*PYTHON, program], timeout=2), NAMED, **SMALL, retries=0)
    (folder,) = (tmp_path / "failed-points").iterdir()
    assert {path.name for path in folder.iterdir()} == {"command.log", "stdout.log", "stderr.log"}


@pytest.mark.slow
def test_only_the_points_that_left_no_output_run_again(tmp_path, store, counted):
    program = (
        "import math, os, sys; x = [*map(float, sys.argv[1:])]\n"
        f"print(x, file=open({str(counted.path)!r}, 'a'))\n"
        f"if x[0] < 0.9 or os.path.exists({str(tmp_path / 'mended')!r}):\n"
        "    print(math.exp(sum(x)), file=open('out', 'w'))"
    )
    command, cube = sd.Command([*PYTHON, program], output="out"), sd.Uniform(0, 1, dim=3)
    options = {"design": sd.sparse_grid(3, 3, "gauss-patterson"), "store": store, "retries": 0}
    with pytest.raises(sd.IntegrandError, match="left no out") as caught:
        sd.integrate(command, cube, **options)
    counted.path.unlink()
    (tmp_path / "mended").touch()
    result = sd.integrate(command, cube, **options)
    assert sorted(counted.points()) == sorted(str(list(f.point)) for f in caught.value.failures)
    assert result.estimate == pytest.approx(5.07321411177, rel=1e-6)
    assert covers(result, (np.e - 1) ** 3)


@pytest.fixture
def server(monkeypatch):
    """The real server, kept on loopback."""
    import asyncio

    import umbridge
    from aiohttp import web

    class Model(umbridge.Model):
        def get_input_sizes(self, config):
            return [1, 1]

        def get_output_sizes(self, config):
            return [2]

        def supports_evaluate(self):
            return True

        def __call__(self, parameters, config):
            return [[parameters[0][0] ** 2, config["by"] * parameters[1][0]]]

    loop, runners = asyncio.new_event_loop(), []

    def run_app(app, port):
        runner = web.AppRunner(app)
        loop.run_until_complete(runner.setup())
        loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
        runners.append(runner)
        loop.run_forever()
        loop.run_until_complete(runner.cleanup())

    monkeypatch.setattr(web, "run_app", run_app)
    (thread := threading.Thread(target=umbridge.serve_models, args=([Model("forward")],))).start()
    yield "http://{}:{}".format(*wait_until(lambda: runners)[0].addresses[0])
    loop.call_soon_threadsafe(loop.stop)
    thread.join()


def test_umbridge(server, cli, tmp_path):
    result = sd.integrate(sd.UMBridge(server, config={"by": 2}), NAMED, **SMALL)
    np.testing.assert_allclose(result.estimate, [1 / 3, 3])
    (tmp_path / "job.toml").write_text(
        f'[integrand]\numbridge = "{server}"\nconfig = {{by = 2}}\n'
        '[measure]\ntype = "ball"\ndim = 3'
    )
    assert "takes 2 inputs" in cli("run", "job.toml", "--workers", 0, status=1)
