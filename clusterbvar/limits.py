"""The limits on what a user can type. Each lies far beyond any real job, and docs/job.md lists them.

They keep a slip of the finger from ending in a crash. What fits in memory is checked apart, by `estimate`.
"""

import reprlib
from collections.abc import Mapping
from typing import Any

MAX_FILE_BYTES = 10_000_000
MAX_DEPTH = 20
MAX_ENTRIES = 100_000
MAX_CHARACTERS = 100_000
MAX_GRID = 10_000
MAX_MODELS = 50_000
MAX_FITS = 100_000_000
IDLE_WORKER_BYTES = 250 * 2**20
"""What a worker process needs before any work. It bounds the number of local workers."""

MAX_WHOLE_NUMBER = 1_000_000
"""The limit of every whole number whose key is not named below. A field may set a lower one."""
MAX_BY_KEY = {
    "seed": 10**40,
    "draws": 10_000_000,
    "keep_draws": 10_000_000,
    "burn": 1_000_000_000,
    "chains": 1000,
    "lags": 1000,
    "replications": 10_000_000,
    "count": 10_000,
    "cores": 4096,
}

# Their values are checked at the keys that they stand for, or belong to another library.
_NOT_OURS = ("grid", "options")


def check_size(value: Any, depth: int = 0) -> None:
    """Raise ValueError if a value is nested too deeply, or is or holds something too long."""
    if depth > MAX_DEPTH:
        raise ValueError(f"lists and tables may be nested {MAX_DEPTH} deep at most. Remove some brackets.")
    if isinstance(value, str) and len(value) > MAX_CHARACTERS:
        raise ValueError(f"a text may have {MAX_CHARACTERS:,} characters at most. Shorten it.")
    if isinstance(value, list | tuple | range | Mapping):
        if len(value) > MAX_ENTRIES:
            raise ValueError(f"it has {len(value):,} entries, and the limit is {MAX_ENTRIES:,}. Give fewer.")
        for item in value.values() if isinstance(value, Mapping) else value:
            check_size(item, depth + 1)


def check_whole_numbers(key: str, value: Any) -> None:
    """Raise ValueError if the value at `key` is or holds a whole number beyond that key's limit."""
    limit = MAX_BY_KEY.get(key, MAX_WHOLE_NUMBER)
    if isinstance(value, int) and abs(value) > limit:
        raise ValueError(f"{short(value)} is beyond the limit of {limit:,}. Give a smaller number.")
    if isinstance(value, list | tuple | Mapping) and key not in _NOT_OURS:
        for item in value.values() if isinstance(value, Mapping) else value:
            check_whole_numbers(key, item)


def short(value: Any) -> str:
    """Show a value in a message, cut short if it is long."""
    if isinstance(value, int) and abs(value) > 10**60:  # Python refuses to print the longest
        return "a number of over 60 digits"
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return shortener.repr(value)
