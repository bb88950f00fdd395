"""Calling a cluster's own command-line tools, and telling the user what happens."""

import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from clusterbvar.errors import InputError

_TIMEOUT = 180


class Submission(NamedTuple):
    """A submitted driver: its id, where its logs are, and the command that stops it."""

    id: str
    logs: str
    cancel: str


class QueueEntry(NamedTuple):
    """One batch job or pod of a submitted run. `detail` is the cluster's own word for its state."""

    role: Literal["driver", "scheduler", "workers"]
    id: str
    state: Literal["waiting", "running", "held", "ended"]
    detail: str = ""


def call(command: Sequence[str], *, given: str = "", folder: Path | None = None) -> str:
    """The output of `command`, which reads `given` and runs in `folder`. A failure is an InputError."""
    try:
        done = subprocess.run(
            command,
            input=given,
            cwd=folder,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT,
            # Ctrl-C must not cut off a submission before it has told us the job's id.
            start_new_session=True,
        )
    except OSError as error:
        raise InputError(
            f"`{command[0]}` cannot be run here: {error.strerror}. "
            "Use a machine that has this command, or check the profile's `kind`."
        ) from None
    except subprocess.TimeoutExpired:
        raise InputError(
            f"`{command[0]}` gave no answer in {_TIMEOUT} s. Check that the cluster is up."
        ) from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split()).rstrip(".")
        raise InputError(
            f"`{command[0]}` failed: {said or done.returncode}. Check the profile and the cluster."
        )
    return done.stdout


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and its like until the block is over, so that no job is left behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]
    handlers = {number: signal.signal(number, lambda caught, _: held.append(caught)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
