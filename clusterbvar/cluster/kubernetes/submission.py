"""Creating a run's objects with kubectl, which knows how this user signs in to the cluster."""

import json
import shlex
from collections.abc import Mapping
from contextlib import suppress

import yaml

from clusterbvar.cluster.commands import Submission, call, uninterrupted
from clusterbvar.cluster.kubernetes.manifests import Manifest, manifests, run_name, tls_secret
from clusterbvar.cluster.profile import KubernetesProfile
from clusterbvar.cluster.tls import new_keys
from clusterbvar.errors import InputError


def preview(profile: KubernetesProfile, name: str, frozen: Mapping[str, str]) -> str:
    """The manifests that `submit` would send, but for the Secret."""
    name = run_name(name)
    note = f"# Submitting also creates the Secret {name}, with new TLS keys.\n"
    return note + yaml.safe_dump_all(manifests(profile, name, frozen), sort_keys=False)


def submit(profile: KubernetesProfile, name: str, frozen: Mapping[str, str]) -> Submission:
    """Create a DaskJob that runs the frozen job."""
    name = run_name(name)
    create(profile, manifests(profile, name, frozen), new_keys()[1])
    logs = kubectl(profile, "logs", "--follow", f"{name}-runner")
    return Submission(name, shlex.join(logs), shlex.join(deletion(profile, name)))


def create(profile: KubernetesProfile, objects: list[Manifest], key_files: Mapping[str, str]) -> None:
    """Create all or nothing. The DaskJob owns the rest, so that deleting it leaves nothing behind."""
    dask_job, *others = objects
    name = dask_job["metadata"]["name"]
    # Not `apply`, which would copy each object, keys included, into an annotation of 256 kB at most.
    creation = kubectl(profile, "create", "--filename=-", "--output=jsonpath={.metadata.uid}")
    with uninterrupted():
        uid = call(creation, given=json.dumps(dask_job)).strip()
        owner = {"apiVersion": dask_job["apiVersion"], "kind": "DaskJob", "name": name, "uid": uid}
        try:
            # No pod starts before the Secret exists, so it goes last.
            for other in [*others, tls_secret(profile, name, key_files)]:
                owned = other | {"metadata": other["metadata"] | {"ownerReferences": [owner]}}
                call(creation, given=json.dumps(owned))
        except InputError:
            with suppress(InputError):
                call(deletion(profile, name))
            raise


def deletion(profile: KubernetesProfile, name: str) -> list[str]:
    return kubectl(profile, "delete", "daskjob", name)


def kubectl(profile: KubernetesProfile, *arguments: str) -> list[str]:
    return ["kubectl", f"--context={profile.context}", f"--namespace={profile.namespace}", *arguments]
