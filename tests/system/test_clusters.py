import sys

import pytest
from distributed import Security
from oracles import wait_until

pytestmark = pytest.mark.system

NO_CERTIFICATE = """
import contextlib, socket, ssl
context = ssl.create_default_context(cafile="{cert}")
context.check_hostname = False
with contextlib.suppress(OSError):
    assert not context.wrap_socket(socket.create_connection(("192.0.2.1", 8786))).recv(1)
"""


def test_mpi(hosts, same_bits, profile):
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe"]
    launcher += ["--mca", "btl", "self,vader", "-n", "4"]
    node, path = hosts.add(), profile("mpi", interface='interface = "lo"')
    driver = hosts.symdist(node, "--cluster", path, launcher=launcher)
    same_bits(driver)
    assert "tls://127.0.0.1" in driver.log.read_text()
    same_bits(hosts.symdist(node, "--cluster", path, launcher=launcher))  # Nothing is left to do.


def test_separate_hosts_with_tls_and_one_cut_off(hosts, same_bits, counted, tmp_path):
    head, *nodes = (hosts.add() for _ in range(4))
    for command in (
        "link add hub type bridge",
        "address add 192.0.2.1/24 dev hub",
        "link set hub up",
    ):
        hosts.run(head, f"ip {command}")
    for i, node in enumerate(nodes):
        hosts.run(head, f"ip link add port{i} type veth peer name eth0 netns {node}")
        hosts.run(head, f"ip link set port{i} master hub up")
        hosts.run(node, f"ip address add 192.0.2.{i + 2}/24 dev eth0")
        hosts.run(node, "ip link set eth0 up")
    made = Security.temporary()
    (key := tmp_path / "key.pem").write_text(made.tls_client_key)
    (cert := tmp_path / "cert.pem").write_text(made.tls_client_cert)
    trusting = {
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(cert),
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "12s",
    }
    env = trusting | {
        f"DASK_DISTRIBUTED__COMM__TLS__{role}__{part}": str(path)
        for role in ("CLIENT", "SCHEDULER", "WORKER")
        for part, path in (("KEY", key), ("CERT", cert))
    }
    (elsewhere := tmp_path / "elsewhere").mkdir()  # From here, model.py cannot be imported.
    dask, address = [sys.executable, "-m", "dask"], "tls://192.0.2.1:8786"
    private = ["--dashboard-address", "127.0.0.1:0"]
    scheduler = hosts.start(
        head, *dask, "scheduler", "--host", address, *private, env=env, cwd=elsewhere
    )
    for node in nodes:
        hosts.start(
            node, *dask, "worker", address, "--nthreads", 1, *private, env=env, cwd=elsewhere
        )
    wait_until(lambda: scheduler.log.read_text().count("Register worker") == 3)

    bare = hosts.start(nodes[0], sys.executable, "-c", NO_CERTIFICATE.format(cert=cert))
    strangers = [
        hosts.symdist(
            nodes[0], "--scheduler", f"{scheme}://192.0.2.1:8786", "--store", scheme, env=trusting
        )
        for scheme in ("tls", "tcp")
    ]
    assert bare.wait(100) == 0
    assert "PEER_DID_NOT_RETURN_A_CERTIFICATE" in scheduler.log.read_text()
    for stranger in strangers:
        assert stranger.wait(100) == 1
        assert "certificates" in stranger.log.read_text()
    assert not counted.points()

    driver = hosts.symdist(head, "--scheduler", address, env=env)
    wait_until(lambda: len(counted.points()) > 200 or driver.poll() is not None)
    hosts.run(head, "ip link set port1 down")
    same_bits(driver, repeats=20)
    assert "Remove worker addr: tls://192.0.2.3" in scheduler.log.read_text()
