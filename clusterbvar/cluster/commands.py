"""Calling a cluster's own command-line tools, and telling the user what happens."""

import re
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
# A file of this name beside a frozen job says that it was submitted with --update.
UPDATE = "update"

# A held job stays in the queue, but does not start unless someone releases it.
State = Literal["waiting", "running", "held", "ended"]


class NoAnswerError(InputError):
    """A command did not say what it had done, so it may or may not have taken effect."""


class SubmissionError(InputError):
    """The cluster did not accept a worker, or did not start it."""


class Submission(NamedTuple):
    """A submitted driver: its id, where its logs are, and the command that stops it."""

    id: str
    logs: str
    cancel: str


class QueueEntry(NamedTuple):
    """One batch job or pod of a submitted run. `detail` is the cluster's own word for its state."""

    role: Literal["driver", "scheduler", "workers", "watchdog"]
    id: str
    state: State
    detail: str = ""


def run_flags(folder: Path) -> list[str]:
    """Return the flags with which a driver runs the frozen job in `folder`."""
    return ["--update"] if (folder / UPDATE).exists() else []


def call(
    command: Sequence[str], *, given: str = "", folder: Path | None = None, harmless: str | None = None
) -> str:
    """Run `command` in `folder` with `given` as its input, and return its output.

    A failure raises an InputError, unless its message matches the pattern `harmless`.
    """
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
        raise NoAnswerError(
            f"`{command[0]}` gave no answer in {_TIMEOUT} s. Check that the cluster is up."
        ) from None
    if done.returncode and not (harmless and re.search(harmless, done.stderr + done.stdout)):
        said = " ".join((done.stderr or done.stdout).split()).rstrip(".")
        raise InputError(
            f"`{command[0]}` failed: {said or done.returncode}. Check the profile and the cluster."
        )
    return done.stdout


def tell(message: str) -> None:
    """Print a message for the user on standard error."""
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
