"""cluster/pbs.toml, made smaller. There is no PBS here: three scripts stand in for its commands."""

import os

import pytest
from oracles import wait_until

pytestmark = pytest.mark.system

COMMANDS = {
    # A job's number is its process group's.
    "qsub": 'cp "$1" script; setsid bash script >/dev/null 2>&1 & echo "$!.head" | tee -a jobs',
    "qstat": """shift; for job; do
        if grep -qx "$job" deleted; then echo "qstat: Unknown Job Id $job" >&2; status=153
        else printf 'Job Id: %s\\n    job_state = R\\n\\n' "$job"; fi
    done; exit $status""",
    "qdel": """for job; do
        grep -qx "$job" deleted || kill -KILL -- "-${job%.head}"; echo "$job" >> deleted
    done""",
}


def test_a_deleted_job_is_replaced(hosts, profile, same_bits, counted, tmp_path):
    for name, text in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/bin/bash\ncd {tmp_path}; touch deleted\n{text}")
        (tmp_path / name).chmod(0o755)
    node, env = hosts.add(), {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    size = {"maximum_jobs": "maximum_jobs = 1", "cores": "cores = 2"}
    path = profile("pbs", **size, interface='interface = "lo"')
    driver = hosts.symdist(node, "--cluster", path, env=env)
    wait_until(lambda: len(counted.points()) > 40 or driver.poll() is not None)
    hosts.run(node, f"{tmp_path}/qdel {(tmp_path / 'jobs').read_text()}")
    same_bits(driver, repeats=20)
    jobs = (tmp_path / "jobs").read_text().split()
    assert len(jobs) == 2 and set(jobs) == set((tmp_path / "deleted").read_text().split())
