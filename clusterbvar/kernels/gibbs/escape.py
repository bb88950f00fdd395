"""An equation drawn with its covariances integrated out, and its indicators paired at random.

If several equations of trending series lack their lags, their residuals share the trend, and Σ learns to
cancel it between them. Given that Σ, no equation can mend its fit alone. With its covariances free, it can.
"""

import numpy as np

from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.tableau import FACTORS, GRADIENT, NOISE, add_rows
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.linalg import cholesky, solve_lower
from clusterbvar.kernels.simd import keep_loops_plain


@subroutine
def mirror_partners(partners: np.ndarray, centre: int, size: int) -> None:
    """Pair a with `centre` − a, modulo `size`. Any two regressors are partners for exactly one centre."""
    keep_loops_plain()
    for a in range(size):
        partners[a] = centre - a if a <= centre else centre - a + size


@subroutine
def freed_likelihood(i: int, error_precision: np.ndarray, work: Work) -> bool:
    """Put the likelihood of equation i in the tableau. Σ must be drawn afresh before it is next used.

    Σ amounts to the others' covariance, the slopes γ of error i on their errors E, and the precision
    h = Σ⁻¹ᵢᵢ of what is left. `work.products` holds S, the residual cross-products plus the prior's scale,
    and is destroyed. With LL' the others' block of S, W = L⁻¹E'X and w = L⁻¹S[others, i], integrating γ out
    leaves the precision h(X'X − W'W) and the gradient h(scoreᵢ − W'w). False if there is no L.
    """
    keep_loops_plain()
    precision, whitened, vectors = work.tableau
    products, factors, shared = work.products, vectors[FACTORS], vectors[NOISE]
    count, width, weight = len(products), len(work.gram), error_precision[i, i]
    for j in range(count):  # equation i keeps its place, as a row of the identity
        row, column = max(i, j), min(i, j)
        shared[j] = 0.0 if j == i else products[row, column]
        products[row, column] = 1.0 if j == i else 0.0
    if not cholesky(products, count):
        return False
    solve_lower(products, shared, count)

    for j in range(count):
        reciprocal = 0.0 if j == i else 1.0 / products[j, j]
        for a in range(width):
            whitened[j, a] = reciprocal * work.score[j, a]
        for t in range(j):
            factors[t] = -reciprocal * products[j, t]
        add_rows(whitened[j], factors, whitened, j, width)

    for a in range(width):
        gradient = work.score[i, a]
        for j in range(count):
            gradient -= whitened[j, a] * shared[j]
            factors[j] = -weight * whitened[j, a]
        vectors[GRADIENT, a] = weight * gradient
        for b in range(width):
            precision[a, b] = weight * work.gram[a, b]
        add_rows(precision[a], factors, whitened, count, width)
        work.places[a, 0], work.places[a, 1] = i, a
    return True
