"""The specifications of a run's pods: the scheduler, the workers, the driver and the watchdog."""

import math
import posixpath
from collections.abc import Mapping
from typing import Any, NamedTuple

from dask.utils import parse_bytes

from clusterbvar.cluster.defaults import (
    CLOSED_SCHEDULER,
    LOOPBACK,
    ONE_THREAD,
    WORKER,
    as_environment,
    worker_arguments,
)
from clusterbvar.cluster.profile import IMAGE_USER, KubernetesProfile, seconds
from clusterbvar.cluster.tls import tls_configuration

Manifest = dict[str, Any]

PORT = 8786
KEYS_FOLDER, JOB_FOLDER = "/run/clusterbvar/tls", "/run/clusterbvar/job"
# The folder on the volume in which the pods share compiled kernels.
KERNEL_CACHE = ".kernels"


class _Container(NamedTuple):
    """What a pod runs: the arguments to Python, its Dask settings, and the resources that it asks for."""

    name: str
    arguments: list[str]
    settings: Mapping[str, Any]
    cores: float
    memory: str


def scheduler(profile: KubernetesProfile, name: str) -> Manifest:
    arguments = [
        *("-m", "distributed.cli.dask_scheduler", "--protocol=tls", "--host=0.0.0.0", f"--port={PORT}"),
        f"--dashboard-address={LOOPBACK}:{profile.dashboard or 0}",
        "--dashboard" if profile.dashboard else "--no-dashboard",
    ]
    settings = tls_configuration(KEYS_FOLDER, "scheduler") | ({} if profile.dashboard else CLOSED_SCHEDULER)
    pod = _pod(profile, name, _Container("scheduler", arguments, settings, 1, profile.driver.memory))
    pod["containers"][0]["ports"] = [{"name": "tcp-comm", "protocol": "TCP", "containerPort": PORT}]
    return pod


def worker(profile: KubernetesProfile, name: str) -> Manifest:
    workers = profile.workers
    arguments = [*worker_arguments(workers.cores, parse_bytes(workers.memory)), _address(name)]
    settings = tls_configuration(KEYS_FOLDER, "worker") | WORKER
    pod = _pod(profile, name, _Container("worker", arguments, settings, workers.cores, workers.memory))
    if profile.node_selector:
        pod["nodeSelector"] = dict(profile.node_selector)
    return pod


def driver(profile: KubernetesProfile, name: str, config_maps: list[str]) -> Manifest:
    """The pod that runs the job which the named ConfigMaps hold."""
    arguments = [
        *("-m", "clusterbvar.cluster.kubernetes.driver", JOB_FOLDER, f"--scheduler={_address(name)}"),
        f"--timeout={seconds(profile.start_timeout)}",
    ]
    settings = tls_configuration(KEYS_FOLDER, "client")
    pod = _pod(profile, name, _Container("driver", arguments, settings, 1, profile.driver.memory))
    sources = [{"configMap": {"name": config_map}} for config_map in config_maps]
    _mount(pod, "job", JOB_FOLDER, projected={"sources": sources})
    return pod


def watchdog(profile: KubernetesProfile, name: str, driver_timeout: int) -> Manifest:
    """The pod that ends with the run, or once the driver has been gone for `driver_timeout` seconds."""
    arguments = [
        *("-m", "clusterbvar.cluster.kubernetes.watchdog", f"--scheduler={_address(name)}"),
        *(f"--start-timeout={seconds(profile.start_timeout)}", f"--driver-timeout={driver_timeout}"),
    ]
    settings = tls_configuration(KEYS_FOLDER, "client")
    return _pod(profile, name, _Container("watchdog", arguments, settings, 0.1, "512MiB"))


def _pod(profile: KubernetesProfile, name: str, container: _Container) -> Manifest:
    uses_store = container.name in ("driver", "worker")
    volume = profile.volume
    user, group = (volume.user, volume.group) if volume else (IMAGE_USER, IMAGE_USER)
    # The image may have no name for the user, and Python's getpass then needs USER.
    environment = {"HOME": "/tmp", "USER": "clusterbvar"}
    if volume and uses_store:
        environment["NUMBA_CACHE_DIR"] = posixpath.join(volume.path, KERNEL_CACHE)
    environment |= profile.environment | ONE_THREAD | as_environment(container.settings)
    pod: Manifest = {
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": user,
            "runAsGroup": group,
            "fsGroup": group,
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [_container(container, profile.image, environment)],
        "volumes": [],
    }
    _mount(pod, "tmp", "/tmp", emptyDir={})
    _mount(pod, "tls", KEYS_FOLDER, secret={"secretName": name, "defaultMode": 0o440})
    if volume and uses_store:
        _mount(pod, "store", volume.path, persistentVolumeClaim={"claimName": volume.claim})
    if profile.secrets and uses_store:
        pod["containers"][0]["envFrom"] = [{"secretRef": {"name": secret}} for secret in profile.secrets]
    if profile.service_account:
        pod["serviceAccountName"] = profile.service_account
    if profile.image_pull_secret:
        pod["imagePullSecrets"] = [{"name": profile.image_pull_secret}]
    return pod


def _container(container: _Container, image: str, environment: Mapping[str, str]) -> Manifest:
    memory = f"{math.ceil(parse_bytes(container.memory) / 2**20)}Mi"
    return {
        "name": container.name,
        "image": image,
        "command": ["python", *container.arguments],
        # Kubernetes would expand $(NAME) in a value.
        "env": [{"name": key, "value": value.replace("$", "$$")} for key, value in environment.items()],
        "resources": {
            "requests": {"cpu": str(container.cores), "memory": memory},
            "limits": {"memory": memory},
        },
        "securityContext": {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        },
        "volumeMounts": [],
    }


def _mount(pod: Manifest, name: str, path: str, **source: Any) -> None:
    pod["volumes"].append({"name": name, **source})
    pod["containers"][0]["volumeMounts"].append({"name": name, "mountPath": path})


def _address(name: str) -> str:
    return f"tls://{name}-scheduler:{PORT}"
