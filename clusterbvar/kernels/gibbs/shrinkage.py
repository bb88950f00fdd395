"""Blocks that learn the prior variances of `NormalCoefficients`, by rewriting their `coef_precision`."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.selection import NormalCoefficients
from clusterbvar.kernels.simd import keep_loops_plain

# A gamma variate of small shape can underflow to zero, which is no precision.
SMALLEST_PRECISION = 1e-150


class InverseGammaVariances(NamedTuple):
    """Each coefficient of the last `regressors` has its own variance. With none, all variances stay fixed."""

    regressors: int = 0
    shape: float = 1.0
    scale: float = 1.0

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {}

    def step(self, coefficients: NormalCoefficients, rng: np.random.Generator) -> bool:
        """An excluded coefficient is integrated out, so its precision comes from the prior."""
        keep_loops_plain()
        coef, indicator, precision, mean, _ = coefficients
        for i in range(len(coef)):
            for a in range(coef.shape[1] - self.regressors, coef.shape[1]):
                half = 0.5 * indicator[i, a]
                rate = self.scale + half * (coef[i, a] - mean[i, a]) ** 2
                precision[i, a] = max(rng.standard_gamma(self.shape + half) / rate, SMALLEST_PRECISION)
        return True
