"""A step of one equation's coefficients that later equations follow, so that no other shock changes.

Where errors are highly correlated, the later shocks would otherwise hold those coefficients in place.
"""

import numpy as np

from clusterbvar.kernels.gibbs.collapsed.gaussian import Gaussian
from clusterbvar.kernels.gibbs.selection import NormalCoefficients
from clusterbvar.kernels.gibbs.volatile import VolatileErrors, dot
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import LANES, disable_loop_unrolling, load, store


@subroutine
def load_structural(
    gaussian: Gaussian, normal: NormalCoefficients, errors: VolatileErrors, j: int, shares: np.ndarray
) -> None:
    """Write the `shares` of the step that each equation takes, and its likelihood and prior.

    A regressor that any of these equations excludes is not `free`.
    """
    disable_loop_unrolling()
    psi, rows, free, weighted = errors.root.psi, errors.rows, gaussian.free, errors.rows.spare
    for later in range(len(psi)):
        total = 0.0
        for i in range(j, later):
            total -= psi[i, later] * shares[i]
        shares[later] = 1.0 if later == j else total / psi[later, later]
    for a in range(len(rows.regressors)):
        free[a], precision, linear = 1.0, 0.0, 0.0
        for i in range(j, len(psi)):
            free[a] *= normal.indicator[i, a]
            precision += shares[i] ** 2 * normal.coef_precision[i, a]
            linear += shares[i] * normal.coef_precision[i, a] * (normal.mean[i, a] - normal.coef[i, a])
        gaussian.prior_precision[a], gaussian.prior_shift[a] = precision, linear / precision
        for t in range(0, len(weighted), LANES):
            weight = free[a] * psi[j, j] * load(errors.volatility.weights, (j, t))
            store(weighted, (t,), weight * load(rows.regressors, (a, t)))
        gaussian.gradient[a] = dot(weighted, rows.shocks[j])
        for b in range(a + 1):
            overlap = free[b] * psi[j, j] * dot(weighted, rows.regressors[b])
            gaussian.precision[a, b] = gaussian.precision[b, a] = overlap
