"""Dense algebra in place, on the leading `size` rows and columns of C-contiguous work arrays.

Nothing here allocates. Symmetric inputs are read, and factors written, in the lower triangle alone.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.simd import intrinsic

# Below this size a call to LAPACK costs more than plain loops do.
LAPACK_SIZE = 28
# LAPACK reads by columns, so our lower triangle is its upper one.
_UPPER, _NOT_UNIT = ord("U"), ord("N")


def _lapack(name: str, *arguments: Any) -> Any:
    """SciPy's routine, linked by name: a kernel that holds an address cannot be cached."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    llvmlite.binding.add_symbol(f"clusterbvar_{name}", address)
    return types.ExternalFunction(f"clusterbvar_{name}", types.void(*map(types.CPointer, arguments)))


_dpotrf = _lapack("dpotrf", types.uint8, types.int32, types.float64, types.int32, types.int32)
_dtrtri = _lapack("dtrtri", types.uint8, types.uint8, types.int32, types.float64, types.int32, types.int32)


@intrinsic
def _reference(typing_context: Any, value: Any) -> Any:
    """A pointer to a copy of `value` on the stack, as Fortran takes its arguments."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return types.CPointer(value)(value), generate


@kernel(allocates=False)
def cholesky(matrix: np.ndarray, size: int) -> bool:
    """Overwrite A with L, where A = LL'. False if A is not positive definite, or not finite."""
    if size >= LAPACK_SIZE:
        triangle, fault = _reference(np.uint8(_UPPER)), _reference(np.int32(0))
        order, stride = _reference(np.int32(size)), _reference(np.int32(matrix.shape[1]))
        _dpotrf(triangle, order, matrix.ctypes, stride, fault)
        trace = 0.0
        for j in range(size):
            trace += matrix[j, j]
        return fault[0] == 0 and trace < np.inf
    for j in range(size):
        pivot = matrix[j, j]
        for t in range(j):
            pivot -= matrix[j, t] * matrix[j, t]
        if not 0.0 < pivot < np.inf:
            return False
        root = np.sqrt(pivot)
        matrix[j, j] = root
        for i in range(j + 1, size):
            total = matrix[i, j]
            for t in range(j):
                total -= matrix[i, t] * matrix[j, t]
            matrix[i, j] = total / root
    return True


@kernel(allocates=False)
def solve_lower(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Overwrite b with L⁻¹b."""
    for i in range(size):
        total = vector[i]
        for t in range(i):
            total -= factor[i, t] * vector[t]
        vector[i] = total / factor[i, i]


@kernel(allocates=False)
def solve_transposed(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    """Overwrite b with L'⁻¹b."""
    for i in range(size - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        for t in range(i):
            vector[t] -= factor[i, t] * value


@kernel(allocates=False)
def invert_lower(factor: np.ndarray, size: int) -> None:
    """Overwrite L with L⁻¹."""
    if size >= LAPACK_SIZE:
        triangle, diagonal = _reference(np.uint8(_UPPER)), _reference(np.uint8(_NOT_UNIT))
        order, stride = _reference(np.int32(size)), _reference(np.int32(factor.shape[1]))
        _dtrtri(triangle, diagonal, order, factor.ctypes, stride, _reference(np.int32(0)))
        return
    for i in range(size):
        reciprocal = 1.0 / factor[i, i]
        for j in range(i):
            weight = -factor[i, j] * reciprocal
            for t in range(j):
                factor[i, t] += weight * factor[j, t]
            factor[i, j] = weight * factor[j, j]
        factor[i, i] = reciprocal


@kernel(allocates=False)
def inverse_from_factor(factor: np.ndarray, size: int, inverse: np.ndarray) -> None:
    """Write all of (LL')⁻¹ to `inverse`, another array. `factor` is left as L⁻¹."""
    invert_lower(factor, size)
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for t in range(i, size):
                total += factor[t, i] * factor[t, j]
            inverse[i, j] = inverse[j, i] = total


@kernel(allocates=False)
def log_determinant(factor: np.ndarray, size: int) -> float:
    """log |LL'|."""
    total = 0.0
    for i in range(size):
        total += np.log(factor[i, i])
    return 2.0 * total
