"""What a run makes of the statuses of Kubernetes pods."""

from datetime import UTC, datetime, timedelta

import pytest

from symdist._clusters.deployments.kubernetes.pods import outlook

NO_ROOM = {
    "type": "PodScheduled",
    "status": "False",
    "reason": "Unschedulable",
    "message": "0/3 nodes are available: 3 Insufficient cpu.",
}
PENDING = {"status": {"phase": "Pending", "conditions": [NO_ROOM]}}


def waiting(reason, minutes=0, restarts=0):
    container = {
        "state": {"waiting": {"reason": reason}},
        "lastState": {"terminated": {"exitCode": 137, "reason": "OOMKilled"}},
        "restartCount": restarts,
    }
    began = datetime.now(UTC) - timedelta(minutes=minutes)
    return {"status": {"startTime": f"{began:%FT%TZ}", "containerStatuses": [container]}}


@pytest.mark.parametrize(
    ("pods", "words"),
    [
        ([], "check the operator and the quota"),
        ([PENDING], "Unschedulable: 0/3 nodes are available: 3 Insufficient cpu"),
        ([waiting("ContainerCreating", minutes=60)], "ContainerCreating"),
        ([waiting("ImagePullBackOff", minutes=1)], "ImagePullBackOff"),
        ([waiting("CrashLoopBackOff", restarts=1)], "status 137 (OOMKilled)"),
        ([waiting("CrashLoopBackOff", restarts=9), PENDING], "Insufficient cpu"),
    ],
)
def test_pods_that_may_yet_start_are_waited_for(pods, words):
    assert words in outlook("worker", pods).reason()


@pytest.mark.parametrize(
    ("pod", "words"),
    [
        (waiting("InvalidImageName"), "InvalidImageName"),
        (waiting("ImagePullBackOff", minutes=60), "ImagePullBackOff"),
        (waiting("CrashLoopBackOff", restarts=9), "OOMKilled"),
    ],
)
def test_pods_that_never_will_end_the_run(pod, words):
    with pytest.raises(RuntimeError, match=f"No worker pod can start: .*{words}"):
        outlook("worker", [pod, pod]).reason()
