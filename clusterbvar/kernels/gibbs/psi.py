"""Errors of constant covariance, with Σ⁻¹ = ΨΨ' and a search over the upper triangular Ψ.

Equation numbers are those of George, Sun and Ni (2008), Journal of Econometrics 142, 553-580.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.block import method
from clusterbvar.kernels.gibbs.equations import (
    ALONE,
    Moments,
    Work,
    kronecker_likelihood,
    load_moments,
    residual_products,
    update_score,
)
from clusterbvar.kernels.gibbs.spike_slab import SpikeSlab, SpikeSlabCoefficients, add_prior, draw_mixture
from clusterbvar.kernels.gibbs.starts import start_indicators, start_precision_root
from clusterbvar.kernels.gibbs.tableau import BORDER, GRADIENT
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling
from clusterbvar.kernels.variates import covariance_from_root

draw_column = method("draw_column")


class Psi(NamedTuple):
    """Ψ, its indicators ω, and the Σ that they imply, all (n, n); and the prior above the diagonal."""

    psi: np.ndarray
    psi_indicator: np.ndarray
    sigma: np.ndarray
    prior: SpikeSlab

    @classmethod
    def around(cls, sigma: np.ndarray, prior: SpikeSlab) -> "Psi":
        """Return the block whose chains start around this covariance."""
        return cls(np.zeros_like(sigma), np.ones(sigma.shape, np.int8), sigma, prior)

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        psi = start_precision_root(self.sigma, rng)
        indicator = start_indicators(self.prior.probability, chain, rng)
        return {"psi": psi, "psi_indicator": indicator, "sigma": self.sigma.copy()}

    def draw_column(self, j: int, shape: float, rate: float, work: Work, rng: np.random.Generator) -> bool:
        """Draw ψ_jj by (37) and (38), and then ω_j and η_j by (34). Return False if a factorisation fails.

        `work.products` holds the residual cross-products, `shape` is that of the posterior of ψ_jj², and
        `rate` that of its prior.
        """
        psi, vectors = self.psi, work.tableau.vectors
        column = SpikeSlabCoefficients(psi, self.psi_indicator, self.prior)
        column_likelihood(psi, j, work)
        if not add_prior(column, j, work):
            return False
        unexplained = work.products[j, j]
        for i in range(j):
            unexplained -= vectors[GRADIENT, i] * vectors[BORDER, i]
        rate += 0.5 * unexplained
        if not 0.0 < rate < np.inf:
            return False
        psi[j, j] = np.sqrt(rng.standard_gamma(shape) / rate)
        for i in range(j):
            vectors[BORDER, i] *= psi[j, j]
        draw_mixture(column, work.flip_partners[ALONE], j, work, rng)
        return True


class PsiErrors(NamedTuple):
    """The error block of SSVS. Each squared diagonal element of Ψ is gamma with this `shape` and `rate`."""

    root: Psi
    shape: float
    rate: float
    moments: Moments

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return self.root.init(chain, rng)

    def load(self, coef: np.ndarray, work: Work) -> None:
        """Until the coefficients are drawn, `work.products` holds Σ⁻¹."""
        psi = self.root.psi
        for i in range(len(psi)):
            for j in range(i + 1):
                total = 0.0
                for t in range(i, len(psi)):
                    total += psi[i, t] * psi[j, t]
                work.products[i, j] = work.products[j, i] = total
        load_moments(coef, self.moments, work)

    def likelihood(self, members: np.ndarray, work: Work) -> int:
        return kronecker_likelihood(members, work.products, work)

    def follow(self, members: np.ndarray, coef: np.ndarray, work: Work) -> None:
        update_score(members, coef, self.moments, work)

    def collapse_covariances(self, coef: np.ndarray, work: Work, rng: np.random.Generator) -> int:
        return -1

    def step(self, coef: np.ndarray, work: Work, rng: np.random.Generator) -> bool:
        disable_loop_unrolling()
        residual_products(coef, self.moments, work.score, work.products)
        shape, drawn = self.shape + 0.5 * self.moments.rows, True
        for j in range(len(coef)):
            drawn = drawn and draw_column(self.root, j, shape, self.rate, work, rng)
        return drawn

    def finish(self, work: Work) -> None:
        for i in range(len(work.products)):
            for j in range(len(work.products)):
                work.products[j, i] = self.root.psi[i, j]
        covariance_from_root(work.products, self.root.sigma)


@subroutine(inline=True)
def column_likelihood(psi: np.ndarray, j: int, work: Work) -> None:
    """Zero η_j, column j above the diagonal, and put its likelihood at ψ_jj = 1 in the tableau."""
    precision, _, vectors = work.tableau
    for i in range(j):
        psi[i, j] = 0.0
        work.element_indices[i, 0], work.element_indices[i, 1] = i, j
        vectors[GRADIENT, i] = -work.products[j, i]
        for t in range(i + 1):
            precision[i, t] = precision[t, i] = work.products[i, t]
