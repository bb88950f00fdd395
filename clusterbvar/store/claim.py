"""One driver at a time. File locks do not reach across S3 or every cluster file system; a heartbeat does."""

import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from clusterbvar.errors import InputError, RunError
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import CLAIM, Ledger

BEAT_SECONDS = 3.0
MISSED_BEATS = 5
# A driver that ends waits this long for a beat that is stuck on a failing store.
LEAVING_SECONDS = 15.0


@contextmanager
def claim(files: Files) -> Iterator[str]:
    """Hold the store while the block runs. Yields the token that tasks `confirm` before they write."""
    ledger = Ledger(files)
    refuse_if_claimed(files)
    mine: dict[str, Any] = {
        "token": uuid.uuid4().hex,
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "machine": _machine(),
        "started": psutil.Process().create_time(),
        "beat": 0,
    }
    ledger.write_json(CLAIM, mine)
    finished = threading.Event()

    def beat() -> None:
        while not finished.wait(BEAT_SECONDS):
            with suppress(Exception):  # a full disk or a network fault is for the tasks to report
                if not _taken(files, mine["token"]):
                    mine["beat"] += 1
                    ledger.write_json(CLAIM, mine)
        # The claim is given up here, so that no late beat can bring it back.
        with suppress(Exception):
            if not _taken(files, mine["token"]):
                files.delete(CLAIM)

    heart = threading.Thread(target=beat, name="clusterbvar-claim", daemon=True)
    heart.start()
    try:
        yield mine["token"]
    finally:
        finished.set()
        heart.join(LEAVING_SECONDS)


def confirm(files: Files, token: str) -> None:
    """Stop one of two drivers that started in the same instant, or one that was given up for dead."""
    if _taken(files, token):
        raise RunError(f"Another run has taken over {files.url}, or it was removed, so this run stops.")


def refuse_if_claimed(files: Files) -> None:
    """Raise if a live driver holds the store. One on another machine is watched for a few beats."""
    ledger = Ledger(files)
    holder = ledger.read_json(CLAIM)
    if holder is None:
        return
    if holder["machine"] == _machine():
        alive = _runs_here(holder)
    else:
        # Watching for a change needs no agreement between clocks.
        deadline, latest = time.monotonic() + MISSED_BEATS * BEAT_SECONDS, holder
        while latest == holder and time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 6)
            latest = ledger.read_json(CLAIM)
        alive = latest not in (holder, None)
    if alive:
        raise InputError(
            f"{files.url} is in use by another run ({_name(holder)}). Wait for it or stop it; "
            "`clusterbvar status` shows how far it is."
        )


def claimant(files: Files) -> str | None:
    """Say who holds the store, unless that process is known to be dead."""
    holder = Ledger(files).read_json(CLAIM)
    if holder is None or (holder["machine"] == _machine() and not _runs_here(holder)):
        return None
    return _name(holder)


def _taken(files: Files, token: str) -> bool:
    # On NFS, a file that another host is replacing can seem to be missing for a moment.
    for _ in range(MISSED_BEATS):
        if holder := Ledger(files).read_json(CLAIM):
            return holder["token"] != token
        time.sleep(BEAT_SECONDS / 10)
    return True


def _name(holder: dict[str, Any]) -> str:
    return f"process {holder['pid']} on {holder['host']}"


def _runs_here(holder: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(holder["pid"])
        return process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - holder["started"]) < 2
    except psutil.Error:
        return False


def _machine() -> str:
    """Name the space in which process numbers are unique; containers can share a host name."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts += [
            Path("/proc/sys/kernel/random/boot_id").read_text(),
            str(Path("/proc/self/ns/pid").readlink()),
        ]
    return uuid.uuid5(uuid.NAMESPACE_OID, " ".join(parts)).hex
