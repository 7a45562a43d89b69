"""cluster/ssh.toml with a real sshd, made smaller and pointed at loopback."""

import os
import subprocess

import pytest
from oracles import wait_until

pytestmark = pytest.mark.system

#: Each stream gets several times what SSH's window holds, and bytes that are not UTF-8.
TALKATIVE = r"""
import os
os.write(1, b"out \xff" + b"." * 20_000 + b"\n")
os.write(2, b"err" + b"." * 20_000)
"""
KILL_THE_HOST = """
import distributed, os, signal
assert distributed.get_worker().nanny
os.kill(os.getppid(), signal.SIGKILL)  # The process that SSH started, which holds the nannies.
"""


@pytest.fixture
def run(hosts, profile, job, tmp_path):
    node = hosts.add()
    os.makedirs("/run/sshd", exist_ok=True)
    for name in ("host", "user"):
        subprocess.run(
            ["ssh-keygen", "-q", "-N", "", "-t", "ed25519", "-f", tmp_path / name], check=True
        )
    (tmp_path / "known").write_text("127.0.0.1 " + (tmp_path / "host.pub").read_text())
    settings = [
        f"HostKey={tmp_path}/host",
        f"AuthorizedKeysFile={tmp_path}/user.pub",
        "ListenAddress=127.0.0.1",
        "StrictModes=no",
        "PidFile=none",
    ]
    hosts.start(
        node, "/usr/sbin/sshd", "-D", "-e", "-f", "/dev/null", *(f"-o{each}" for each in settings)
    )
    wait_until(lambda: ":22 " in hosts.run(node, "ss -Hltn"))
    login = f'known_hosts = "{tmp_path}/known", client_keys = ["{tmp_path}/user"]'
    here = {
        "hosts": 'hosts = ["127.0.0.1", "127.0.0.1"]',
        "worker_options": 'worker_options = { n_workers = 2, env = { PROFILE = "1" } }',
        "scheduler": 'scheduler_options = { host = "127.0.0.1" }',
        "connect": f"connect_options = {{ {login} }}",
    }
    return lambda **changes: hosts.symdist(node, "--cluster", profile("ssh", **here | changes))


def test_talkative_workers_are_heard_and_finish(run, job, same_bits):
    job.write_text(TALKATIVE)
    same_bits(driver := run())
    said = driver.log.read_text()
    assert "tls://127.0.0.1" in said
    assert said.count("out \ufffd") > 400 and said.count("err.") > 400


def test_the_run_ends_when_every_host_is_lost(run, job):
    job.write_text(KILL_THE_HOST)
    driver = run()
    assert driver.wait(200) == 1
    assert "ended on every host. On 127.0.0.1, they " in driver.log.read_text()


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ({"hosts": 'hosts = ["127.0.0.1", "127.0.0.2"]'}, ["SSH to 127.0.0.2 failed"]),
        ({"python": 'remote_python = "/no/python"'}, ["No such file", "Check that remote_python"]),
    ],
    ids=["no server", "no Python"],
)
def test_a_host_that_cannot_serve_is_explained(run, changes, causes):
    driver = run(**changes)
    assert driver.wait(200) == 1
    said = driver.log.read_text()
    assert all(cause in said for cause in causes) and "Traceback" not in said
