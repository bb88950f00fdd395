"""A cluster on Kubernetes, driven from this machine through a forwarded port."""

import re
import shlex
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

from clusterbvar.cluster.commands import SubmissionError, call, tell, uninterrupted
from clusterbvar.cluster.defaults import LOOPBACK
from clusterbvar.cluster.kubernetes.manifests import run_name
from clusterbvar.cluster.kubernetes.pods import PORT
from clusterbvar.cluster.kubernetes.submission import create, deletion, kubectl, selector
from clusterbvar.cluster.profile import KubernetesProfile, seconds
from clusterbvar.cluster.remote import RemoteClient
from clusterbvar.cluster.tls import new_keys
from clusterbvar.errors import InputError

_RETRY_PAUSE = 2.0


@contextmanager
def kubernetes_client(profile: KubernetesProfile) -> Iterator[Client]:
    """Create a cluster for the block, and delete it afterwards."""
    name = run_name("")
    security, key_files = new_keys()
    deadline = time.monotonic() + seconds(profile.start_timeout)
    with ExitStack() as stack:
        with uninterrupted():
            create(profile, name, None, key_files)
            stack.callback(_delete, profile, name)
        logs = kubectl(profile, "logs", selector(name))
        tell(f"Waiting for the pods of {name}. Logs: {shlex.join(logs)}")
        while True:
            # Until the scheduler listens, kubectl refuses to forward, or ends at the first connection.
            with ExitStack() as attempt:
                try:
                    address = attempt.enter_context(_forwarded(profile, name, deadline))
                    client = attempt.enter_context(
                        RemoteClient(address, security=security, set_as_default=False)
                    )
                    client.wait_for_workers(1, timeout=max(deadline - time.monotonic(), 1))
                except OSError as error:
                    if time.monotonic() > deadline:
                        raise SubmissionError(_never_started(profile, name, error)) from None
                else:
                    stack.enter_context(attempt.pop_all())
                    break
            time.sleep(_RETRY_PAUSE)
        yield client


@contextmanager
def _forwarded(profile: KubernetesProfile, name: str, deadline: float) -> Iterator[str]:
    """Forward a port on loopback to the scheduler, and yield its address."""
    command = kubectl(
        profile, "port-forward", f"--address={LOOPBACK}", f"service/{name}-scheduler", f":{PORT}"
    )
    with tempfile.TemporaryDirectory() as folder:
        # Not a pipe: kubectl writes a line for each connection, and would stall once that was full.
        log = Path(folder) / "log"
        with log.open("w") as output:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
            )
        try:
            while not (found := re.search(rf"Forwarding from ({LOOPBACK}:\d+) ->", log.read_text())):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise ConnectionError(log.read_text().strip() or "kubectl forwarded no port")
                time.sleep(0.1)
            yield f"tls://{found[1]}"
        finally:
            process.kill()
            process.wait()


def _never_started(profile: KubernetesProfile, name: str, error: OSError) -> str:
    """Write the error message. It holds the state and the logs of the pods, which are about to be deleted."""
    reports = []
    for arguments in (("get", "pods"), ("logs", "--prefix", "--ignore-errors")):
        try:
            reports.append(call(kubectl(profile, *arguments, selector(name))).rstrip())
        except InputError as failure:
            reports.append(str(failure))
    return (
        f"No worker of {name} started within start_timeout = {profile.start_timeout} ({error}). "
        "Check `image`, the namespace's quota, and that the Dask operator runs. The pods:\n"
        + "\n".join(reports)
    )


def _delete(profile: KubernetesProfile, name: str) -> None:
    with uninterrupted():
        try:
            call(deletion(profile, name))
        except InputError as error:
            tell(f"The cluster {name} could not be deleted. Its pods will end by themselves. {error}")
