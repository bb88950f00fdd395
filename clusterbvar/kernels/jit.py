"""The Numba defaults, and a compilation cache that is safe between processes and edits."""

import hashlib
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, overload

import llvmlite.binding
import numba
import platformdirs
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise. NaN and infinity keep their meaning.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# Without nogil a long kernel stalls its worker's heartbeat.
DEFAULTS: dict[str, Any] = {
    "nogil": True,
    "fastmath": FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

_KERNELS = Path(__file__).parent
_KERNEL_IMPORT = re.compile(r"^\s*from clusterbvar\.kernels\.([\w.]+) import", re.MULTILINE)


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile `function` on its first call, once per machine. `options` go to `numba.njit`.

    Import other kernels as ``from clusterbvar.kernels.module import name``: the cache follows those lines.
    """
    if function is None:
        return partial(kernel, **options)
    folder = _cache_folder(Path(function.__code__.co_filename))
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
    try:
        dispatcher = numba.njit(cache=True, **(DEFAULTS | options))(function)
    finally:
        numba.config.CACHE_DIR = usual  # type: ignore[attr-defined]
    if hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT leaves a plain function
        dispatcher.compile = _one_at_a_time(dispatcher.compile, folder)
    return dispatcher


def _one_at_a_time(compile_signature: Callable[[Any], Any], folder: Path) -> Callable[[Any], Any]:
    """Numba's cache has no lock: two processes that write it at once can later load the wrong code."""

    @wraps(compile_signature)
    def locked(signature: Any) -> Any:
        with global_compiler_lock, FileLock(folder / "lock", is_singleton=True):
            try:
                return compile_signature(signature)
            except (EOFError, pickle.UnpicklingError):  # a crash or a full disk cut a cached file short
                for cached in folder.rglob("*.nb[ic]"):
                    cached.unlink()
                return compile_signature(signature)

    return locked


@cache
def _cache_folder(source: Path) -> Path:
    """Numba misses edits to a callee in another file, so the folder is named after them all."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_name()}".encode())
    digest.update(llvmlite.binding.get_host_cpu_features().flatten().encode())
    for path in sorted(_with_imports(source)):
        digest.update(path.read_bytes())
    folder = _cache_root() / f"{source.stem}-{digest.hexdigest()[:16]}"
    folder.mkdir(exist_ok=True)
    return folder


def _with_imports(source: Path) -> set[Path]:
    found, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            modules = _KERNEL_IMPORT.findall(path.read_text(encoding="utf-8"))
            waiting += [_KERNELS / f"{module.replace('.', '/')}.py" for module in modules]
    return found


@cache
def _cache_root() -> Path:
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
