"""`clusterbvar doctor`: try a cluster profile with one worker job, before a real run depends on it."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from clusterbvar.errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client

    from clusterbvar.cluster.profile import BatchProfile, KubernetesProfile

COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}
# A worker that takes longer over one check is stuck, for example on a file system that hangs.
CHECK_SECONDS = 180


@click.command()
@click.option("--cluster", "profile_file", metavar="PROFILE", required=True, help="The cluster's profile.")
@click.option("--store", metavar="STORE", help="The store to check. By default, this folder or the volume.")
@click.option(
    "--wait",
    type=click.IntRange(1, 86_400),
    default=60,
    show_default=True,
    metavar="SECONDS",
    help="How long the worker may take to start.",
)
def doctor(profile_file: str, store: str | None, wait: int) -> None:
    """Try a cluster profile with one worker job, and name the cure for whatever fails.

    It checks submission, connection, versions, and write access to the store and the kernel cache.
    Exits with 1 if a check fails.
    """
    from clusterbvar.cluster.profile import load_profile

    if not _examine(load_profile(profile_file), store, wait):
        raise SystemExit(1)
    click.echo("\nThe profile is ready to use.")


def _examine(profile: BatchProfile | KubernetesProfile, store: str | None, wait: int) -> bool:
    """Run the checks and print the outcome of each. Return whether all of them passed."""
    from clusterbvar.cluster.commands import SubmissionError

    with ExitStack() as stack:
        try:
            client = stack.enter_context(_trial_client(profile, wait))
        except InputError as error:
            _report(
                "FAILED", "Submission" if isinstance(error, SubmissionError) else "Connection", str(error)
            )
            return False
        _report("ok", "Submission", "The cluster accepted a worker and started it.")
        worker = min(client.nthreads())
        _report("ok", "Connection", f"The worker at {worker} reached the scheduler.")
        if not _check("Versions", partial(_versions, client)):
            return False  # no code can safely be sent to this worker

        def on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
            return client.submit(function, *arguments, workers=[worker], pure=False).result(CHECK_SECONDS)

        store_check = partial(_pods_store, profile) if profile.kind == "kubernetes" else _shared_store
        passed = [
            _check("Store", partial(store_check, store, on_worker)),
            _check("Kernel cache", partial(_kernel_cache, on_worker)),
        ]
        if profile.kind != "kubernetes":  # `run --cluster` works without this
            _check("Nested jobs", partial(_nested_jobs, profile, on_worker), otherwise="warning")
        return all(passed)


def _trial_client(profile: BatchProfile | KubernetesProfile, wait: int) -> AbstractContextManager[Client]:
    from clusterbvar.cluster.batch.client import batch_client
    from clusterbvar.cluster.kubernetes.client import kubernetes_client

    # The job is otherwise as in a real run, so that the site's limits are tried too.
    changes: dict[str, Any] = {"workers": profile.workers.model_copy(update={"count": 1})}
    if profile.kind == "kubernetes":
        changes["start_timeout"] = f"{wait // 3600}:{wait // 60 % 60:02}:{wait % 60:02}"
        return kubernetes_client(profile.model_copy(update=changes))
    return batch_client(profile.model_copy(update=changes), trial_seconds=wait)


def _versions(client: Client) -> str:
    from clusterbvar.sweep.versions import check_versions

    check_versions(client)
    return "The worker has the same Python, Dask and clusterbvar as this machine."


def _shared_store(store: str | None, on_worker: Callable[..., Any]) -> str:
    from clusterbvar.store.files import Files
    from clusterbvar.sweep.probes import try_store, write_probe

    place, name = write_probe(store or ".")
    try:
        on_worker(try_store, place, name)
    finally:
        Files(place).delete(name)
    return f"This machine and the worker share {place}, and both can write to it."


def _pods_store(profile: KubernetesProfile, store: str | None, on_worker: Callable[..., Any]) -> str:
    """On Kubernetes, only the pods need to reach the store."""
    from clusterbvar.cluster.kubernetes.driver import volume_problem
    from clusterbvar.cluster.kubernetes.manifests import check_store
    from clusterbvar.sweep.probes import try_store

    if store is None:
        if profile.volume is None:
            raise InputError("The profile has no `volume`. Add one, or give an s3:// store with --store.")
        store = profile.volume.path
    else:
        check_store(profile, store)
    if problem := on_worker(volume_problem, store):
        raise InputError(problem)
    return f"The worker can write to {on_worker(try_store, store)}."


def _kernel_cache(on_worker: Callable[..., Any]) -> str:
    from clusterbvar.sweep.probes import try_kernel_cache

    return f"The worker ran a compiled kernel, and keeps its kernels in {on_worker(try_kernel_cache)}."


def _nested_jobs(profile: BatchProfile, on_worker: Callable[..., Any]) -> str:
    from clusterbvar.cluster.batch.system import BatchSystem, reach_queue

    program, *_ = BatchSystem(profile, Path()).submit_command
    try:
        on_worker(reach_queue, profile.kind, program)
    except InputError as error:
        raise InputError(
            f"`submit` runs its driver on a node, which must be able to submit jobs. On the node, {error} "
            "Provide the scheduler's commands in `setup`, or use `run --cluster` on a login node."
        ) from None
    return "The node has the scheduler's commands and can read its queue, as `submit` needs."


def _check(name: str, check: Callable[[], str], otherwise: str = "FAILED") -> bool:
    from distributed import KilledWorker

    try:
        _report("ok", name, check())
        return True
    except (InputError, RunError) as error:
        _report(otherwise, name, str(error))
    except (TimeoutError, KilledWorker):
        _report(otherwise, name, "The worker hung or died. Read its log, and check the profile's `memory`.")
    except Exception as error:  # a broken installation can fail in any way, and the other checks still count
        _report(otherwise, name, f"{type(error).__name__}: {error}. Check the installation on the worker.")
    return False


def _report(outcome: str, name: str, message: str) -> None:
    lines = [
        line
        for paragraph in message.splitlines()
        for line in textwrap.wrap(paragraph, 76, break_long_words=False, break_on_hyphens=False)
    ]
    label = click.style(f"{outcome:8}", fg=COLOURS[outcome])
    click.echo(f"{label}{name:14}" + f"\n{'':22}".join(lines))
