"""Errors of constant covariance under a Wishart prior, or under Jeffreys' prior as its limit."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import (
    SPARE,
    Moments,
    Work,
    kronecker_likelihood,
    load_moments,
    residual_products,
    update_score,
)
from clusterbvar.kernels.gibbs.flips import mirror_partners
from clusterbvar.kernels.gibbs.starts import start_precision_root
from clusterbvar.kernels.gibbs.tableau import FACTORS, GRADIENT, NOISE, add_rows
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.linalg import cholesky, solve_lower
from clusterbvar.kernels.simd import disable_loop_unrolling
from clusterbvar.kernels.variates import draw_wishart


class WishartErrors(NamedTuple):
    """The error block of `var`: Σ⁻¹ ~ Wishart(dof, scale⁻¹). Its state is Σ and Σ⁻¹, both (n, n)."""

    sigma: np.ndarray
    error_precision: np.ndarray
    dof: float
    scale: np.ndarray
    moments: Moments
    free_chance: float
    """The share of iterations in which `collapse_covariances` acts. It leaves the posterior as it is."""

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        root = start_precision_root(self.sigma, rng)
        return {"sigma": self.sigma.copy(), "error_precision": root @ root.T}

    def load(self, coef: np.ndarray, work: Work) -> None:
        load_moments(coef, self.moments, work)

    def likelihood(self, members: np.ndarray, work: Work) -> int:
        return kronecker_likelihood(members, self.error_precision, work)

    def follow(self, members: np.ndarray, coef: np.ndarray, work: Work) -> None:
        update_score(members, coef, self.moments, work)

    def collapse_covariances(self, coef: np.ndarray, work: Work, rng: np.random.Generator) -> int:
        """Now and then, offer a random equation with its covariances integrated out and random partners.

        If several equations of trending series lack their lags, their residuals share the trend, and Σ
        learns to cancel it between them. Given that Σ, no equation can mend its fit alone. With its
        covariances free, it can. Returns the equation's position in `work.members`, or −1 for none.
        """
        if rng.random() >= self.free_chance:
            return -1
        count, width = coef.shape
        position = int(count * rng.random())
        mirror_partners(work.flip_partners[SPARE], int(width * rng.random()), width)
        _posterior_scale(self, coef, work)
        # A matrix without a factor here has none in `step` either, which reports it.
        return position if _free_likelihood(work.members[position], self.error_precision, work) else -1

    def step(self, coef: np.ndarray, work: Work, rng: np.random.Generator) -> bool:
        _posterior_scale(self, coef, work)
        return draw_wishart(
            work.products, self.dof + self.moments.rows, self.error_precision, self.sigma, rng
        )

    def finish(self, work: Work) -> None:
        pass


@subroutine
def _posterior_scale(errors: WishartErrors, coef: np.ndarray, work: Work) -> None:
    """Write the residual cross-products plus the prior's scale to the lower triangle of `work.products`."""
    disable_loop_unrolling()
    residual_products(coef, errors.moments, work.score, work.products)
    for i in range(len(coef)):
        for j in range(i + 1):
            work.products[i, j] += errors.scale[i, j]


@subroutine
def _free_likelihood(i: int, error_precision: np.ndarray, work: Work) -> bool:
    """Put the likelihood of equation i in the tableau. Σ must be drawn afresh before it is next used.

    Σ amounts to the others' covariance, the slopes γ of error i on their errors E, and the precision
    h = Σ⁻¹ᵢᵢ of what is left. `work.products` holds S, the residual cross-products plus the prior's scale,
    and is destroyed. With LL' the others' block of S, W = L⁻¹E'X and w = L⁻¹S[others, i], integrating γ out
    leaves the precision h(X'X − W'W) and the gradient h(scoreᵢ − W'w). False if there is no L.
    """
    disable_loop_unrolling()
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
        work.element_indices[a, 0], work.element_indices[a, 1] = i, a
    return True
