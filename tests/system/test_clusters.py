import os
import socket
import subprocess
import sys

import pytest
from distributed import Security
from oracles import ROOT, wait_until

pytestmark = pytest.mark.system

SLURM = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=1
ReturnToService=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=ALL Default=YES State=UP
"""
NO_CERTIFICATE = """
import contextlib, socket, ssl
context = ssl.create_default_context(cafile="{cert}")
context.check_hostname = False
with contextlib.suppress(OSError):
    assert not context.wrap_socket(socket.create_connection(("192.0.2.1", 8786))).recv(1)
"""


def profile(name, tmp_path, **changes):
    """A profile from cluster/, with some lines replaced."""
    lines = (ROOT / f"cluster/{name}.toml").read_text().splitlines()
    kept = [changes.pop(line.partition(" ")[0], line) for line in lines]
    (path := tmp_path / "profile.toml").write_text("\n".join([*kept, *changes.values()]))
    return path


def exposed_ports(hosts, host):
    listening = hosts.run(host, "ss -Hltn").splitlines()
    return [line.split()[3] for line in listening if not line.split()[3].startswith("127.")]


def test_slurm_with_a_job_cancelled_and_workers_that_outlive_their_jobs(
    hosts, same_bits, counted, tmp_path
):
    node, env = hosts.add(), {"SLURM_CONF": str(tmp_path / "slurm.conf")}
    hosts.run(node, "ip address add 127.0.0.2/8 dev lo")
    (tmp_path / "slurm.conf").write_text(
        SLURM.format(host=socket.gethostname().split(".")[0], folder=tmp_path)
    )
    (tmp_path / "spool").mkdir()
    subprocess.run(["mungekey", "--create", f"--keyfile={tmp_path}/munge.key"], check=True)
    files = [
        f"--{option}={tmp_path}/munge.{option.removesuffix('-file')}"
        for option in ("key-file", "socket", "pid-file", "seed-file")
    ]
    hosts.start(node, "munged", "-F", "--force", *files)
    wait_until((tmp_path / "munge.socket").exists)
    hosts.start(node, "slurmctld", "-D", "-c", env=env)
    hosts.start(node, "slurmd", "-D", env=env)
    wait_until(lambda: "idle" in hosts.run(node, "sinfo -h", check=False, env=env))

    changes = {
        "keys": 'keys = "keys"',
        "maximum_jobs": "maximum_jobs = 2",
        "cores": "cores = 1",
        "memory": 'memory = "2GB"',
        "interface": 'interface = "lo"',
        "extra": 'worker_extra_args = ["--lifetime", "8s"]',
    }
    driver = hosts.symdist(node, "--cluster", profile("slurm", tmp_path, **changes), env=env)
    wait_until(lambda: len(counted.points()) > 40 or driver.poll() is not None)
    assert exposed_ports(hosts, node) == []
    job = hosts.run(node, "squeue -h -t R -o %i", env=env).split()[0]
    assert " tls://" in hosts.run(node, f"scontrol write batch_script {job} -", env=env)
    hosts.run(node, f"scancel --signal=KILL --full {job}", env=env)
    same_bits(driver, repeats=40)
    assert len(list(tmp_path.glob("slurm-*.out"))) >= 3
    assert not any((tmp_path / "keys").iterdir())
    wait_until(lambda: not hosts.run(node, "squeue -h", env=env))


def test_mpi(hosts, same_bits, tmp_path):
    launcher = ["mpirun", "--allow-run-as-root", "--oversubscribe"]
    launcher += ["--mca", "btl", "self,vader", "-n", "4"]
    node, path = hosts.add(), profile("mpi", tmp_path, interface='interface = "lo"')
    driver = hosts.symdist(node, "--cluster", path, launcher=launcher)
    same_bits(driver)
    assert "tls://127.0.0.1" in driver.log.read_text()
    same_bits(hosts.symdist(node, "--cluster", path, launcher=launcher))  # Nothing is left to do.


def test_ssh(hosts, same_bits, tmp_path):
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
    changes = {
        "hosts": 'hosts = ["127.0.0.1", "127.0.0.1"]',
        "worker_options": "worker_options = { n_workers = 2 }",
        "scheduler": 'scheduler_options = { host = "127.0.0.1" }',
        "connect": f'connect_options = {{ known_hosts = "{tmp_path}/known", '
        f'client_keys = ["{tmp_path}/user"] }}',
    }
    driver = hosts.symdist(node, "--cluster", profile("ssh", tmp_path, **changes))
    same_bits(driver)
    assert "tls://127.0.0.1" in driver.log.read_text()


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
