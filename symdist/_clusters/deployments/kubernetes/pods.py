"""What Kubernetes says of pods that do not serve."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Any

from symdist._clusters.deployments.profile import Outlook
from symdist._waiting import quoted

#: Kubernetes retries these for ever, though only a change to the profile or the registry helps.
_BAD_SPECIFICATION = ("InvalidImageName", "ErrImageNeverPull", "CreateContainerConfigError")
_PULLING = ("ErrImagePull", "ImagePullBackOff")
#: A registry may be down or busy for a while, and a worker may start before its scheduler.
_PULL_SECONDS, _MOST_RESTARTS = 300.0, 5


def outlook(role: str, pods: list[dict[str, Any]]) -> Outlook:
    if not pods:
        return Outlook(
            f"Kubernetes to make a {role} pod; if none comes, check the operator and the quota"
        )
    outlooks = [_of_one(pod.get("status", {})) for pod in pods]
    hopeful = [each for each in outlooks if not each.hopeless]
    if hopeful:
        return Outlook(f"a {role} pod in Kubernetes: {hopeful[0].text}")
    return Outlook(
        f"No {role} pod can start: {outlooks[0].text}. Check the profile's image, resources and "
        "worker_command, and that the nodes may pull the image.",
        hopeless=True,
    )


def is_ready(pod: dict[str, Any]) -> bool:
    conditions = pod.get("status", {}).get("conditions", [])
    return any(each["type"] == "Ready" and each["status"] == "True" for each in conditions)


def _of_one(status: dict[str, Any]) -> Outlook:
    for container in status.get("containerStatuses", []):
        waiting = container.get("state", {}).get("waiting", {})
        reason = waiting.get("reason")
        if reason == "CrashLoopBackOff":
            ending = container.get("lastState", {}).get("terminated", {})
            text = f"it keeps ending, with status {ending.get('exitCode')} ({_words(ending)})"
            return Outlook(text, container["restartCount"] >= _MOST_RESTARTS)
        if reason:
            cannot_pull = reason in _PULLING and _age(status) > _PULL_SECONDS
            return Outlook(_words(waiting), cannot_pull or reason in _BAD_SPECIFICATION)
    for condition in status.get("conditions", []):
        if condition["type"] == "PodScheduled" and condition["status"] == "False":
            return Outlook(_words(condition))  # Other pods may end, or nodes be added.
    return Outlook(status.get("phase", "Pending"))


def _age(status: dict[str, Any]) -> float:
    """Seconds since a node took the pod."""
    now = datetime.now(UTC)
    return (now - datetime.fromisoformat(status.get("startTime", now.isoformat()))).total_seconds()


def _words(state: dict[str, Any]) -> str:
    parts = [state[key] for key in ("reason", "message") if state.get(key)]
    return quoted(": ".join(parts)).rstrip(".")
