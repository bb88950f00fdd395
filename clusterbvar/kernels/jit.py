"""How functions are compiled: `kernel` for cached ones, and `subroutine` for their small steps."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

from numba.extending import register_jitable

from clusterbvar.kernels.cache import cached_njit

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise. NaN and infinity keep their meaning.
FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# Division by zero gives infinity, as in NumPy, and no kernel is ever called from C.
COMMON_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, allocates: bool = True, from_python: bool = True, reorder: bool = True) -> Callable[[F], F]: ...
def kernel(
    function: Any = None, /, *, allocates: bool = True, from_python: bool = True, reorder: bool = True
) -> Any:
    """Compile a function on its first call, once per type of CPU.

    Parameters
    ----------
    allocates
        False if it creates no array. Numba then counts no references, which can cost more than the work.
    from_python
        False if only compiled code calls it. It then compiles much sooner.
    reorder
        False if its sums must be added up in the order in which they are written.
    """
    if function is None:
        return partial(kernel, allocates=allocates, from_python=from_python, reorder=reorder)
    options: dict[str, Any] = {"fastmath": FAST_MATH if reorder else {"contract"}, **COMMON_OPTIONS}
    if not allocates:
        options["_nrt"] = False
    # A long kernel that held the interpreter's lock would stall its worker's heartbeat.
    return cached_njit(function, nogil=True, no_cpython_wrapper=not from_python, **options)


@overload
def subroutine(function: F, /) -> F: ...
@overload
def subroutine(*, inline: bool = False) -> Callable[[F], F]: ...
def subroutine(function: Any = None, /, *, inline: bool = False) -> Any:
    """Compile a function that creates no array as a part of each kernel that calls it.

    Called from Python, it stays a plain function. With `inline`, its body replaces each call.
    """
    if function is None:
        return partial(subroutine, inline=inline)
    return register_jitable(forceinline=inline, _nrt=False, **COMMON_OPTIONS)(function)
