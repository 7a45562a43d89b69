"""cluster/kubernetes.toml, against the operator's schema, and on a control plane without nodes."""

import dataclasses
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from oracles import ROOT, wait_until

from symdist._clusters.deployments.kubernetes.resource import make_resource, worker_range
from symdist._jobs.profiles import load_profile

pytestmark = [pytest.mark.system, pytest.mark.filterwarnings("ignore::UserWarning")]

API = "https://127.0.0.1:6443"
KUBECONFIG = {
    "current-context": "test",
    "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
    "users": [{"name": "test", "user": {"token": "test"}}],
}
SERVER = """
--bind-address=127.0.0.1 --advertise-address=192.0.2.1 --etcd-servers=http://127.0.0.1:2379
--cert-dir=. --token-auth-file=tokens --service-account-issuer=test
--service-account-key-file=key --service-account-signing-key-file=key
--service-cluster-ip-range=198.51.100.0/24 --disable-admission-plugins=ServiceAccount
"""
CONTROLLERS = """
--kubeconfig=kubeconfig --controllers=deployment,replicaset --leader-elect=false --secure-port=0
"""
INSTALL = """
import kr8s, sys
kr8s.objects.Namespace("symdist").create()
for path in sys.argv[1:]:
    for each in kr8s.objects.objects_from_files(path):
        each.create()
"""
LIST = "import kr8s; print(len(list(kr8s.get('daskclusters', namespace='symdist'))))"
#: The scheduler's service, in place of the cluster's DNS.
NAMES = "127.0.0.1 localhost test-scheduler.symdist test-scheduler.symdist.svc.cluster.local\n"
WITH_NAMES = ["unshare", "-m", "sh", "-c", 'mount --bind names /etc/hosts && exec "$@"', "sh"]
#: Points are slow until the autoscaler has brought a second worker.
UNTIL_TWO = """
import os, pathlib, time
workers = pathlib.Path(__file__).parent / "workers"
(workers / os.environ["DASK_WORKER_NAME"]).touch()
time.sleep(0.2 * (len(os.listdir(workers)) < 2))
"""


def definitions():
    import dask_kubernetes

    return next(Path(dask_kubernetes.__file__).parent.rglob("crds"))


def shipped(**changes):
    return dataclasses.replace(load_profile(ROOT / "cluster/kubernetes.toml"), **changes)


def container(resource, role):
    return resource["spec"][role]["spec"]["containers"][0]


def test_the_resource_fits_the_operators_schema_and_names_programs_that_exist():
    import jsonschema
    import yaml

    policy = yaml.safe_load((ROOT / "cluster/kubernetes-policy.yaml").read_text())
    assert shipped().options["namespace"] == policy["metadata"]["namespace"]
    definition = yaml.safe_load((definitions() / "daskcluster.yaml").read_text())
    schema = definition["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    jsonschema.validate(make_resource(shipped()), schema)
    bare = make_resource(shipped(options={"env": {"OMP_NUM_THREADS": 1}}))
    jsonschema.validate(bare, schema)
    for role in ("scheduler", "worker"):
        program, *arguments = container(bare, role)["args"]
        command = [Path(sys.executable).with_name(program), *arguments, "--help"]
        subprocess.run(command, check=True, capture_output=True)


def test_a_users_own_resource_gets_the_settings_that_it_lacks(tmp_path):
    import dask.config
    from dask_kubernetes.operator import make_cluster_spec

    own = make_cluster_spec("mine", env={"DASK_DISTRIBUTED__WORKER__DAEMON": "True"})
    (path := tmp_path / "mine.yaml").write_text(json.dumps(own))
    scheduler = container(
        make_resource(shipped(options={"custom_cluster_spec": str(path)})), "scheduler"
    )
    assert scheduler["args"][:2] == ["dask", "scheduler"]
    read = dask.config.collect_env({entry["name"]: entry["value"] for entry in scheduler["env"]})
    assert dask.config.get("distributed.adaptive.target-duration", config=read) == "10ms"
    assert dask.config.get("distributed.scheduler.worker-ttl", config=read) is None
    assert dask.config.get("distributed.worker.daemon", config=read) is True


def test_sizes_that_cannot_work_are_refused():
    with pytest.raises(ValueError, match="Give maximum"):
        worker_range(shipped(adapt={"minimum": 1}))
    with pytest.raises(ValueError, match="Unknown key under .adapt. 'maximum_jobs'"):
        worker_range(shipped(adapt={"maximum_jobs": 1}))
    with pytest.raises(ValueError, match="asks for no workers"):
        make_resource(shipped(adapt={}, options={}))


@pytest.mark.skipif(not shutil.which("kube-apiserver"), reason="needs Kubernetes' servers and etcd")
@pytest.mark.timeout(400)
def test_the_real_operator_starts_scales_and_ends_the_cluster(
    hosts, profile, job, same_bits, tmp_path
):
    node = hosts.add()
    cluster = {"server": API, "certificate-authority": str(tmp_path / "apiserver.crt")}
    clusters = {"clusters": [{"name": "test", "cluster": cluster}]}
    (tmp_path / "kubeconfig").write_text(json.dumps(KUBECONFIG | clusters))
    (tmp_path / "tokens").write_text("test,test,1,system:masters\n")
    (tmp_path / "names").write_text(NAMES)
    hosts.run(node, f"openssl genrsa -out {tmp_path}/key 2048")
    env = {
        "KUBECONFIG": str(tmp_path / "kubeconfig"),
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "NO_PROXY": "*",
        "no_proxy": "*",
    }

    def start(*command):
        return hosts.start(node, *WITH_NAMES, *command, env=env)

    def run(name, **changes):
        path = profile("kubernetes", name=f'name = "{name}"', maximum="maximum = 2", **changes)
        return hosts.symdist(node, "--cluster", path, launcher=WITH_NAMES, env=env)

    def clusters_left():
        (listing := start(sys.executable, "-c", LIST)).wait()
        return int(listing.out.read_text())

    driver = run("test")
    assert driver.wait(200) == 1
    assert "Check your kubeconfig" in driver.log.read_text()

    start("etcd", "--unsafe-no-fsync")
    server = start("kube-apiserver", *SERVER.split())
    wait_until(lambda: "all system priority classes" in server.log.read_text())
    policy = ROOT / "cluster/kubernetes-policy.yaml"
    assert start(sys.executable, "-c", INSTALL, definitions(), policy).wait(100) == 0
    start("kube-controller-manager", *CONTROLLERS.split())
    start("kopf", "run", "-m", "dask_kubernetes.operator.controller", "--standalone", "-A")
    start(sys.executable, Path(__file__).with_name("kubelet.py"))

    (tmp_path / "full").touch()
    (tmp_path / "workers").mkdir()
    job.write_text(UNTIL_TWO)
    driver = run("test")
    said = "waiting for a worker pod in Kubernetes: Pending"
    wait_until(lambda: said in driver.log.read_text() or driver.poll() is not None)
    (tmp_path / "full").unlink()
    same_bits(driver)
    assert len(os.listdir(tmp_path / "workers")) == 2
    assert clusters_left() == 0

    shutil.rmtree(tmp_path / "job.zarr")
    driver = run("misspelt", image='image = "Symdist"')
    assert driver.wait(200) == 1
    assert "No scheduler pod can start: InvalidImageName" in driver.log.read_text()
    assert clusters_left() == 0
