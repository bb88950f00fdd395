"""A Gaussian in canonical form, with precision P and gradient g, under the sweep operator.

Sweeping an element integrates it in. A swept element has minus its variance on the diagonal, and in the
border its mean less its current value. Any other has there the precision and the gradient that it would
have if swept next. So the odds of adding or dropping an element take two numbers, whatever the size.

The swept matrix is never formed. It is P, less the rows and columns of swept elements, less one outer
product r r' × weight per step. A step then costs one pass over the earlier rows r, in vector registers.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import LANES, add_scaled, load, padded_zeros, store, zeros

# The rows of `Tableau.vectors`. The caller fills the first.
GRADIENT, BORDER, DIAGONAL, UNSWEPT, NOISE, WEIGHTS, FACTORS = range(7)


class Tableau(NamedTuple):
    """Room for K elements and 2K steps. Rows are padded, and what lies past the size in use is ignored."""

    precision: np.ndarray
    """(K, K): both triangles of P."""
    rows: np.ndarray
    """(2K, K): the r of each step."""
    vectors: np.ndarray
    """(7, 2K)."""


def empty_tableau(size: int) -> Tableau:
    return Tableau(
        padded_zeros(size, size + LANES), padded_zeros(2 * size, size), padded_zeros(7, 2 * size + LANES)
    )


@subroutine(inline=True)
def add_rows(target: np.ndarray, factors: np.ndarray, rows: np.ndarray, count: int, size: int) -> None:
    """Add the first `count` of `rows`, each times its factor, to `target`. Both are padded."""
    for start in range(0, size, 2 * LANES):
        first, second = load(target, (start,)), load(target, (start + LANES,))
        for t in range(count):
            first = add_scaled(first, factors[t], load(rows, (t, start)))
            second = add_scaled(second, factors[t], load(rows, (t, start + LANES)))
        store(target, (start,), first)
        store(target, (start + LANES,), second)


@subroutine(inline=True)
def add_row(target: np.ndarray, factor: float, row: np.ndarray, size: int) -> None:
    for start in range(0, size, LANES):
        store(target, (start,), add_scaled(load(target, (start,)), factor, load(row, (start,))))


@subroutine(inline=True)
def reset(tableau: Tableau, size: int) -> None:
    """Start with nothing swept."""
    precision, _, vectors = tableau
    for a in range(size):
        vectors[BORDER, a], vectors[DIAGONAL, a] = vectors[GRADIENT, a], precision[a, a]
        vectors[UNSWEPT, a], vectors[NOISE, a] = 1.0, 0.0


@subroutine(inline=True)
def read_entry(tableau: Tableau, a: int, b: int, steps: int) -> float:
    """Entry (a, b) of the swept matrix, after `steps` steps."""
    precision, rows, vectors = tableau
    entry = vectors[UNSWEPT, a] * vectors[UNSWEPT, b] * precision[a, b]
    for t in range(steps):
        entry -= vectors[WEIGHTS, t] * rows[t, a] * rows[t, b]
    return entry


@subroutine(inline=True)
def read_row(tableau: Tableau, pivot: int, steps: int, size: int) -> None:
    """Write row `pivot` of the swept matrix, after `steps` steps, to the row of the next."""
    precision, rows, vectors = tableau
    for t in range(steps):
        vectors[FACTORS, t] = -vectors[WEIGHTS, t] * rows[t, pivot]
    for start in range(0, size, LANES):
        unswept = add_scaled(zeros(), load(vectors, (UNSWEPT, start)), load(precision, (pivot, start)))
        store(rows, (steps, start), add_scaled(zeros(), vectors[UNSWEPT, pivot], unswept))
    add_rows(rows[steps], vectors[FACTORS], rows, steps, size)


@subroutine(inline=True)
def subtract(tableau: Tableau, steps: int, weight: float, shift: float, size: int) -> None:
    """For the row r just read, take r r' × `weight` from the matrix and r × `shift` from the border."""
    _, rows, vectors = tableau
    vectors[WEIGHTS, steps] = weight
    for start in range(0, size, LANES):
        row = load(rows, (steps, start))
        squares = add_scaled(zeros(), row, row)
        store(vectors, (DIAGONAL, start), add_scaled(load(vectors, (DIAGONAL, start)), -weight, squares))
        store(vectors, (BORDER, start), add_scaled(load(vectors, (BORDER, start)), -shift, row))


@subroutine(inline=True)
def sweep_in(tableau: Tableau, pivot: int, steps: int, size: int) -> bool:
    """Sweep `pivot` as the next step. False if P is not positive definite on the swept elements."""
    _, rows, vectors = tableau
    precision = vectors[DIAGONAL, pivot]
    weight = 1.0 / precision
    shift = vectors[BORDER, pivot] * weight
    read_row(tableau, pivot, steps, size)
    subtract(tableau, steps, weight, shift, size)
    for t in range(steps):
        rows[t, pivot] = 0.0
    rows[steps, pivot] = -1.0
    vectors[DIAGONAL, pivot], vectors[BORDER, pivot], vectors[UNSWEPT, pivot] = -weight, shift, 0.0
    return 0.0 < precision < np.inf


@subroutine(inline=True)
def draw_noise(tableau: Tableau, steps: int, size: int, rng: np.random.Generator) -> None:
    """After nothing but `sweep_in`, give the swept elements of NOISE their covariance, Σ r r' × weight."""
    _, rows, vectors = tableau
    for t in range(steps):
        vectors[FACTORS, t] = np.sqrt(vectors[WEIGHTS, t]) * rng.standard_normal()
    add_rows(vectors[NOISE], vectors[FACTORS], rows, steps, size)
