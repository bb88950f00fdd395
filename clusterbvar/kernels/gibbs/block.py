"""A block is one part of a Gibbs sampler: a named tuple of its prior, its data and its state, with methods.

Every block has two methods:

- ``init(chain, rng)`` is plain NumPy, and returns starting values for the fields that make up its state.
- ``step`` is compiled, and draws that state anew, in place. It allocates nothing.

A state field that is named like a stored variable can be kept with each draw. Numba cannot call a method of
a tuple, so compiled code writes ``step(errors, ...)`` for ``errors.step(...)``. It picks the method when
it compiles, which costs nothing at run time. Calling a method of None does nothing and succeeds.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numba import types
from numba.extending import overload

from clusterbvar.kernels.jit import COMMON_OPTIONS


class Block(Protocol):
    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]: ...

    @property
    def step(self) -> Callable[..., bool]: ...


def method(name: str, inline: bool = True) -> Callable[..., Any]:
    """Return a function for compiled code that calls the method `name` of its first argument."""

    def call(block: Any, *arguments: Any) -> Any:
        return True if block is None else getattr(block, name)(*arguments)

    options: Any = {"forceinline": inline, "_nrt": False, **COMMON_OPTIONS}

    @overload(call, strict=False, jit_options=options)
    def choose(block: Any, *arguments: Any) -> Any:
        return (
            (lambda block, *arguments: True) if block == types.none else getattr(block.instance_class, name)
        )

    return call


step = method("step", inline=False)


def with_state(block: Any, state: Mapping[str, np.ndarray]) -> Any:
    """Return a block, or a named tuple of blocks, with the arrays of `state` in the fields of their names."""
    if not hasattr(block, "_fields"):
        return block
    return block._make(
        state.get(name, field) if isinstance(field, np.ndarray) else with_state(field, state)
        for name, field in block._asdict().items()
    )
