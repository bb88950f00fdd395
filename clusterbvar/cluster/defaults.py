"""The Dask configuration and the environment that all our clusters share."""

from typing import Any

# Results are promised bit for bit, and a threaded BLAS sums in another order.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)

# Dask serves logs and task data over plain HTTP, even under TLS and without a dashboard.
CLOSED_ROUTES: dict[str, Any] = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}

# The sampling profiler costs CPU, and its history grows with the run.
NO_PROFILER: dict[str, Any] = {"distributed.worker.profile.enabled": False}
