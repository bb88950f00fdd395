"""The main process of a DaskJob. When it ends, the operator removes the scheduler and the workers.

python -m clusterbvar.cluster.kubernetes.runner SCHEDULER START_TIMEOUT [FROZEN_FOLDER]
"""

import lzma
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client

from clusterbvar.cluster.commands import tell

ATTEMPTS = 5
# Seconds without a driver after which a cluster is given up.
ABANDONED_AFTER = 300.0


def unpack(frozen: Path, folder: Path) -> Path:
    """Join and decompress the files of the ConfigMaps, and return the job's path."""
    for first in frozen.glob("*.xz.00"):
        parts = sorted(frozen.glob(f"{first.stem}.*"))
        content = lzma.decompress(b"".join(part.read_bytes() for part in parts))
        (folder / first.name.removesuffix(".xz.00")).write_bytes(content)
    (folder / "job.toml").write_bytes((frozen / "job.toml").read_bytes())
    return folder / "job.toml"


def drive(scheduler: str, patience: float, job: Path) -> int:
    """Run the job. If the run is killed, or its scheduler is replaced under it, run it again."""
    for _ in range(ATTEMPTS):
        with Client(scheduler, timeout=patience) as client:
            client.wait_for_workers(1, timeout=patience)
            identity = client.scheduler_info()["id"]
        status = _run([sys.executable, "-m", "clusterbvar", "run", str(job), "--scheduler", scheduler])
        if status == 0:
            return 0
        with Client(scheduler, timeout=patience) as client:
            if status > 0 and client.scheduler_info()["id"] == identity:
                return status
        tell("The run was cut off.")
    tell(
        f"Giving up after {ATTEMPTS} attempts. Finished work is saved: raise driver.memory and submit again."
    )
    return 1


def hold(scheduler: str, patience: float, abandoned_after: float = ABANDONED_AFTER) -> int:
    """Stay while another client is connected, so that a driver that is killed leaves no pods behind."""
    with Client(scheduler, timeout=patience) as client:
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            clients = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.client_comms))
            if set(clients) - {client.id}:
                deadline = time.monotonic() + abandoned_after
            time.sleep(abandoned_after / 60)
    tell("No driver is connected, so the cluster ends.")
    return 0


def _run(command: list[str]) -> int:
    with subprocess.Popen(command) as process:
        try:
            return process.wait()
        finally:
            process.terminate()  # when the pod is deleted, so that the run gives up its claim on the store


def main(scheduler: str, start_timeout: str, frozen: str | None = None) -> int:
    # A container's first process ignores SIGTERM unless it has a handler.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        if frozen is None:
            return hold(scheduler, float(start_timeout))
        with tempfile.TemporaryDirectory() as folder:
            return drive(scheduler, float(start_timeout), unpack(Path(frozen), Path(folder)))
    except OSError as error:
        tell(
            f"Error: the scheduler or its workers did not start within start_timeout ({error}). "
            "`kubectl get events` tells why; the pods' own logs last only as long as this one."
        )
        return 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
