"""Stands in for a node: runs each pod's arguments as a process here, and reports its status."""

import os
import subprocess
import time
from contextlib import suppress

import kr8s

CONDITIONS = [{"type": name, "status": "True"} for name in ("Ready", "ContainersReady")]


def launch(container):
    """Gives the pod's status."""
    if container["image"] != container["image"].lower():
        state = {"waiting": {"reason": "InvalidImageName"}}
        fixed = {"ready": False, "restartCount": 0, "image": container["image"], "imageID": ""}
        return {"containerStatuses": [{"name": container["name"], "state": state} | fixed]}
    env = {entry["name"]: entry["value"] for entry in container["env"]}
    words = [env[word[2:-1]] if word.startswith("$(") else word for word in container["args"]]
    subprocess.Popen(words, env=os.environ | env, cwd="/")
    return {"phase": "Running", "conditions": CONDITIONS}


seen = set()
while True:
    for pod in kr8s.get("pods", namespace="symdist"):
        # While this file exists, there is no room for workers.
        has_room = pod.labels["dask.org/component"] == "scheduler" or not os.path.exists("full")
        if pod.name not in seen and has_room:
            seen.add(pod.name)
            with suppress(kr8s.NotFoundError):
                status = launch(pod.raw["spec"]["containers"][0])
                pod.patch({"status": status}, subresource="status")
    time.sleep(0.5)
