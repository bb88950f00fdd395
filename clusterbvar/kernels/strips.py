"""Strips: one, two or three neighbouring sets of `LANES` floats of a padded row, held in registers.

A loop over rows that works on a whole strip shares its counting, and the loads of its scalars. Like `load`
and `store`, these functions need a C-contiguous float64 array, and check nothing.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils

from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import (
    LANES,
    as_vector,
    disable_loop_unrolling,
    intrinsic,
    multiply_add,
    row_address,
    zeros,
)


def in_strips(work: Callable[..., None]) -> Callable[..., None]:
    """Turn ``work(zero, start, ...)`` into a subroutine ``(width, ...)`` that covers padded rows with it.

    Each call takes the columns from `start` on, as many as the strip `zero` has.
    """
    strip = subroutine(inline=True)(work)

    def cover(width: int, *arguments: Any) -> None:
        disable_loop_unrolling()
        zero = zeros()
        for start in range(0, width, 3 * LANES):
            if width - start == LANES:
                strip((zero,), start, *arguments)
            elif width - start == 2 * LANES:
                strip((zero, zero), start, *arguments)
            else:
                strip((zero, zero, zero), start, *arguments)

    cover.__qualname__ = f"{work.__qualname__}_in_strips"  # Numba names the machine code by it
    return subroutine(inline=True)(cover)


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    first = row_address(context, builder, signature, arguments)
    return [cgutils.gep(builder, first, part) for part in range(len(signature.args[2]))]


@intrinsic
def load_strip(_: Any, array: Any, index: Any, like: Any) -> Any:
    """The strip that starts at ``array[index]``, and is as wide as `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        return context.make_tuple(builder, like, [builder.load(each, align=8) for each in addresses])

    return like(array, index, like), generate


@intrinsic
def store_strip(_: Any, array: Any, index: Any, strip: Any) -> Any:
    """Write `strip` from ``array[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for part, address in enumerate(_addresses(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], part), address, align=8)

    return types.void(array, index, strip), generate


@intrinsic
def add_strip(_: Any, total: Any, scale: Any, strip: Any) -> Any:
    """``total + scale * strip``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        factor = as_vector(builder, arguments[1], LANES)
        parts = zip(*(cgutils.unpack_tuple(builder, each) for each in arguments[::2]), strict=True)
        return context.make_tuple(builder, total, [multiply_add(builder, factor, b, a) for a, b in parts])

    return total(total, types.float64, total), generate
