"""Processes, waiting and stand-in commands for the cluster tests."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
import tomli_w

DEPLOY = Path(__file__).parents[2] / "deploy"
# A shell, a scheduler or YAML would read something into each part of this.
AWKWARD = "a b 'c' \"d\" $HOME $(touch ran) `touch ran` é;\n#SBATCH --hold"


def require(obstacle):
    """Skip a test that cannot run on this machine. In CI, every test must run."""
    if obstacle:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(obstacle)


def wait_until(condition, what, timeout=300, pause=0.2):
    """The first true value of `condition`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(pause)
    return value


@contextmanager
def running(command, log, **options):
    """A process that writes to `log`, and that ends, with its children, when the block does."""
    with log.open("a") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            if process.poll() is None:
                for member in [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]:
                    with suppress(psutil.NoSuchProcess):
                        member.kill()
        process.wait()


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_ports(count):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def http_status(port, route):
    try:
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{route}", timeout=60) as response:
            return response.status
    except HTTPError as error:
        return error.code


def stand_in(folder, name, script):
    """A bash `script` that answers to a cluster's command `name`."""
    (folder / name).write_text(f"#!/bin/bash\n{script}\n")
    (folder / name).chmod(0o755)


def write_toml(path, content):
    path.write_text(tomli_w.dumps(content), encoding="utf-8")
    return path


def batch_profile(workers=None, **keys):
    """The content of a small Slurm profile on loopback."""
    workers = {"count": 1, "memory": "1GB", "walltime": "01:00:00"} | (workers or {})
    return {"kind": "slurm", "interface": "lo", "workers": workers} | keys


def kubernetes_profile(**keys):
    return {
        "kind": "kubernetes",
        "context": "test",
        "namespace": "forecasting",
        "image": "clusterbvar:test",
        "volume": {"claim": "results", "path": "/store"},
        "workers": {"count": 1, "memory": "1GB"},
    } | keys
