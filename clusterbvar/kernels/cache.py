"""A cache of compiled kernels that many processes and hosts can share, and that is never stale.

Numba's own cache has no lock, misses edits to a callee in another file, and is tied to a file's path and
date. This one is keyed by the CPU and by the text of a kernel's module and of all that it imports.
"""

import ast
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache, wraps
from pathlib import Path
from typing import Any, Self

import llvmlite.binding
import numba
import platformdirs
from filelock import SoftFileLease
from numba.core.compiler_lock import global_compiler_lock

PACKAGE = Path(__file__).parent.parent
# A process that dies while it compiles holds the others up for this long.
LEASE_SECONDS = 15.0


def cached_njit(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit` with this cache."""
    config: Any = numba.config
    usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.Locator"
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    finally:
        config.CACHE_LOCATOR_CLASSES = usual
    if hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT leaves a plain function
        folder = cache_folder(Path(function.__code__.co_filename))
        dispatcher.compile = _one_writer_at_a_time(dispatcher.compile, folder, function.__name__)
    return dispatcher


class Locator:
    """Tells Numba where a kernel is cached, by the interface of its ``NUMBA_CACHE_LOCATOR_CLASSES``."""

    def __init__(self, source: Path, line: int) -> None:
        self.folder, self.line = cache_folder(source), line

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> Self:
        return cls(Path(source), function.__code__.co_firstlineno)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self.folder)

    def get_source_stamp(self) -> str:
        return self.folder.name

    def get_disambiguator(self) -> str:
        return str(self.line)


def _one_writer_at_a_time(build: Callable[[Any], Any], folder: Path, name: str) -> Callable[[Any], Any]:
    """Two processes that write one kernel's cache at once can later load the wrong code.

    The lock is a lease on a plain file, because many Lustre and NFS mounts refuse or ignore ``flock``.
    """

    @wraps(build)
    def load_or_compile(signature: Any) -> Any:
        done = folder / f"{name}-{hashlib.sha256(str(signature).encode()).hexdigest()[:16]}.done"
        with global_compiler_lock:
            damaged = False
            if done.exists():  # readers take no lock, so that hundreds of workers can start together
                try:
                    return build(signature)
                except (EOFError, pickle.UnpicklingError, OSError):
                    damaged = True
            folder.mkdir(parents=True, exist_ok=True)
            with SoftFileLease(folder / f"{name}.lock", lease_duration=LEASE_SECONDS):
                # A crash or a full disk can cut a cached file short.
                try:
                    if damaged:
                        _forget(folder, name)
                    compiled = build(signature)
                except (EOFError, pickle.UnpicklingError):
                    _forget(folder, name)
                    compiled = build(signature)
                done.touch()
            return compiled

    return load_or_compile


def _forget(folder: Path, name: str) -> None:
    for cached in (*folder.glob(f"{name}-*.done"), *folder.glob(f"*.{name}-*.nb[ic]")):
        cached.unlink(missing_ok=True)


@cache
def cache_folder(source: Path) -> Path:
    """The folder for the kernels of one module."""
    cpu = (llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten())
    versions = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__)
    digest = hashlib.sha256(repr((cpu, versions, source.parent.name)).encode())
    found, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            text, imported = _read_module(path)
            digest.update(text)
            waiting += imported
    return cache_root() / f"{source.stem}-{digest.hexdigest()[:16]}"


@cache
def _read_module(path: Path) -> tuple[bytes, list[Path]]:
    """A module's text, and the modules of this package that it imports in any of Python's ways."""
    text = path.read_bytes()
    places = _imported_places(ast.parse(text).body, path)
    files = [file for place in places for file in (place.with_suffix(".py"), place / "__init__.py")]
    return text, [file for file in dict.fromkeys(files) if file.is_file() and file != PACKAGE / "__init__.py"]


def _imported_places(statements: list[Any], path: Path) -> Iterator[Path]:
    for node in statements:
        if isinstance(node, ast.Import):
            yield from _within_package(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = node.module or ""
            names = [module, *(f"{module}.{alias.name}" for alias in node.names)]
            if node.level:
                yield from (path.parents[node.level - 1].joinpath(*name.split(".")) for name in names)
            else:
                yield from _within_package(names)
        for block in ("body", "orelse", "handlers", "finalbody"):
            yield from _imported_places(getattr(node, block, []), path)


def _within_package(modules: Iterable[str]) -> Iterator[Path]:
    for module in modules:
        if module.startswith("clusterbvar."):
            yield PACKAGE.joinpath(*module.split(".")[1:])


@cache
def cache_root() -> Path:
    """NUMBA_CACHE_DIR, else the user's cache, else a private temporary folder."""
    for base in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir()]):
        root = Path(base) / "clusterbvar"
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(root, os.W_OK):
            return root
    return Path(tempfile.mkdtemp(prefix="clusterbvar-"))
