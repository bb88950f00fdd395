"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A job, data file, store, profile or query cannot be used. The message names the cause and the cure."""


class SettingError(InputError):
    """A fault at one key of a job or profile, which may lie within a larger table."""

    def __init__(self, keys: Iterable[str], fault: str, where: str = "") -> None:
        self.keys, self.fault = list(keys), fault
        super().__init__(where + (f"{'.'.join(self.keys)}: {fault}" if self.keys else fault))


class FitError(RuntimeError):
    """One fit cannot be finished. Its message is recorded as the cause, and the other fits go on."""


class RunError(RuntimeError):
    """A run had to stop. What it finished is saved, and the next run goes on from there."""


class StoreError(RunError):
    """The file system or service that holds a store has failed, and trying again did not help."""

    def __init__(self, action: str, url: str, reason: str) -> None:
        super().__init__(action, url, reason)
        self.reason = reason

    def __str__(self) -> str:
        return "Cannot {} {}: {}. Mend that, then run the job again to go on from here.".format(*self.args)


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is no known `what`, and offer the nearest one or the choices."""
    name = str(name)[:200]
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(name.casefold(), folded, n=1):
        return f"unknown {what} '{name}'. Did you mean '{folded[nearest[0]]}'?"
    if not choices:
        return f"unknown {what} '{name}': there are none."
    shown = ", ".join(choices[:24]) + (f" and {len(choices) - 24} more" if len(choices) > 24 else "")
    return f"unknown {what} '{name}'. Choose from: {shown}."
