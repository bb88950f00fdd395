"""The main process of the driver's pod: it waits for the cluster, runs the job and reports the end.

The exit status tells the pod's Job what to do. 0, 1 and 2 are final and mean what they mean for
`clusterbvar run`. After any other status, the Job starts a new pod, which resumes the run.
"""

import lzma
import os
import subprocess
import sys
import tempfile
import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from clusterbvar.cluster.commands import run_flags, tell
from clusterbvar.cluster.kubernetes.watchdog import exit_on_sigterm, patient_client, report_end

TRY_AGAIN = 75  # EX_TEMPFAIL in sysexits.h
# The watchdog ends the cluster after its own timeout if the report does not reach it.
_REPORT_TIMEOUT = 60.0


def unpack(mounted: Path, folder: Path) -> Path:
    """Return the path of the job, after joining any compressed parts of its data in `folder`."""
    first_parts = list(mounted.glob("*.xz.00"))
    if not first_parts:
        return mounted / "job.toml"
    for first in first_parts:
        parts = sorted(mounted.glob(f"{first.stem}.*"))
        content = lzma.decompress(b"".join(part.read_bytes() for part in parts))
        (folder / first.name.removesuffix(".xz.00")).write_bytes(content)
    (folder / "job.toml").write_bytes((mounted / "job.toml").read_bytes())
    return folder / "job.toml"


def volume_problem(store: str) -> str | None:
    """Say why this pod cannot write the store, and what to do about it. Return None if it can."""
    if "://" in store:
        return None
    folder = next(path for path in (Path(store), *Path(store).parents) if os.path.exists(path))  # noqa: PTH110
    try:
        # Only a real write tells, since a file server has rules of its own.
        with tempfile.NamedTemporaryFile(dir=folder, prefix="."):
            return None
    except OSError as error:
        status = folder.stat()
        return (
            f"The pods cannot write the store {store} ({error.strerror}). They run as user {os.getuid()} "
            f"and group {os.getgid()}, and {folder} belongs to user {status.st_uid} and group "
            f"{status.st_gid}, with mode {status.st_mode & 0o777:o}. Kubernetes does not apply fsGroup to "
            "most ReadWriteMany volumes. Have the folder made writable for the pods, or name a user and a "
            "group that may write it: `volume.user` and `volume.group` in a profile, or runAsUser and "
            "runAsGroup in manifests."
        )


def drive(scheduler: str, timeout: float | None, job: Path, store: str) -> int:
    """Run the job once the scheduler and a worker are up, and return the pod's exit status."""
    if problem := volume_problem(store):
        tell(f"Error: {problem}")
        return 2
    arguments = [str(job), f"--store={store}", f"--scheduler={scheduler}", *run_flags(job.parent)]
    with ExitStack() as stack:
        try:
            # The client stays connected, so that the watchdog sees a driver while the run checks its job.
            client = stack.enter_context(patient_client(scheduler, timeout))
            tell("Waiting for a first worker.")
            client.wait_for_workers(1, timeout=timeout)
            scheduler_id = client.scheduler_info()["id"]
        except TimeoutError:
            tell(
                "Error: the scheduler or its workers did not start within start_timeout. "
                "`kubectl get events` tells why."
            )
            return 1
        except OSError:
            tell("The scheduler was lost before the run began. A new pod will try again.")
            return TRY_AGAIN
        status = _run([sys.executable, "-m", "clusterbvar", "run", *arguments])
    if status == 0 or (status in (1, 2) and _still_running(scheduler, scheduler_id)):
        return status
    tell("The run was cut off. Finished work is saved, and a new pod will resume it.")
    return TRY_AGAIN


def _still_running(scheduler: str, scheduler_id: str) -> bool:
    """Tell whether the scheduler at this address is the one with which the run began."""
    with suppress(OSError), patient_client(scheduler, _REPORT_TIMEOUT) as client:
        return client.scheduler_info()["id"] == scheduler_id
    return False


def _run(command: list[str]) -> int:
    with subprocess.Popen(command) as process:
        try:
            return process.wait()
        finally:
            process.terminate()  # On eviction, this lets the run give up its claim on the store.


@click.command()
@click.argument("mounted", type=click.Path(path_type=Path))
@click.option("--scheduler", required=True, help="The address of the Dask scheduler.")
@click.option("--store", help="Use this store in place of the job's.")
@click.option("--timeout", type=float, help="Seconds to wait for the cluster. By default there is no limit.")
def main(mounted: Path, scheduler: str, store: str | None, timeout: float | None) -> None:
    """Run the job.toml of the folder MOUNTED."""
    exit_on_sigterm()
    with tempfile.TemporaryDirectory() as folder:
        job = unpack(mounted, Path(folder))
        status = drive(scheduler, timeout, job, store or tomllib.loads(job.read_text("utf-8"))["store"])
    if status != TRY_AGAIN:
        report_end(scheduler, _REPORT_TIMEOUT)
    sys.exit(status)


if __name__ == "__main__":
    main()
