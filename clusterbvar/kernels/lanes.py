"""Eight floats that move as one, for rows too short for the compiler to vectorise well.

LLVM maps them to the widest registers of the CPU at hand. Nothing is checked: `load` and `store` need a
C-contiguous float64 array with room for all lanes from the index on.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

# Numba's annotations count the typing context as an argument of every call.
intrinsic: Any = extending.intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def padded_zeros(*shape: int) -> np.ndarray:
    """Zeros whose rows start on cache lines and are widened to a whole number of pairs of lanes."""
    shape = (*shape[:-1], -(-shape[-1] // (2 * LANES)) * 2 * LANES)
    spare = np.zeros(math.prod(shape) + LANES)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + math.prod(shape)].reshape(shape)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="RowLanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = cgutils.unpack_tuple(builder, arguments[1])
    first = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(first, _VECTOR.as_pointer())


@intrinsic
def zeros(typing: Any) -> Any:
    return Lanes()(), lambda *_: ir.Constant(_VECTOR, [0.0] * LANES)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes that start at ``array[index]``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return Lanes()(array, index), build


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write `lanes` from ``array[index]`` on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, lanes), build


@intrinsic
def add_scaled(typing: Any, total: Any, scale: Any, lanes: Any) -> Any:
    """``total + scale * lanes``, where `scale` is a float or lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, scale, lanes = arguments
        if scale.type != _VECTOR:
            first = builder.insert_element(ir.Constant(_VECTOR, None), scale, ir.IntType(32)(0))
            scale = builder.shuffle_vector(first, first, _order([0] * LANES))
        return builder.fadd(total, builder.fmul(scale, lanes, flags=["contract"]), flags=["contract"])

    return Lanes()(total, scale if isinstance(scale, Lanes) else types.float64, lanes), build


@intrinsic
def lane_sum(typing: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total = arguments[0]
        for distance in (4, 2, 1):
            partners = _order([lane ^ distance for lane in range(LANES)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, partners))
        return builder.extract_element(total, ir.IntType(32)(0))

    return types.float64(lanes), build


@intrinsic
def keep_loops_plain(typing: Any) -> Any:
    """Stop LLVM from unrolling and vectorising the caller's loops, where that only slows compilation."""

    def mark(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.void(), mark


def _order(lanes: list[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)
