"""Draws each λ of a horseshoe with the coefficients integrated out."""

import numpy as np

from clusterbvar.kernels.gibbs.collapsed.gaussian import Gaussian, clear, evidence, reweigh
from clusterbvar.kernels.gibbs.selection import NormalCoefficients
from clusterbvar.kernels.gibbs.shrinkage import SMALLEST_PRECISION, Groups
from clusterbvar.kernels.gibbs.tableau import add_row
from clusterbvar.kernels.jit import kernel, subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling

# So many Metropolis steps are made on the log of a horseshoe's precision, with this sd.
LOCAL_STEPS, LOCAL_STEP_SD = 2, 5.0


@kernel(allocates=False, from_python=False)
def draw_local_scales(
    groups: Groups,
    gaussian: Gaussian,
    normal: NormalCoefficients,
    i: int,
    size: int,
    rng: np.random.Generator,
) -> None:
    """Draw the λ of equation `i`, whose coefficients are the first elements of the `gaussian`."""
    disable_loop_unrolling()
    variances, group, relative, _ = groups
    for a in range(group.shape[1]):
        if group[i, a] < 0 or not normal.indicator[i, a]:
            continue
        old, variance = normal.coef_precision[i, a], gaussian.covariance[a, a]
        gap = gaussian.prior_shift[a] - gaussian.shift[a]
        new = _draw_precision(old, variances[group[i, a]] * relative[i, a], variance, gap, rng)
        if new != old:
            normal.coef_precision[i, a] = gaussian.prior_precision[a] = new
            clear(gaussian.spread, size)
            add_row(gaussian.spread, 1.0, gaussian.covariance[a], size)
            reweigh(gaussian, new - old, variance, gap, size)


@subroutine
def _draw_precision(old: float, scale: float, variance: float, gap: float, rng: np.random.Generator) -> float:
    """Draw 1/(λ² `scale`). The prior density of its logarithm is λ/(1 + λ²)."""
    disable_loop_unrolling()
    current, (height, exponent) = old, evidence(old, old, variance, gap)
    if not height:
        return old
    height *= np.sqrt(old) / (1.0 + old * scale)
    for _ in range(LOCAL_STEPS):
        new = current * np.exp(LOCAL_STEP_SD * rng.standard_normal())
        new_height, new_exponent = evidence(old, new, variance, gap)
        new_height *= np.sqrt(new) / (1.0 + new * scale)
        if new > SMALLEST_PRECISION and rng.random() * height < new_height * np.exp(new_exponent - exponent):
            current, height, exponent = new, new_height, new_exponent
    return current
