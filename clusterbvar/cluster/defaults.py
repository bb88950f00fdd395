"""The Dask configuration and the environment that all our clusters share."""

from collections.abc import Mapping
from typing import Any

LOOPBACK = "127.0.0.1"

# Results are promised bit for bit, and a threaded BLAS sums in another order.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# Dask serves logs and task data over plain HTTP, even under TLS and without a dashboard.
CLOSED_SCHEDULER: dict[str, Any] = {"distributed.scheduler.http.routes": []}

WORKER: dict[str, Any] = {
    "distributed.worker.http.routes": [],
    # The sampling profiler costs CPU, and its history grows with the run.
    "distributed.worker.profile.enabled": False,
    # Tasks hold nothing that Dask could spill, so a worker that paused would never go on.
    "distributed.worker.memory.pause": False,
}


def as_environment(configuration: Mapping[str, Any]) -> dict[str, str]:
    """Turn Dask settings into the environment variables that give them to another process."""
    return {
        "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
        for key, value in configuration.items()
    }


def worker_arguments(cores: int, memory: int) -> list[str]:
    """Return Python's arguments for one single-threaded worker per core. They share `memory` bytes."""
    return [
        *("-m", "distributed.cli.dask_worker"),
        *("--nworkers", str(cores), "--nthreads", "1", "--memory-limit", str(memory // cores)),
        *("--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"),
    ]
