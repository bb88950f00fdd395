"""The folder of one run, and the scripts of its driver and its workers."""

import os
import re
import secrets
import shlex
import sys
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from dask.utils import parse_bytes

from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.defaults import ONE_THREAD, WORKER, as_environment, worker_arguments
from clusterbvar.cluster.profile import BatchProfile
from clusterbvar.cluster.tls import tls_configuration
from clusterbvar.errors import InputError

# A worker that cannot reach its scheduler for this many seconds ends, and its job with it.
DEATH_TIMEOUT = 60


def run_folder(profile: BatchProfile, name: str) -> Path:
    """Choose a new path for the scripts and logs of one run."""
    stem = re.sub(r"[^\w.-]+", "-", name)[:60]
    parent = Path(profile.logs or "clusterbvar-logs").absolute()
    return parent / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def write_private(folder: Path, files: Mapping[str, str]) -> None:
    """Write files that only their owner can reach."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).touch(mode=0o600)
            (folder / name).write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(
            f"Scripts and logs cannot be written to {folder}: {error.strerror}. "
            "Set the profile's `logs` to a folder that you can write and all nodes can read."
        ) from None


def worker_script(system: BatchSystem, scheduler: str, name: str) -> str:
    """Write the script of a job whose worker is called `name`. Several are `name-0`, `name-1` and so on."""
    profile, workers = system.profile, system.profile.workers
    arguments = [
        *worker_arguments(workers.cores, parse_bytes(workers.memory)),
        *("--name", name, "--death-timeout", str(DEATH_TIMEOUT)),
        *(("--interface", profile.interface) if profile.interface else ()),
        scheduler,
    ]
    environment = ONE_THREAD | as_environment(WORKER | tls_configuration(".", "worker"))
    exports = [f"export {variable}={quote(value)}" for variable, value in environment.items()]
    return system.script("workers", workers, [*_prologue(system), *exports, _python(profile, arguments)])


def driver_script(system: BatchSystem) -> str:
    """Write the driver's script. Bash's `SECONDS` tells the driver how much walltime `setup` has used."""
    command = _python(system.profile, ["-m", "clusterbvar.cli.driver"]) + ' "$SECONDS"'
    return system.script("driver", system.profile.driver, [*_prologue(system), command])


def quote(text: str) -> str:
    """Quote `text` as one bash word on one line, since a scheduler could read a new line as a directive."""
    if text.isprintable():
        return shlex.quote(text)
    return "$'" + "".join(_escaped(byte) for byte in os.fsencode(text)) + "'"


def _escaped(byte: int) -> str:
    return chr(byte) if 32 <= byte < 127 and chr(byte) not in "'\\" else f"\\x{byte:02x}"


def _prologue(system: BatchSystem) -> list[str]:
    return [*system.profile.setup, f"cd {quote(str(system.folder))} || exit"]


def _python(profile: BatchProfile, arguments: list[str]) -> str:
    return " ".join(["exec", *map(quote, [profile.python or sys.executable, *arguments])])
