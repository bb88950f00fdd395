"""A number type for kernels that holds several floats, so that code which looks scalar runs as SIMD.

Numba cannot vectorise short rows, a tree walk, `exp` or `log` by itself. LLVM maps these vectors to the
registers of any CPU. They come in two widths, and both know ``+ - * /`` with each other and with floats:

- `load` and `store` move LANES neighbours in a row. They need a C-contiguous float64 array with room for all
  lanes from the index on, and check nothing.
- `as_tiles` and `pointer` view an array whose last axis holds TILE consecutive dates.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from clusterbvar.kernels.jit import subroutine

LANES = 8
"""Floats in a cache line."""
TILE = 16

# Callers do not pass an intrinsic's first argument, which mypy cannot know.
intrinsic: Any = extending.intrinsic

_INDEX = ir.IntType(32)
# Fusing is allowed and reordering is not: `exp` relies on its order of rounding.
_FLAGS = ("contract",)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a multiple of TILE floats, so that no vector is read from two cache lines."""
    size = math.prod(shape)
    spare = np.zeros(size + TILE)
    start = -(spare.ctypes.data // spare.itemsize) % TILE
    return spare[start : start + size].reshape(shape)


def padded_zeros(*shape: int) -> np.ndarray:
    """Aligned zeros whose rows are widened to a whole number of pairs of lanes."""
    return aligned_zeros(*shape[:-1], -(-shape[-1] // (2 * LANES)) * 2 * LANES)


def zero_tiles(*shape: int) -> np.ndarray:
    """Aligned zeros of shape (*shape, TILE)."""
    return aligned_zeros(*shape, TILE)


def tiled(values: np.ndarray) -> np.ndarray:
    """Rearrange (dates, ...) as (tiles, ..., TILE)."""
    return np.ascontiguousarray(np.moveaxis(values.reshape(-1, TILE, *values.shape[1:]), 1, -1))


class Lanes(types.Type):
    """Numba's type for a vector of `width` floats."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.width))


_ROW, _TILE = Lanes(LANES), Lanes(TILE)


def _shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(picks))(list(picks)))


def as_vector(builder: Any, value: Any, width: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    single = builder.insert_element(ir.VectorType(value.type, width)(ir.Undefined), value, _INDEX(0))
    return _shuffle(builder, single, single, [0] * width)


def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=_FLAGS), c, flags=_FLAGS)


def lanewise(emit: Callable[..., Any], *given: Any, result: Any = None) -> Any:
    """The signature and code of an intrinsic whose arguments, lanes or floats, all reach `emit` as vectors.

    The result has the type of the lanes among them, unless another is given.
    """
    lanes = next((each for each in given if isinstance(each, Lanes)), _TILE)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(as_vector(builder, each, lanes.width) for each in arguments))

    return (result or lanes)(*(lanes if each == lanes else types.float64 for each in given)), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=_FLAGS)

    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, given: Any, _: Any) -> Any:
            return lanewise(emit, *given)[0] if any(isinstance(each, Lanes) for each in given) else None

    for lanes in _ROW, _TILE:
        for pair in (lanes, lanes), (lanes, types.float64), (types.float64, lanes):
            lower_builtin(operation, *pair)(lanewise(emit, *pair)[1])


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = cgutils.unpack_tuple(builder, arguments[1])
    first = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(first, context.get_value_type(_ROW).as_pointer())


@intrinsic
def zeros(_: Any) -> Any:
    """LANES zeros."""
    return _ROW(), lambda context, *_: context.get_value_type(_ROW)([0.0] * LANES)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at ``array[index]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(row_address(context, builder, signature, arguments), align=8)

    return _ROW(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write `lanes` from ``array[index]`` on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], row_address(context, builder, signature, arguments), align=8)

    return types.void(array, index, lanes), generate


@intrinsic
def as_tiles(_: Any, array: Any) -> Any:
    """View a C-contiguous float64 array (..., TILE) as an array (...) of tiles."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    viewed = types.Array(_TILE, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(viewed)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=context.get_constant(types.intp, 8 * TILE),
            meminfo=None,
        )
        return view._getvalue()

    return viewed(array), generate


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """An array from `zero_tiles` as one flat run of tiles, which is indexed without any test of the sign."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(_TILE).as_pointer())

    return types.CPointer(_TILE)(array), generate


@intrinsic
def registers(_: Any, sized: Any) -> Any:
    """Room for len(sized)² tiles, where `sized` is a tuple. The compiler keeps what it can in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(_TILE), size=len(sized) ** 2)

    return types.CPointer(_TILE)(sized), generate


@intrinsic
def disable_loop_unrolling(_: Any) -> Any:
    """Stop LLVM from unrolling and vectorising the caller's loops, where that only slows compilation."""
    return types.void(), lambda context, builder, *_: builder.function.attributes.add("optsize")


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """A tile with `number` in every lane."""
    return lanewise(lambda builder, tile: tile, number)


@intrinsic
def add_scaled(_: Any, total: Any, scale: Any, lanes: Any) -> Any:
    """``total + scale * lanes``, where `scale` is a float or lanes."""
    return lanewise(lambda builder, c, a, b: multiply_add(builder, a, b, c), total, scale, lanes)


@intrinsic
def last(_: Any, lanes: Any) -> Any:
    """The last lane."""
    return lanewise(
        lambda builder, x: builder.extract_element(x, _INDEX(lanes.width - 1)), lanes, result=types.float64
    )


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    """The sum of all lanes."""

    def emit(builder: Any, total: Any) -> Any:
        distance = lanes.width
        while distance := distance // 2:
            partners = [lane ^ distance for lane in range(lanes.width)]
            total = builder.fadd(total, _shuffle(builder, total, total, partners))
        return builder.extract_element(total, _INDEX(0))

    return lanewise(emit, lanes, result=types.float64)


@intrinsic
def where_above(_: Any, values: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` if `values` exceeds `limit`, else `otherwise`."""

    def emit(builder: Any, values: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values, limit), then, otherwise)

    return lanewise(emit, values, limit, then, otherwise)


@intrinsic
def any_reaches(_: Any, values: Any, limit: Any) -> Any:
    """Whether any lane is at least its `limit`."""

    def emit(builder: Any, values: Any, limit: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">=", values, limit), ir.IntType(values.type.count))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return lanewise(emit, values, limit, result=types.boolean)


@intrinsic
def running_sum(_: Any, start: Any, terms: Any, decay: Any) -> Any:
    """s[0] = start and s[i + 1] = decay[i] · s[i] + terms[i]. No lane depends on a later one."""

    def emit(builder: Any, start: Any, terms: Any, decay: Any) -> Any:
        width, zero = terms.type.count, terms.type(0.0)

        def delayed(values: Any, dates: int, fill: Any) -> Any:
            return _shuffle(builder, fill, values, range(width - dates, 2 * width - dates))

        # Each pass doubles the span of dates summed.
        sums, decay, span = delayed(terms, 1, start), delayed(decay, 1, decay), 1
        while span < width:
            sums = multiply_add(builder, decay, delayed(sums, span, zero), sums)
            decay, span = builder.fmul(decay, delayed(decay, span, decay), flags=_FLAGS), 2 * span
        return sums

    return lanewise(emit, start, terms, decay)


@intrinsic
def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, from the highest power down."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        unpacked = cgutils.unpack_tuple(builder, arguments[1])
        total, *rest = (as_vector(builder, each, x.width) for each in unpacked)
        for coefficient in rest:
            total = multiply_add(builder, total, arguments[0], coefficient)
        return total

    return x(x, coefficients), generate


# Adding this rounds a number to a whole one, and leaves that in the low bits with the bias of an exponent.
_ROUNDER = 2.0**52 + 1023
_LOG_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ARTANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


def _bits(builder: Any, x: Any) -> Any:
    return builder.bitcast(x, ir.VectorType(ir.IntType(64), x.type.count))


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    """2^k, from k + _ROUNDER."""

    def emit(builder: Any, rounded: Any) -> Any:
        bits = _bits(builder, rounded)
        return builder.bitcast(builder.shl(bits, bits.type(52)), rounded.type)

    return lanewise(emit, rounded)


@intrinsic
def _exponent(_: Any, x: Any) -> Any:
    """floor(log2 x) + _ROUNDER."""

    def emit(builder: Any, x: Any) -> Any:
        bits = _bits(builder, x)
        biased = builder.lshr(bits, bits.type(52))
        return builder.bitcast(builder.or_(biased, _bits(builder, x.type(2.0**52))), x.type)

    return lanewise(emit, x)


@subroutine(inline=True)
def maximum(a: Any, b: Any) -> Any:
    return where_above(a, b, a, b)


@subroutine(inline=True)
def exp(x: Any) -> Any:
    """e^x for |x| < 700, as 2^k e^r with |r| at most log √2."""
    rounded = x * (1 / _LOG_2) + _ROUNDER
    return _power_of_two(rounded) * _polynomial(x - (rounded - _ROUNDER) * _LOG_2, _EXP_SERIES)


@subroutine(inline=True)
def log(x: Any) -> Any:
    """log x as k log 2 + 2 artanh z, with 2^k the power nearest x. Not finite unless 0 < x < infinity."""
    rounded = _exponent(x * 2**0.5)
    nearest = _power_of_two(rounded)
    z = (x - nearest) / (x + nearest)
    return where_above(x, 0.0, (rounded - _ROUNDER) * _LOG_2 + z * _polynomial(z * z, _ARTANH_SERIES), np.nan)
