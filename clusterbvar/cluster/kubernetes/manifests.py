"""The Kubernetes objects of one run. None holds a credential but the Secret, which is never printed."""

import base64
import lzma
import math
import re
import secrets
from collections.abc import Mapping, Sequence
from posixpath import normpath
from typing import Any

from dask.utils import parse_bytes

from clusterbvar.cluster.defaults import (
    CLOSED_SCHEDULER,
    LOOPBACK,
    ONE_THREAD,
    WORKER,
    as_environment,
    worker_arguments,
)
from clusterbvar.cluster.profile import KubernetesProfile, seconds
from clusterbvar.cluster.tls import tls_configuration
from clusterbvar.errors import InputError

Manifest = dict[str, Any]

PORT = 8786
KEYS, FROZEN = "/run/clusterbvar/tls", "/run/clusterbvar/job"
# A ConfigMap holds 1 MiB, and FRED-MD is larger. This leaves room for base64 and for job.toml.
PART_SIZE = 700_000
MOST_PARTS = 32
_CLUSTER_LABEL = "dask.org/cluster-name"
_USER = 1000


def run_name(stem: str) -> str:
    """A new name, short enough for the endings that the operator gives it."""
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
    """The DaskJob, then what it needs. Without a frozen job, its runner only holds the cluster."""
    config_maps = _config_maps(profile, name, frozen) if frozen else []
    sources = [{"configMap": {"name": config_map["metadata"]["name"]}} for config_map in config_maps]
    service = {
        "type": "ClusterIP",
        "selector": {_CLUSTER_LABEL: name, "dask.org/component": "scheduler"},
        "ports": [{"name": "tcp-comm", "protocol": "TCP", "port": PORT, "targetPort": "tcp-comm"}],
    }
    cluster = {
        "scheduler": {"spec": _scheduler(profile, name), "service": service},
        "worker": {"replicas": profile.workers.count, "spec": _worker(profile, name)},
    }
    spec = {"job": {"spec": _runner(profile, name, sources)}, "cluster": {"spec": cluster}}
    dask_job = _object(profile, "kubernetes.dask.org/v1", "DaskJob", name, spec=spec)
    return [dask_job, _network_policy(profile, name), *config_maps]


def tls_secret(profile: KubernetesProfile, name: str, key_files: Mapping[str, str]) -> Manifest:
    return _object(profile, "v1", "Secret", name, type="kubernetes.io/tls", stringData=dict(key_files))


def _scheduler(profile: KubernetesProfile, name: str) -> Manifest:
    arguments = [
        *(
            "-m",
            "distributed.cli.dask_scheduler",
            "--protocol",
            "tls",
            "--host",
            "0.0.0.0",
            "--port",
            str(PORT),
        ),
        *("--dashboard-address", f"{LOOPBACK}:{profile.dashboard or 0}"),
        "--dashboard" if profile.dashboard else "--no-dashboard",
    ]
    settings = tls_configuration(KEYS, "scheduler") | ({} if profile.dashboard else CLOSED_SCHEDULER)
    pod = _pod(profile, name, "scheduler", arguments, settings, 1, profile.driver.memory)
    pod["containers"][0]["ports"] = [{"name": "tcp-comm", "protocol": "TCP", "containerPort": PORT}]
    return pod


def _worker(profile: KubernetesProfile, name: str) -> Manifest:
    workers = profile.workers
    arguments = [*worker_arguments(workers.cores, parse_bytes(workers.memory)), _address(name)]
    settings = tls_configuration(KEYS, "worker") | WORKER
    return _pod(profile, name, "worker", arguments, settings, workers.cores, workers.memory)


def _runner(profile: KubernetesProfile, name: str, sources: list[Manifest]) -> Manifest:
    arguments = [
        "-m",
        "clusterbvar.cluster.kubernetes.runner",
        _address(name),
        str(seconds(profile.start_timeout)),
    ]
    settings = tls_configuration(KEYS, "client")
    if sources:
        pod = _pod(profile, name, "driver", [*arguments, FROZEN], settings, 1, profile.driver.memory)
        _mount(pod, "job", FROZEN, projected={"sources": sources})
    else:
        pod = _pod(profile, name, "driver", arguments, settings, 0.1, "512MiB")
    # The operator removes the cluster when this pod ends, and a failed fit would fail again.
    return pod | {"restartPolicy": "Never"}


def _pod(
    profile: KubernetesProfile,
    name: str,
    role: str,
    arguments: Sequence[str],
    settings: Mapping[str, Any],
    cores: float,
    memory: str,
) -> Manifest:
    environment = {"HOME": "/tmp"} | profile.environment | ONE_THREAD | as_environment(settings)
    limit = f"{math.ceil(parse_bytes(memory) / 2**20)}Mi"
    container: Manifest = {
        "name": role,
        "image": profile.image,
        "command": ["python", *arguments],
        # Kubernetes would expand $(NAME) in a value.
        "env": [{"name": key, "value": value.replace("$", "$$")} for key, value in environment.items()],
        "resources": {"requests": {"cpu": str(cores), "memory": limit}, "limits": {"memory": limit}},
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "volumeMounts": [],
    }
    pod: Manifest = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": _USER,
            "fsGroup": _USER,
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [container],
        "volumes": [],
    }
    _mount(pod, "tmp", "/tmp", emptyDir={})
    _mount(pod, "tls", KEYS, secret={"secretName": name, "defaultMode": 0o440})
    if role != "scheduler" and profile.volume:
        _mount(pod, "store", profile.volume.path, persistentVolumeClaim={"claimName": profile.volume.claim})
    if role != "scheduler" and profile.secrets:
        container["envFrom"] = [{"secretRef": {"name": secret}} for secret in profile.secrets]
    if role == "worker" and profile.node_selector:
        pod["nodeSelector"] = dict(profile.node_selector)
    if profile.service_account:
        pod["serviceAccountName"] = profile.service_account
    if profile.image_pull_secret:
        pod["imagePullSecrets"] = [{"name": profile.image_pull_secret}]
    return pod


def _mount(pod: Manifest, name: str, path: str, **source: Any) -> None:
    pod["volumes"].append({"name": name, **source})
    pod["containers"][0]["volumeMounts"].append({"name": name, "mountPath": path})


def _network_policy(profile: KubernetesProfile, name: str) -> Manifest:
    """Only the run's own pods may reach its pods."""
    spec = {
        "podSelector": {"matchLabels": {_CLUSTER_LABEL: name}},
        "policyTypes": ["Ingress"],
        "ingress": [{"from": [{"podSelector": {"matchLabels": {_CLUSTER_LABEL: name}}}]}],
    }
    return _object(profile, "networking.k8s.io/v1", "NetworkPolicy", name, spec=spec)


def _config_maps(profile: KubernetesProfile, name: str, frozen: Mapping[str, str]) -> list[Manifest]:
    """job.toml as text, and each other file compressed and cut into FILE.xz.00, FILE.xz.01, ..."""
    contents: list[Manifest] = [{"data": {"job.toml": frozen["job.toml"]}}]
    for file in sorted(frozen.keys() - {"job.toml"}):
        packed = lzma.compress(frozen[file].encode(), preset=2)
        if len(packed) > MOST_PARTS * PART_SIZE:
            raise InputError(
                f"The data take {len(packed) / 1e6:.0f} MB even when compressed, and ConfigMaps carry "
                f"{MOST_PARTS * PART_SIZE / 1e6:.0f} MB at most. Use `clusterbvar run --cluster` instead."
            )
        for part, start in enumerate(range(0, len(packed), PART_SIZE)):
            text = base64.b64encode(packed[start : start + PART_SIZE]).decode()
            contents.append({"binaryData": {f"{file}.xz.{part:02}": text}})
    return [
        _object(profile, "v1", "ConfigMap", f"{name}-{number}", immutable=True, **content)
        for number, content in enumerate(contents)
    ]


def _address(name: str) -> str:
    return f"tls://{name}-scheduler:{PORT}"


def _object(profile: KubernetesProfile, version: str, kind: str, name: str, **fields: Any) -> Manifest:
    metadata = {
        "name": name,
        "namespace": profile.namespace,
        "labels": {"app.kubernetes.io/name": "clusterbvar"},
    }
    return {"apiVersion": version, "kind": kind, "metadata": metadata, **fields}
