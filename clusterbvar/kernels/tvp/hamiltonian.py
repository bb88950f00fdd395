"""Hamiltonian Monte Carlo for Q and Σ together, with the path integrated out.

A covariance CC' moves to C exp(sP) C' in time s, for a symmetric momentum P with energy ½ tr P². In
this geometry the information of T observations is at most T/2 in any direction, wherever the chain is,
so one step size serves all data. Both priors are IW(dof, I).
"""

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.gradient import likelihood_gradient
from clusterbvar.kernels.tvp.kalman import kalman_filter
from clusterbvar.kernels.tvp.padded import cross_products, invert, padded_zeros, product, transposed
from clusterbvar.kernels.tvp.shocks import lower_root
from clusterbvar.kernels.tvp.state import Included, Regression


@kernel(allocates=False)
def _kinetic_energy(momentum: np.ndarray) -> float:
    total = 0.0
    for i in range(len(momentum)):
        for j in range(len(momentum)):
            total += 0.5 * momentum[i, j] ** 2
    return total


@kernel(from_python=False)
def _start(covariance: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a root C of the covariance, and a fresh momentum P."""
    size = len(covariance)
    root, momentum = lower_root(transposed(covariance, size)), padded_zeros(size, size)
    for i in range(size):
        for j in range(i):
            momentum[i, j] = momentum[j, i] = np.sqrt(0.5) * rng.standard_normal()
        momentum[i, i] = rng.standard_normal()
    return root, momentum


@kernel(from_python=False)
def _step_momentum(
    root: np.ndarray, momentum: np.ndarray, gradient: np.ndarray, dof: float, time: float
) -> float:
    """Add the force ½ (C' `gradient` C + (C'C)⁻¹ - dof I) to P. Returns the log prior, in this geometry."""
    size = len(root)
    inverse = cross_products(root, size)
    log_prior = -0.5 * dof * invert(inverse)
    force = product(transposed(root, size), product(gradient, root))
    for i in range(size):
        for j in range(i + 1):
            momentum[i, j] = momentum[j, i] = momentum[i, j] + 0.5 * time * (force[i, j] + inverse[i, j])
        momentum[i, i] -= 0.5 * time * dof
        log_prior -= 0.5 * inverse[i, i]
    return log_prior


@kernel(from_python=False)
def _step_root(root: np.ndarray, momentum: np.ndarray, time: float) -> np.ndarray:
    """C exp(time P / 2), by Cayley's approximation 2 (I - time P / 4)⁻¹ - I, which is exactly reversible."""
    size = len(root)
    turn = padded_zeros(size, size)
    for i in range(size):
        for j in range(size):
            turn[i, j] = -0.125 * time * momentum[i, j]
        turn[i, i] += 0.5
    if np.isnan(invert(turn)):
        turn[0, 0] = np.nan
    for i in range(size):
        turn[i, i] -= 1.0
    return product(root, turn)


@kernel
def trajectory(
    regression: Regression,
    included: Included,
    sigma: np.ndarray,
    steps: int,
    step_size: float,
    rng: np.random.Generator,
) -> tuple[float, np.ndarray, np.ndarray]:
    """Move Q and Σ by leapfrog steps.

    Returns the log acceptance ratio, which is NaN if the trajectory diverges, and the new Q and Σ.
    """
    drift_dof = regression.spare_dof + len(included.drift)
    drift_root, drift_momentum = _start(included.drift, rng)
    sigma_root, sigma_momentum = _start(sigma, rng)
    log_ratio = _kinetic_energy(drift_momentum) + _kinetic_energy(sigma_momentum)
    for taken in range(steps + 1):
        log_density, gains = kalman_filter(regression, included, sigma)
        in_drift, in_sigma = likelihood_gradient(regression, included, gains, sigma)
        time = step_size if 0 < taken < steps else 0.5 * step_size
        log_density += _step_momentum(drift_root, drift_momentum, in_drift, drift_dof, time)
        log_density += _step_momentum(sigma_root, sigma_momentum, in_sigma, regression.sigma_dof, time)
        if taken == 0:
            log_ratio -= log_density
        if taken == steps or np.isnan(log_density):
            log_ratio += log_density
            break
        drift_root = _step_root(drift_root, drift_momentum, step_size)
        sigma_root = _step_root(sigma_root, sigma_momentum, step_size)
        drift = product(drift_root, transposed(drift_root, len(drift_root)))
        included = Included(included.coefficient, included.first, included.indicator, drift)
        sigma = product(sigma_root, transposed(sigma_root, len(sigma_root)))
    return (
        log_ratio - _kinetic_energy(drift_momentum) - _kinetic_energy(sigma_momentum),
        included.drift,
        sigma,
    )
