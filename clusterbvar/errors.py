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


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """Say that `name` is no known `what`, and offer the nearest one or the choices."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    if nearest := get_close_matches(str(name).casefold(), folded, n=1):
        return f"unknown {what} '{name}'. Did you mean '{folded[nearest[0]]}'?"
    if not choices:
        return f"unknown {what} '{name}': there are none."
    shown = ", ".join(choices[:24]) + (f" and {len(choices) - 24} more" if len(choices) > 24 else "")
    return f"unknown {what} '{name}'. Choose from: {shown}."
