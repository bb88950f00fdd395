"""Coefficients that are exactly zero or Gaussian: the variable selection of Korobilis (2009).

The indicators are updated with the coefficients integrated out, in place of his (8) and (9).
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.equations import Work
from clusterbvar.kernels.gibbs.flips import Flip, flip_pairs
from clusterbvar.kernels.gibbs.starts import start_indicators
from clusterbvar.kernels.gibbs.tableau import BORDER, GRADIENT, NOISE, add_row, draw_noise, reset, sweep_in
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling
from clusterbvar.kernels.variates import draw_gaussian

# From this size on, with nothing to select, LAPACK's Cholesky factor is quicker than the tableau.
FACTOR_SIZE = 64


class NormalCoefficients(NamedTuple):
    """Each coefficient is N(mean, 1/coef_precision) with its probability, and otherwise zero.

    All fields are (n, k), and the first three are the state. With a steady state, the regressors are the
    lags alone.
    """

    coef: np.ndarray
    indicator: np.ndarray
    coef_precision: np.ndarray
    mean: np.ndarray
    probability: np.ndarray
    """At 0 or 1 the indicator stays as it started."""

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        indicator = start_indicators(self.probability, chain, rng)
        coef, precision = self.coef * indicator, self.coef_precision.copy()
        return {"coef": coef, "indicator": indicator, "coef_precision": precision}

    def step(self, flip_partners: np.ndarray, size: int, work: Work, rng: np.random.Generator) -> bool:
        """Update the indicators and the coefficients whose likelihood the tableau holds."""
        disable_loop_unrolling()
        coef, indicator, precision, mean, probability = self
        element_indices, tableau, vectors = work.element_indices, work.tableau, work.tableau.vectors
        all_in = True
        for a in range(size):
            i, j = element_indices[a, 0], element_indices[a, 1]
            all_in &= probability[i, j] == 1.0
            tableau.precision[a, a] += precision[i, j]
            vectors[GRADIENT, a] += precision[i, j] * (mean[i, j] - coef[i, j])
        if all_in and size >= FACTOR_SIZE:
            drawn = draw_gaussian(tableau.precision, vectors[GRADIENT], size, rng)
            for a in range(size):
                coef[element_indices[a, 0], element_indices[a, 1]] += vectors[GRADIENT, a]
            return drawn

        included = _sweep_included(indicator, size, work)
        # For the elements still to come, sweeping in and sweeping out are the same step.
        if (
            included >= 0
            and not all_in
            and flip_pairs(self, flip_partners, work, included, size, rng) > included
        ):
            included = _sweep_included(indicator, size, work)
        if included < 0:
            return False
        draw_noise(tableau, included, size, rng)
        for a in range(size):
            i, j = element_indices[a, 0], element_indices[a, 1]
            coef[i, j] = coef[i, j] + vectors[BORDER, a] + vectors[NOISE, a] if indicator[i, j] else 0.0
        return True

    def weigh_flip(self, index: np.ndarray, diagonal: float, border: float) -> Flip:
        i, j = index[0], index[1]
        chance, precision, included = self.probability[i, j], self.coef_precision[i, j], self.indicator[i, j]
        if not 0.0 < chance < 1.0:
            return Flip(0.0, 0.0, 0.0, 0.0)
        weight, linear = 1.0 / diagonal, self.coef[i, j] + border
        sign = 1.0 - 2.0 * included  # towards inclusion
        inside, outside = chance**2 * precision, (1.0 - chance) ** 2
        return Flip(
            np.sqrt(sign * weight * (outside if included else inside) / (inside if included else outside)),
            0.5 * (linear**2 * weight - sign * precision * self.mean[i, j] ** 2),
            weight,
            linear * weight,
        )

    def prepare_flip(self, a: int, flip: Flip, work: Work, steps: int, size: int) -> None:
        """A coefficient that leaves is zeroed, in the gradient too. One that enters is zero already."""
        i, j = work.element_indices[a, 0], work.element_indices[a, 1]
        add_row(work.tableau.vectors[GRADIENT], self.coef[i, j], work.tableau.precision[a], size)
        self.coef[i, j] = 0.0


@subroutine
def _sweep_included(indicator: np.ndarray, size: int, work: Work) -> int:
    """Sweep the included coefficients afresh, and count them; −1 if their precision is not definite."""
    reset(work.tableau, size)
    included = 0
    for a in range(size):
        if indicator[work.element_indices[a, 0], work.element_indices[a, 1]]:
            if not sweep_in(work.tableau, a, included, size):
                return -1
            included += 1
    return included
