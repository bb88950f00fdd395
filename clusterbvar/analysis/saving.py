"""Write a report, figure or table to the file that a user named."""

import os
from collections.abc import Callable
from pathlib import Path

from clusterbvar.errors import InputError


def save(path: str | os.PathLike[str], make: Callable[[], bytes]) -> Path:
    """Write what `make` returns. A bad folder is refused first, and if `make` fails no file changes."""
    target = Path(path)
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it, or choose another.")
    content = make()
    try:
        target.write_bytes(content)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another file.") from None
    return target
