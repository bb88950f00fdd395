"""The Kubernetes objects of one run. Only the Secret holds a credential, and it is never printed."""

import base64
import lzma
import re
import secrets
from collections.abc import Mapping
from posixpath import normpath
from typing import Any

from clusterbvar.cluster.kubernetes import pods
from clusterbvar.cluster.kubernetes.pods import PORT, Manifest
from clusterbvar.cluster.profile import KubernetesProfile, seconds
from clusterbvar.errors import InputError

# The operator puts these labels on the pods that it makes, and so do we.
RUN_LABEL, ROLE_LABEL = "dask.org/cluster-name", "dask.org/component"
# A ConfigMap holds 1 MiB, and FRED-MD is larger. This leaves room for base64 and for job.toml.
PART_SIZE = 700_000
MAX_PARTS = 32
# Seconds for which a cluster outlasts a driver on the user's own machine, which nothing replaces.
_LOCAL_DRIVER_TIMEOUT = 300
_KEEP_LOGS_SECONDS = 7 * 24 * 3600
_RETRIES = 4
_IGNORE_EVICTION = {"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget", "status": "True"}]}
_STOP_ON_ERROR = {"action": "FailJob", "onExitCodes": {"operator": "In", "values": [1, 2]}}


def run_name(stem: str) -> str:
    """Make a new name that is short enough for the suffixes that the operator adds."""
    words = re.sub(r"[^a-z0-9]+", "-", stem.lower())[:18].strip("-")
    return "-".join(filter(None, ["clusterbvar", words, secrets.token_hex(3)]))


def check_store(profile: KubernetesProfile, store: str) -> None:
    """Refuse a store that would vanish with the pods, or whose address holds credentials."""
    if re.match(r"\w+://([^/]*[:@]|.*\?)", store):
        raise InputError("A store's address must not hold credentials. Name their Secret in `secrets`.")
    mount = normpath(profile.volume.path) if profile.volume else None
    if store.startswith("s3://") or (mount and normpath(store).startswith(f"{mount}/")):
        return
    cure = f"a path on the volume, such as {mount}/us.zarr" if mount else "add a `volume` to the profile"
    raise InputError(f"The pods cannot reach the store {store}. Give --store an s3:// URL, or {cure}.")


def manifests(profile: KubernetesProfile, name: str, frozen: Mapping[str, str] | None) -> list[Manifest]:
    """List a run's objects, with the Jobs first. Without a frozen job, the driver runs outside the cluster.

    The operator's own DaskJob is of no use here: its driver is a bare pod, which nothing replaces.
    """
    cluster = [_dask_cluster(profile, name), _network_policy(profile, name)]
    if frozen is None:
        return [_watchdog_job(profile, name, _LOCAL_DRIVER_TIMEOUT), *cluster]
    config_maps = _config_maps(profile, name, frozen)
    pod = pods.driver(profile, name, [config_map["metadata"]["name"] for config_map in config_maps])
    driver = _job(profile, name, pod, [_IGNORE_EVICTION, _STOP_ON_ERROR])
    driver["spec"]["ttlSecondsAfterFinished"] = _KEEP_LOGS_SECONDS
    # A new pod for the driver may wait for a node as long as the first one.
    return [driver, _watchdog_job(profile, name, seconds(profile.start_timeout)), *cluster, *config_maps]


def tls_secret(profile: KubernetesProfile, name: str, key_files: Mapping[str, str]) -> Manifest:
    return _object(profile, "v1", "Secret", name, type="kubernetes.io/tls", stringData=dict(key_files))


def _job(profile: KubernetesProfile, name: str, pod: Manifest, failure_rules: list[Manifest]) -> Manifest:
    role = pod["containers"][0]["name"]
    template: Manifest = {
        "metadata": {"labels": {RUN_LABEL: name, ROLE_LABEL: role}},
        "spec": pod | {"restartPolicy": "Never"},
    }
    spec = {"backoffLimit": _RETRIES, "podFailurePolicy": {"rules": failure_rules}, "template": template}
    job = _object(profile, "batch/v1", "Job", f"{name}-{role}", spec=spec)
    job["metadata"]["labels"] |= template["metadata"]["labels"]
    return job


def _watchdog_job(profile: KubernetesProfile, name: str, driver_timeout: int) -> Manifest:
    job = _job(profile, name, pods.watchdog(profile, name, driver_timeout), [_IGNORE_EVICTION])
    job["spec"]["ttlSecondsAfterFinished"] = 0
    return job


def _dask_cluster(profile: KubernetesProfile, name: str) -> Manifest:
    service = {
        "type": "ClusterIP",
        "selector": {RUN_LABEL: name, ROLE_LABEL: "scheduler"},
        "ports": [{"name": "tcp-comm", "protocol": "TCP", "port": PORT, "targetPort": "tcp-comm"}],
    }
    spec = {
        "scheduler": {"spec": pods.scheduler(profile, name), "service": service},
        "worker": {"replicas": profile.workers.count, "spec": pods.worker(profile, name)},
    }
    return _object(profile, "kubernetes.dask.org/v1", "DaskCluster", name, spec=spec)


def _network_policy(profile: KubernetesProfile, name: str) -> Manifest:
    """Only the run's own pods may reach its pods."""
    spec = {
        "podSelector": {"matchLabels": {RUN_LABEL: name}},
        "policyTypes": ["Ingress"],
        "ingress": [{"from": [{"podSelector": {"matchLabels": {RUN_LABEL: name}}}]}],
    }
    return _object(profile, "networking.k8s.io/v1", "NetworkPolicy", name, spec=spec)


def _config_maps(profile: KubernetesProfile, name: str, frozen: Mapping[str, str]) -> list[Manifest]:
    """Hold job.toml as text, and each other file compressed and cut into FILE.xz.00, FILE.xz.01 and so on."""
    contents: list[Manifest] = [{"data": {"job.toml": frozen["job.toml"]}}]
    for file in sorted(frozen.keys() - {"job.toml"}):
        packed = lzma.compress(frozen[file].encode(), preset=2)
        if len(packed) > MAX_PARTS * PART_SIZE:
            raise InputError(
                f"The data take {len(packed) / 1e6:.0f} MB even when compressed, and ConfigMaps carry "
                f"{MAX_PARTS * PART_SIZE / 1e6:.0f} MB at most. Use `clusterbvar run --cluster` instead."
            )
        for part, start in enumerate(range(0, len(packed), PART_SIZE)):
            text = base64.b64encode(packed[start : start + PART_SIZE]).decode()
            contents.append({"binaryData": {f"{file}.xz.{part:02}": text}})
    return [
        _object(profile, "v1", "ConfigMap", f"{name}-{number}", immutable=True, **content)
        for number, content in enumerate(contents)
    ]


def _object(profile: KubernetesProfile, version: str, kind: str, name: str, **fields: Any) -> Manifest:
    metadata = {
        "name": name,
        "namespace": profile.namespace,
        "labels": {"app.kubernetes.io/name": "clusterbvar"},
    }
    return {"apiVersion": version, "kind": kind, "metadata": metadata, **fields}
