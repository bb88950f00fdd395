"""Hamiltonian Monte Carlo for Q and Σ together, in Bartlett's coordinates, with the path integrated out.

The mass of a coordinate is the curvature of its prior, plus a share of what it would be if the steps of the
coefficients could be seen. Each chain learns these shares, and its step size, with a diminishing gain.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.jit import kernel
from clusterbvar.kernels.tvp.bartlett import (
    Basis,
    coordinates,
    drift_basis,
    error_basis,
    log_prior,
    point_at,
    posterior_gradient,
)
from clusterbvar.kernels.tvp.gradient import likelihood_gradient
from clusterbvar.kernels.tvp.kalman import kalman_filter, no_floor
from clusterbvar.kernels.tvp.padded import padded_zeros
from clusterbvar.kernels.tvp.state import Included, Regression

ACCEPTANCE = 0.7
"""The share of trajectories that the step size is tuned to have accepted."""
LEAST_LOG_SHARE = -7.0
"""A share stays above this, so that it can recover when the chain comes to a mode that needs it."""


class Tuning(NamedTuple):
    """What a chain has learned about its trajectories. Rows and columns are the labels of directions."""

    log_share: np.ndarray
    """(K + n, K + n)."""
    visits: np.ndarray
    """(K + n, K + n): how often each share has been corrected."""
    log_step_size: np.ndarray
    """(1,)."""


class _Particle(NamedTuple):
    """One covariance on its trajectory. The arrays are (m, w), and their lower triangles are used."""

    basis: Basis
    position: np.ndarray
    momentum: np.ndarray
    mass: np.ndarray


@kernel(from_python=False)
def _launch(
    basis: Basis, covariance: np.ndarray, dates: float, tuning: Tuning, rng: np.random.Generator
) -> _Particle:
    size = len(covariance)
    momentum, mass = padded_zeros(size, size), padded_zeros(size, size)
    for k in range(size):
        for j in range(k + 1):
            seen = dates * np.exp(tuning.log_share[basis.label[k], basis.label[j]])
            mass[k, j] = 1 + seen * basis.variance[j] if j < k else 2 * (basis.spare_dof + 1 + k + seen)
            momentum[k, j] = np.sqrt(mass[k, j]) * rng.standard_normal()
    return _Particle(basis, coordinates(basis, covariance), momentum, mass)


@kernel(allocates=False)
def _energy(particle: _Particle) -> float:
    """All but the likelihood's part."""
    total = -log_prior(particle.basis, particle.position)
    for k in range(len(particle.mass)):
        for j in range(k + 1):
            total += 0.5 * particle.momentum[k, j] ** 2 / particle.mass[k, j]
    return total


@kernel(allocates=False)
def _glide(particle: _Particle, time: float) -> None:
    for k in range(len(particle.mass)):
        for j in range(k + 1):
            particle.position[k, j] += time * particle.momentum[k, j] / particle.mass[k, j]


@kernel(allocates=False)
def _kick(particle: _Particle, gradient: np.ndarray, time: float) -> None:
    for k in range(len(particle.mass)):
        for j in range(k + 1):
            particle.momentum[k, j] += time * gradient[k, j]


@kernel(allocates=False)
def _learn_mass(tuning: Tuning, particle: _Particle, gradient: np.ndarray) -> None:
    """Move each mass towards the mean squared gradient, which is the posterior's mean curvature."""
    label = particle.basis.label
    for k in range(len(label)):
        for j in range(k + 1):
            entry = label[k], label[j]
            tuning.visits[entry] += 1
            error = min(gradient[k, j] ** 2 / particle.mass[k, j], 10.0) - 1
            corrected = tuning.log_share[entry] + 4 * error / (tuning.visits[entry] + 10)
            tuning.log_share[entry] = max(corrected, LEAST_LOG_SHARE)


@kernel(allocates=False)
def learn_step_size(tuning: Tuning, log_ratio: float) -> None:
    chance = 0.0 if np.isnan(log_ratio) else np.exp(min(log_ratio, 0.0))
    tuning.log_step_size[0] += 3 * (chance - ACCEPTANCE) / (tuning.visits[-1, -1] + 10)


@kernel
def trajectory(
    regression: Regression,
    moments: np.ndarray,
    included: Included,
    sigma: np.ndarray,
    power: float,
    tuning: Tuning,
    steps: int,
    step_size: float,
    rng: np.random.Generator,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """Move Q and Σ by leapfrog steps, under the likelihood raised to `power`.

    Returns the log acceptance ratio less the likelihood, and the new running log likelihood, Q and Σ. The
    first is NaN if the trajectory diverges. Positions move first, which saves a gradient.
    """
    equations, dates = len(sigma), power * len(regression.y)
    of_drift = drift_basis(moments, included, regression.spare_dof)
    of_errors = error_basis(equations, regression.z.shape[1], regression.sigma_dof - equations)
    drift = _launch(of_drift, included.drift, dates, tuning, rng)
    errors = _launch(of_errors, sigma, dates, tuning, rng)
    energy, taken = _energy(drift) + _energy(errors), 0
    while True:
        time = step_size if 0 < taken < steps else 0.5 * step_size
        _glide(drift, time)
        _glide(errors, time)
        at_drift, at_errors = point_at(of_drift, drift.position), point_at(of_errors, errors.position)
        included = Included(included.coefficient, included.first, included.indicator, at_drift.covariance)
        running, gains = kalman_filter(regression, included, at_errors.covariance, no_floor())
        if taken == steps or not np.isfinite(running[-1]):
            energy -= _energy(drift) + _energy(errors) if np.isfinite(running[-1]) else np.nan
            return energy, running, at_drift.covariance, at_errors.covariance
        in_drift, in_sigma = likelihood_gradient(regression, included, gains, at_errors.covariance)
        for particle, point, in_covariance in ((drift, at_drift, in_drift), (errors, at_errors, in_sigma)):
            gradient = posterior_gradient(particle.basis, particle.position, point, in_covariance, power)
            _kick(particle, gradient, step_size)
            if taken == 0:
                _learn_mass(tuning, particle, gradient)
        taken += 1
