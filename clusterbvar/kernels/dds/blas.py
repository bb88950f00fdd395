"""BLAS's matrix product for kernels. Unlike `np.dot`, it accumulates, and works in place on slices."""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from clusterbvar.kernels.simd import intrinsic

# Code that calls by name, not by address, can be cached.
_DGEMM = "clusterbvar_dgemm"
llvmlite.binding.add_symbol(_DGEMM, get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))


@intrinsic
def gemm(_: Any, scale: Any, a: Any, transpose_a: Any, b: Any, transpose_b: Any, keep: Any, c: Any) -> Any:
    """c ← scale · a b + keep · c, for float64 matrices whose rows are contiguous."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, integer = ir.IntType(8), ir.IntType(32)

        def reference(value: Any) -> Any:
            return builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t)

        def matrix(index: int) -> tuple[list[Any], list[Any]]:
            array = context.make_array(signature.args[index])(context, builder, arguments[index])
            row_bytes = builder.extract_value(array.strides, 0)
            leading = builder.trunc(builder.sdiv(row_bytes, row_bytes.type(8)), integer)
            shape = [builder.trunc(length, integer) for length in cgutils.unpack_tuple(builder, array.shape)]
            return [builder.bitcast(array.data, cgutils.voidptr_t), reference(leading)], shape

        def flag(index: int) -> Any:
            return reference(builder.select(arguments[index], byte(ord("T")), byte(ord("N"))))

        (left, left_shape), (right, _), (product, (rows, columns)) = matrix(1), matrix(3), matrix(6)
        inner = builder.select(arguments[2], *left_shape)
        # Fortran sees every matrix transposed, so it is asked for c' = b' a'.
        passed = [flag(4), flag(2), *map(reference, (columns, rows, inner, arguments[0]))]
        passed += [*right, *left, reference(arguments[5]), *product]
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(passed))
        builder.call(cgutils.get_or_insert_function(builder.module, prototype, _DGEMM), passed)

    return types.void(types.float64, a, types.boolean, b, types.boolean, types.float64, c), generate
