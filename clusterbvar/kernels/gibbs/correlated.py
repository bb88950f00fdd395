"""The correlated spike-and-slab prior, N(m, DRD): equations (11) and (14) of George, Sun and Ni (2008).

The indicators set the mean m and the diagonal D. For the step δ that a group of coefficients takes, the
log posterior is b'δ − δ'Aδ/2 − z'R⁻¹z/2 − log |D|, where z = D⁻¹(coef − m). A flip changes one row and column
of A, so with the inverse of the rest of A at hand, it can be weighed with the whole group integrated out.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.block import step
from clusterbvar.kernels.gibbs.equations import ALONE, Work
from clusterbvar.kernels.gibbs.psi import Psi, column_likelihood
from clusterbvar.kernels.gibbs.spike_slab import SpikeSlab
from clusterbvar.kernels.gibbs.starts import start_indicators
from clusterbvar.kernels.gibbs.tableau import GRADIENT
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling
from clusterbvar.kernels.variates import draw_gaussian

# The rows of `CorrelatedCoefficients.vectors`: the diagonal of D⁻¹, R⁻¹z, a column of A, and A⁻¹ times it.
INVERSE_SD, PULL, COLUMN, SOLVED = range(4)


class CorrelatedCoefficients(NamedTuple):
    """Coefficients (n, k), their indicators and their prior, with room to work in."""

    coef: np.ndarray
    indicator: np.ndarray
    prior: SpikeSlab
    inverse_correlation: np.ndarray
    """(n, k, n, k): R⁻¹."""
    standardised: np.ndarray
    """(n, k): z."""
    vectors: np.ndarray
    """(4, nk)."""

    @classmethod
    def around(cls, coef: np.ndarray, prior: SpikeSlab, correlation: np.ndarray) -> "CorrelatedCoefficients":
        """Return the block whose chains start at `coef`. The `correlation` R is (nk, nk)."""
        inverse = np.linalg.inv(correlation)
        inverse = np.ascontiguousarray((inverse + inverse.T) / 2).reshape(*coef.shape, *coef.shape)
        room = np.zeros(coef.shape), np.zeros((4, coef.size))
        return cls(coef, np.ones(coef.shape, np.int8), prior, inverse, *room)

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {"coef": self.coef.copy(), "indicator": start_indicators(self.prior.probability, chain, rng)}

    def step(self, flip_partners: np.ndarray, size: int, work: Work, rng: np.random.Generator) -> bool:
        """Update the indicators at `work.element_indices` one by one, and then draw those coefficients."""
        disable_loop_unrolling()
        element_indices, (precision, covariance, tableau_vectors) = work.element_indices, work.tableau
        _add_prior(self, size, work)
        for a in range(size):
            if 0.0 < self.prior.probability[element_indices[a, 0], element_indices[a, 1]] < 1.0:
                _take_out(covariance, a, self.vectors[SOLVED], size)
                before = _log_evidence(self, a, size, work)
                change = _flip(self, a, size, work)
                change += _log_evidence(self, a, size, work) - before
                if not rng.random() * (1.0 + np.exp(-change)) < 1.0:
                    _flip(self, a, size, work)
                _put_back(self, a, size, work)

        linear = tableau_vectors[GRADIENT]
        for a in range(size):
            linear[a] -= self.vectors[INVERSE_SD, a] * self.vectors[PULL, a]
            for b in range(size):
                precision[a, b] += _prior_precision(self, a, b, element_indices)
        drawn = draw_gaussian(precision, linear, size, rng)
        for a in range(size):
            self.coef[element_indices[a, 0], element_indices[a, 1]] += linear[a]
        return drawn


class CorrelatedPsi(NamedTuple):
    """A `Psi` whose columns have correlated priors. See `CorrelatedCoefficients` for its last fields."""

    psi: np.ndarray
    psi_indicator: np.ndarray
    sigma: np.ndarray
    prior: SpikeSlab
    inverse_correlation: np.ndarray
    standardised: np.ndarray
    vectors: np.ndarray

    @classmethod
    def around(cls, sigma: np.ndarray, prior: SpikeSlab, correlation: np.ndarray) -> "CorrelatedPsi":
        """Return the block whose chains start around this covariance. The `correlation` is (n², n²)."""
        return cls(*Psi.around(sigma, prior), *CorrelatedCoefficients.around(sigma, prior, correlation)[3:])

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return Psi(*self[:4]).init(chain, rng)

    def draw_column(self, j: int, shape: float, rate: float, work: Work, rng: np.random.Generator) -> bool:
        """See `Psi.draw_column`."""
        psi, indicator, _, prior, inverse, standardised, vectors = self
        column = CorrelatedCoefficients(psi, indicator, prior, inverse, standardised, vectors)
        column_likelihood(psi, j, work)
        _add_prior(column, j, work)
        gradient, unexplained = work.tableau.vectors[GRADIENT], work.products[j, j]
        for i in range(j):
            unexplained -= gradient[i] * _dot(work.tableau.rows[i], gradient, j)
        rate += 0.5 * unexplained
        if not 0.0 < rate < np.inf:
            return False
        psi[j, j] = np.sqrt(rng.standard_gamma(shape) / rate)
        for i in range(j):
            gradient[i] *= psi[j, j]
        return step(column, work.flip_partners[ALONE], j, work, rng)


@subroutine(inline=True)
def _standardise(block: CorrelatedCoefficients, i: int, j: int) -> float:
    """Bring one element of z up to date, and return that of D⁻¹."""
    prior, included = block.prior, block.indicator[i, j]
    inverse_sd = np.sqrt(prior.slab_precision[i, j] if included else prior.spike_precision[i, j])
    block.standardised[i, j] = (block.coef[i, j] - included * prior.mean[i, j]) * inverse_sd
    return inverse_sd


@subroutine(inline=True)
def _prior_precision(block: CorrelatedCoefficients, a: int, b: int, element_indices: np.ndarray) -> float:
    entry = block.inverse_correlation[
        element_indices[a, 0], element_indices[a, 1], element_indices[b, 0], element_indices[b, 1]
    ]
    return entry * block.vectors[INVERSE_SD, a] * block.vectors[INVERSE_SD, b]


@subroutine
def _add_prior(block: CorrelatedCoefficients, size: int, work: Work) -> None:
    """Compute z, the elements of D⁻¹ and of R⁻¹z at `work.element_indices`, and A⁻¹ in the tableau's rows."""
    count, width = block.coef.shape
    for i in range(count):
        for j in range(width):
            _standardise(block, i, j)
    for a in range(size):
        equation, regressor, total = work.element_indices[a, 0], work.element_indices[a, 1], 0.0
        for i in range(count):
            for j in range(width):
                total += block.inverse_correlation[equation, regressor, i, j] * block.standardised[i, j]
        block.vectors[INVERSE_SD, a], block.vectors[PULL, a] = _standardise(block, equation, regressor), total
        for b in range(size):
            work.tableau.rows[a, b] = 0.0
    for a in range(size):
        _put_back(block, a, size, work)


@subroutine
def _flip(block: CorrelatedCoefficients, a: int, size: int, work: Work) -> float:
    """Flip one indicator, and return the change in the log prior density of indicators and coefficients."""
    element_indices, vectors, (i, j) = work.element_indices, block.vectors, work.element_indices[a]
    old, old_inverse_sd, chance = (
        block.standardised[i, j],
        vectors[INVERSE_SD, a],
        block.prior.probability[i, j],
    )
    block.indicator[i, j] ^= 1
    vectors[INVERSE_SD, a] = _standardise(block, i, j)
    move, row = block.standardised[i, j] - old, block.inverse_correlation[i, j]
    exponent = -move * (vectors[PULL, a] + 0.5 * move * row[i, j])
    for b in range(size):
        vectors[PULL, b] += move * row[element_indices[b, 0], element_indices[b, 1]]
    odds = chance / (1.0 - chance) if block.indicator[i, j] else (1.0 - chance) / chance
    return exponent + np.log(odds * vectors[INVERSE_SD, a] / old_inverse_sd)


@subroutine
def _solve_column(block: CorrelatedCoefficients, a: int, size: int, work: Work) -> float:
    """Multiply column a of A by the inverse of the rest, and return the Schur complement."""
    column, solved = block.vectors[COLUMN], block.vectors[SOLVED]
    for b in range(size):
        column[b] = work.tableau.precision[a, b] + _prior_precision(block, a, b, work.element_indices)
    complement = column[a]
    for b in range(size):
        solved[b] = _dot(work.tableau.rows[b], column, size)
        complement -= solved[b] * column[b]
    return complement


@subroutine
def _log_evidence(block: CorrelatedCoefficients, a: int, size: int, work: Work) -> float:
    """Return (b'A⁻¹b − log |A|)/2 but for a constant, while element a is taken out of the inverse."""
    complement, vectors = _solve_column(block, a, size, work), block.vectors
    linear, rest = vectors[COLUMN], 0.0
    for b in range(size):
        linear[b] = work.tableau.vectors[GRADIENT, b] - vectors[INVERSE_SD, b] * vectors[PULL, b]
    for b in range(size):
        rest += linear[b] * _dot(work.tableau.rows[b], linear, size)
    own = linear[a] - _dot(vectors[SOLVED], linear, size)
    return 0.5 * (rest + own**2 / complement - np.log(complement))


@subroutine
def _put_back(block: CorrelatedCoefficients, a: int, size: int, work: Work) -> None:
    """Extend the inverse in the tableau's rows by element a, whose row and column there are zero."""
    complement = _solve_column(block, a, size, work)
    block.vectors[SOLVED, a] = -1.0
    _add_outer(work.tableau.rows, block.vectors[SOLVED], 1.0 / complement, size)


@subroutine
def _take_out(covariance: np.ndarray, a: int, spare: np.ndarray, size: int) -> None:
    """Turn A⁻¹ into the inverse of A without row and column a, and put zeros in their place."""
    for b in range(size):
        spare[b] = covariance[a, b]
    _add_outer(covariance, spare, -1.0 / spare[a], size)
    for b in range(size):
        covariance[a, b] = covariance[b, a] = 0.0


@subroutine
def _add_outer(matrix: np.ndarray, vector: np.ndarray, weight: float, size: int) -> None:
    for a in range(size):
        factor = weight * vector[a]
        for b in range(size):
            matrix[a, b] += factor * vector[b]


@subroutine(inline=True)
def _dot(first: np.ndarray, second: np.ndarray, size: int) -> float:
    total = 0.0
    for a in range(size):
        total += first[a] * second[a]
    return total
