"""Creates, lists and deletes a run's objects with kubectl, which knows how the user signs in."""

import json
import shlex
from collections.abc import Mapping
from contextlib import suppress

import yaml

from clusterbvar.cluster.commands import QueueEntry, Submission, SubmissionError, call, uninterrupted
from clusterbvar.cluster.kubernetes.manifests import ROLE_LABEL, RUN_LABEL, manifests, run_name, tls_secret
from clusterbvar.cluster.kubernetes.pods import Manifest
from clusterbvar.cluster.profile import KubernetesProfile
from clusterbvar.cluster.tls import new_keys
from clusterbvar.errors import InputError

# A container that waits for one of these reasons needs no help to start.
_STARTING = ("ContainerCreating", "PodInitializing")


def preview(profile: KubernetesProfile, name: str, frozen: Mapping[str, str]) -> str:
    """Return the manifests that `submit` would send, except for the Secret."""
    name = run_name(name)
    note = f"# Submitting also creates the Secret {name}, with new TLS keys.\n"
    return note + yaml.safe_dump_all(manifests(profile, name, frozen), sort_keys=False)


def submit(profile: KubernetesProfile, name: str, frozen: Mapping[str, str]) -> Submission:
    """Create a cluster, and a driver that runs the frozen job on it."""
    name = run_name(name)
    create(profile, name, frozen, new_keys()[1])
    logs = kubectl(profile, "logs", "--follow", "--tail=-1", f"--selector=job-name={name}-driver")
    return Submission(name, shlex.join(logs), shlex.join(deletion(profile, name)))


def queue(profile: KubernetesProfile, submission: Submission) -> list[QueueEntry]:
    """List the pods of a submitted run, and its driver's Job if that has no pod."""
    listing = call(kubectl(profile, "get", "jobs,pods", selector(submission.id), "--output=json"))
    items = json.loads(listing)["items"]
    entries = [_pod_entry(item) for item in items if item["kind"] == "Pod"]
    drivers = [entry for entry in entries if entry.role == "driver"]
    for job in items:
        if job["kind"] == "Job" and job["metadata"]["labels"][ROLE_LABEL] == "driver":
            entry = _job_entry(job)
            if not drivers or (entry.state == "waiting" and all(pod.state == "ended" for pod in drivers)):
                entries.insert(0, entry)
    return entries


def cancel(profile: KubernetesProfile, submission: Submission) -> None:
    """Delete all that is left of a submitted run. The store stays."""
    call(deletion(profile, submission.id))


def create(
    profile: KubernetesProfile, name: str, frozen: Mapping[str, str] | None, key_files: Mapping[str, str]
) -> None:
    """Create all of a run's objects, or none of them.

    The watchdog's Job owns the DaskCluster, and the first Job owns the rest. Deleting the Jobs therefore
    leaves nothing behind.
    """
    # No pod starts before the Secret exists, so it goes last.
    objects = [*manifests(profile, name, frozen), tls_secret(profile, name, key_files)]
    jobs: list[Manifest] = []
    with uninterrupted():
        try:
            for item in objects:
                if jobs:
                    item["metadata"]["ownerReferences"] = [jobs[-1 if item["kind"] == "DaskCluster" else 0]]
                uid = _create_one(profile, item)
                if item["kind"] == "Job":
                    job_name = item["metadata"]["name"]
                    jobs.append({"apiVersion": "batch/v1", "kind": "Job", "name": job_name, "uid": uid})
        except InputError as error:
            with suppress(InputError):
                call(deletion(profile, name))
            if item["kind"] == "DaskCluster" and "no matches for kind" in str(error):
                raise SubmissionError(
                    f"The cluster {profile.context} has no Dask operator. Have it installed, "
                    "or use the manifests in deploy/manifests, which need none."
                ) from None
            raise SubmissionError(str(error)) from None


def deletion(profile: KubernetesProfile, name: str) -> list[str]:
    return kubectl(profile, "delete", "jobs", selector(name))


def selector(name: str) -> str:
    return f"--selector={RUN_LABEL}={name}"


def kubectl(profile: KubernetesProfile, *arguments: str) -> list[str]:
    return ["kubectl", f"--context={profile.context}", f"--namespace={profile.namespace}", *arguments]


def _create_one(profile: KubernetesProfile, item: Manifest) -> str:
    """Create an object and return its UID."""
    # `apply` would copy the object, keys included, into an annotation of 256 kB at most.
    # Without validation, a server that is too old for podFailurePolicy drops that field and takes the Job.
    arguments = ("create", "--filename=-", "--validate=false", "--output=jsonpath={.metadata.uid}")
    return call(kubectl(profile, *arguments), given=json.dumps(item)).strip()


def _pod_entry(pod: Manifest) -> QueueEntry:
    name, status = pod["metadata"]["name"], pod["status"]
    role = pod["metadata"]["labels"][ROLE_LABEL].replace("worker", "workers")
    container: Manifest = next((entry["state"] for entry in status.get("containerStatuses", [])), {})
    if status["phase"] in ("Succeeded", "Failed"):
        reason = status.get("reason") or container.get("terminated", {}).get("reason")
        return QueueEntry(role, name, "ended", reason or status["phase"])
    if "deletionTimestamp" in pod["metadata"]:
        return QueueEntry(role, name, "ended", "Terminating")
    if "running" in container:
        return QueueEntry(role, name, "running", "Running")
    if reason := container.get("waiting", {}).get("reason"):
        return QueueEntry(role, name, "waiting" if reason in _STARTING else "held", reason)
    reasons = [entry.get("message") for entry in status.get("conditions", []) if entry["status"] == "False"]
    return QueueEntry(role, name, "waiting", next(filter(None, reasons), status["phase"]))


def _job_entry(job: Manifest) -> QueueEntry:
    for condition in job["status"].get("conditions", []):
        if condition["type"] in ("Complete", "Failed") and condition["status"] == "True":
            return QueueEntry("driver", job["metadata"]["name"], "ended", condition["type"])
    return QueueEntry("driver", job["metadata"]["name"], "waiting", "The Job has no running pod")
