"""The posterior of a vector as an explicit covariance, and its changes of rank one."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.tableau import add_row, add_rows
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, padded_zeros, store, zeros
from clusterbvar.kernels.variates import draw_gaussian

# If all else supplies less than this share of a posterior precision, rounding hides how much. No move is
# made from such a state or to one, which keeps the moves reversible.
SMALLEST_SHARE = 1e-8


class Gaussian(NamedTuple):
    """The posterior of the step that K elements take from their current values. Rows are padded."""

    free: np.ndarray
    """(K,): 0 for a coefficient that must stay where it is, and is cut off from the data, and otherwise 1."""
    precision: np.ndarray
    """(K, K): of the likelihood, as is the `gradient`."""
    gradient: np.ndarray
    prior_precision: np.ndarray
    """(K,), as is the `prior_shift`, which is the prior mean less the current value."""
    prior_shift: np.ndarray
    covariance: np.ndarray
    """(K, K): V, the posterior covariance."""
    shift: np.ndarray
    """(K,): the posterior mean less the current value."""
    spread: np.ndarray
    """(K,): Vz, for a linear combination z."""

    @classmethod
    def create(cls, size: int) -> "Gaussian":
        precision, covariance = padded_zeros(2, size, size)
        return cls._make(
            [np.ones(size), precision, *padded_zeros(3, size), covariance, *padded_zeros(2, size)]
        )


@subroutine(inline=True)
def clear(row: np.ndarray, size: int) -> None:
    for start in range(0, size, LANES):
        store(row, (start,), zeros())


@kernel(allocates=False, from_python=False)
def multiply(gaussian: Gaussian, vector: np.ndarray, size: int) -> None:
    """Write V times the first `size` elements of `vector` to the `spread`."""
    disable_loop_unrolling()
    clear(gaussian.spread, len(gaussian.spread))
    add_rows(gaussian.spread, vector, gaussian.covariance, size, size)


@kernel(allocates=False, from_python=False)
def add_outer(matrix: np.ndarray, factor: float, vector: np.ndarray, size: int) -> None:
    disable_loop_unrolling()
    for a in range(size):
        add_row(matrix[a], factor * vector[a], vector, size)


@kernel(allocates=False, from_python=False)
def find_posterior(gaussian: Gaussian, size: int) -> bool:
    """Invert the posterior precision by bordering. Return False if it is not positive definite."""
    disable_loop_unrolling()
    _, precision, gradient, prior, prior_shift, covariance, shift, spread = gaussian
    for a in range(size):
        clear(covariance[a], len(shift))
        multiply(gaussian, precision[a], a)
        pivot = precision[a, a] + prior[a]
        for b in range(a):
            pivot -= precision[a, b] * spread[b]
        if not 0.0 < pivot < np.inf:
            return False
        spread[a], shift[a] = -1.0, gradient[a] + prior[a] * prior_shift[a]
        add_outer(covariance, 1.0 / pivot, spread, a + 1)
    multiply(gaussian, shift, size)
    for a in range(len(shift)):
        shift[a] = spread[a]
    return True


@subroutine
def draw_step(gaussian: Gaussian, size: int, rng: np.random.Generator) -> bool:
    """Draw the step into the `gradient`, from a new factorisation, since updates of V lose digits."""
    disable_loop_unrolling()
    for a in range(size):
        gaussian.precision[a, a] += gaussian.prior_precision[a]
        gaussian.gradient[a] += gaussian.prior_precision[a] * gaussian.prior_shift[a]
    return draw_gaussian(gaussian.precision, gaussian.gradient, size, rng)


@subroutine
def reweigh(gaussian: Gaussian, change: float, variance: float, gap: float, size: int) -> None:
    """Add `change` to the precision with which a combination is observed, `gap` above its mean."""
    gain = change / (1.0 + change * variance)
    add_row(gaussian.shift, gain * gap, gaussian.spread, size)
    add_outer(gaussian.covariance, -gain, gaussian.spread, size)


@subroutine(inline=True)
def evidence(old: float, new: float, variance: float, gap: float) -> tuple[float, float]:
    """Return f and x, where f exp(x) is proportional to the marginal likelihood at a `new` precision."""
    others = 1.0 - old * variance
    total = others + new * variance
    factor = np.sqrt(new / total) if others > SMALLEST_SHARE * total else 0.0
    return factor, -0.5 * (new - old) * gap**2 / total
