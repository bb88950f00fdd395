"""What kubectl is asked to do, and what is made of its answers."""

import json

import pytest

from clusterbvar.cluster.commands import Submission, SubmissionError
from clusterbvar.cluster.kubernetes.submission import cancel, queue, submit
from clusterbvar.cluster.profile import KubernetesProfile
from tests.cluster.pods import Kubectl
from tests.cluster.tools import kubernetes_profile

PROFILE = KubernetesProfile.parse(kubernetes_profile())
FROZEN = {"job.toml": "seed = 1\n", "data.csv": "date,y\n2000,1\n"}
RUN = Submission("us", "", "")


def test_the_watchdog_owns_the_cluster_and_the_driver_owns_the_rest(commands):
    kubectl = Kubectl(commands)
    submitted = submit(PROFILE, "US data", FROZEN)
    driver, *others = kubectl.created()
    assert driver["metadata"]["name"] == f"{submitted.id}-driver"
    assert submitted.logs.endswith(f"job-name={submitted.id}-driver")
    assert [(other["kind"], other["metadata"]["ownerReferences"][0]["uid"]) for other in others] == [
        ("Job", "uid-1"),
        ("DaskCluster", "uid-2"),
        *((kind, "uid-1") for kind in ("NetworkPolicy", "ConfigMap", "ConfigMap", "Secret")),
    ]
    assert [job["spec"]["ttlSecondsAfterFinished"] for job in (driver, others[0])] == [7 * 86400, 0]
    assert ["PRIVATE KEY" in json.dumps(item) for item in others] == [False] * 5 + [True]
    assert all(call.startswith("--context=test --namespace=forecasting create") for call in kubectl.calls())


@pytest.mark.parametrize(
    ("kind", "answer", "message"),
    [
        ("ConfigMap", "over quota", "over quota"),
        ("DaskCluster", "no matches for kind DaskCluster", "has no Dask operator"),
    ],
)
def test_a_submission_that_fails_half_way_is_taken_back(kind, answer, message, commands):
    refusal = f'*create*) read -r o; [[ $o != *\\"{kind}* ]] || {{ echo "{answer}" >&2; exit 1; }};;'
    kubectl = Kubectl(commands, refusal)
    with pytest.raises(SubmissionError, match=message):
        submit(PROFILE, "us", FROZEN)
    assert "delete jobs --selector=dask.org/cluster-name=clusterbvar-us-" in kubectl.calls()[-1]


def test_cancelling_deletes_the_jobs_of_that_run_alone(commands):
    kubectl = Kubectl(commands)
    cancel(PROFILE, RUN)
    assert kubectl.calls() == [
        "--context=test --namespace=forecasting delete jobs --selector=dask.org/cluster-name=us"
    ]


def item(kind, role, **status):
    return {
        "kind": kind,
        "metadata": {"name": role, "labels": {"dask.org/component": role}},
        "status": status,
    }


def pod(role, phase, **state):
    return item("Pod", role, phase=phase, containerStatuses=[{"state": state}])


JOB = item("Job", "driver")
DONE = item("Job", "driver", conditions=[{"type": "Complete", "status": "True"}])
NO_ROOM = item("Pod", "worker", phase="Pending", conditions=[{"status": "False", "message": "No cpu"}])
NO_POD = ("driver", "waiting", "The Job has no running pod")


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        ([], []),
        ([JOB, item("Job", "watchdog")], [NO_POD]),
        ([DONE], [("driver", "ended", "Complete")]),
        ([DONE, pod("driver", "Succeeded", terminated={})], [("driver", "ended", "Succeeded")]),
        (
            [JOB, pod("driver", "Failed", terminated={"reason": "OOMKilled"})],
            [NO_POD, ("driver", "ended", "OOMKilled")],
        ),
        (
            [JOB, pod("driver", "Running", running={}), NO_ROOM],
            [("driver", "running", "Running"), ("workers", "waiting", "No cpu")],
        ),
        (
            [pod("scheduler", "Pending", waiting={"reason": "ImagePullBackOff"})],
            [("scheduler", "held", "ImagePullBackOff")],
        ),
    ],
)
def test_the_queue_tells_what_each_pod_is_doing(items, expected, commands):
    Kubectl(commands, f"*get*) echo '{json.dumps({'items': items})}';;")
    assert [(entry.role, entry.state, entry.detail) for entry in queue(PROFILE, RUN)] == expected
