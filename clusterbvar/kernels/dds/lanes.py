"""A number type for kernels that holds LANES consecutive dates, so that scalar-looking code runs as SIMD.

Numba cannot vectorise a tree walk, `exp` or `log` by itself. LLVM maps these vectors to any CPU's registers.
No lane ever depends on a later one.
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

from clusterbvar.kernels.dds.memory import aligned_zeros
from clusterbvar.kernels.jit import subroutine

LANES = 16

# Callers do not pass an intrinsic's first argument, which mypy cannot know.
intrinsic: Any = extending.intrinsic


_REALS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)
_INDEX = ir.IntType(32)
# Fusing is allowed and reordering is not: `exp` relies on its order of rounding.
_FLAGS = ("contract",)


def zero_lanes(*shape: int) -> np.ndarray:
    """A (*shape, LANES) array, aligned as lanes must be."""
    return aligned_zeros(*shape, LANES, boundary=LANES)


def tiled(values: np.ndarray) -> np.ndarray:
    """(dates, ...) as (tiles, ..., LANES)."""
    return np.ascontiguousarray(np.moveaxis(values.reshape(-1, LANES, *values.shape[1:]), 1, -1))


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _REALS)


def _shuffle(builder: Any, first: Any, second: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, LANES)(picks))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _REALS:
        return value
    single = builder.insert_element(_REALS(ir.Undefined), value, _INDEX(0))
    return _shuffle(builder, single, single, [0] * LANES)


def _operands(*given: Any) -> list[Any]:
    return [_lanes if each == _lanes else types.float64 for each in given]


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @infer_global(operation)
    class Typing(AbstractTemplate):
        def generic(self, given: Any, _: Any) -> Any:
            return _lanes(*_operands(*given)) if _lanes in given else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*(_spread(builder, each) for each in arguments), flags=_FLAGS)

    for pair in (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes):
        lower_builtin(operation, *pair)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _primitive(result: Any, given: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """The signature and code of an intrinsic whose arguments, lanes or numbers, all arrive as vectors."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *(_spread(builder, each) for each in arguments))

    return result(*_operands(*given)), generate


@intrinsic
def as_lanes(_: Any, array: Any) -> Any:
    """View a C-contiguous float64 array (..., LANES) as an array (...) of lanes."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    viewed = types.Array(_lanes, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(viewed)(context, builder)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=context.get_constant(types.intp, 8 * LANES),
            meminfo=None,
        )
        return view._getvalue()

    return viewed(array), generate


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """An array from `zero_lanes` as one flat run of lanes, which is indexed without any test of the sign."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, _REALS.as_pointer())

    return types.CPointer(_lanes)(array), generate


@intrinsic
def registers(_: Any, sized: Any) -> Any:
    """Room for len(sized)² lanes, where `sized` is a tuple. The compiler keeps what it can in registers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, _REALS, size=len(sized) ** 2)

    return types.CPointer(_lanes)(sized), generate


@intrinsic
def every(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _primitive(_lanes, (number,), lambda builder, spread: spread)


@intrinsic
def last(_: Any, values: Any) -> Any:
    """The last lane."""
    return _primitive(
        types.float64, (values,), lambda builder, x: builder.extract_element(x, _INDEX(LANES - 1))
    )


@intrinsic
def where_above(_: Any, values: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then` if `values` exceeds `limit`, else `otherwise`."""

    def emit(builder: Any, values: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", values, limit), then, otherwise)

    return _primitive(_lanes, (values, limit, then, otherwise), emit)


@intrinsic
def any_reaches(_: Any, values: Any, limit: Any) -> Any:
    """Whether any lane is at least its `limit`."""

    def emit(builder: Any, values: Any, limit: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(">=", values, limit), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", mask, mask.type(0))

    return _primitive(types.boolean, (values, limit), emit)


@intrinsic
def running_sum(_: Any, start: Any, terms: Any, decay: Any) -> Any:
    """s[0] = start and s[i + 1] = decay · s[i] + terms[i], by doubling the span summed."""

    def emit(builder: Any, start: Any, terms: Any, decay: Any) -> Any:
        def delayed(values: Any, dates: int, fill: Any) -> Any:
            return _shuffle(builder, fill, values, list(range(LANES - dates, 2 * LANES - dates)))

        sums, span = delayed(terms, 1, start), 1
        while span < LANES:
            earlier = builder.fmul(decay, delayed(sums, span, _REALS(0.0)), flags=_FLAGS)
            sums = builder.fadd(sums, earlier, flags=_FLAGS)
            decay, span = builder.fmul(decay, decay, flags=_FLAGS), 2 * span
        return sums

    return _primitive(_lanes, (start, terms, decay), emit)


@intrinsic
def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, from the highest power down."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, *rest = (_spread(builder, each) for each in cgutils.unpack_tuple(builder, arguments[1]))
        for coefficient in rest:
            total = builder.fadd(builder.fmul(total, arguments[0], flags=_FLAGS), coefficient, flags=_FLAGS)
        return total

    return _lanes(x, coefficients), generate


# Adding this rounds a number to a whole one, and leaves that in the low bits with the bias of an exponent.
_ROUNDER = 2.0**52 + 1023
_LOG_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_ARTANH_SERIES = tuple(2 / power for power in range(19, 0, -2))


@intrinsic
def _power_of_two(_: Any, rounded: Any) -> Any:
    """2^k, from k + _ROUNDER."""

    def emit(builder: Any, rounded: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(rounded, _BITS), _BITS(52)), _REALS)

    return _primitive(_lanes, (rounded,), emit)


@intrinsic
def _exponent(_: Any, x: Any) -> Any:
    """floor(log2 x) + _ROUNDER."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _BITS), _BITS(52))
        return builder.bitcast(builder.or_(biased, builder.bitcast(_REALS(2.0**52), _BITS)), _REALS)

    return _primitive(_lanes, (x,), emit)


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
