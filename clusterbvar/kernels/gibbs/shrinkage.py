"""The block that learns the prior variances of `NormalCoefficients`, by rewriting their `coef_precision`."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.gibbs.selection import NormalCoefficients
from clusterbvar.kernels.jit import subroutine
from clusterbvar.kernels.simd import disable_loop_unrolling

# A gamma variate of small shape can underflow to zero, which is no precision.
SMALLEST_PRECISION = 1e-150
# The root of a group's variance is half-t with these degrees of freedom and this scale. Unlike a half-Cauchy
# prior, that leaves the variance a posterior mean and sd even when selection empties the group.
GLOBAL_DOF, GLOBAL_SCALE = 5.0, 0.5


class Groups(NamedTuple):
    """Coefficients that share an unknown variance τ². Each has the variance τ² λ² `relative_variance`."""

    hyperparameter: np.ndarray = np.empty(0)
    """(G,): each group's τ², which is the state."""
    group: np.ndarray = np.empty((0, 0), np.int64)
    """(n, k): each coefficient's group, or −1 if its `relative_variance` is all of its variance."""
    relative_variance: np.ndarray = np.empty((0, 0))
    """(n, k)."""
    local: bool = False
    """Whether each λ is half-Cauchy, which makes a horseshoe prior. Otherwise λ is 1."""


class LearnedVariances(NamedTuple):
    """Each coefficient of the `lag_regressors` has its own inverse gamma variance; `groups` share one.

    By default nothing is learned. Priors share this type where they can, since each type of block makes
    the sampler compile anew.
    """

    lag_regressors: int = 0
    shape: float = 1.0
    scale: float = 1.0
    groups: Groups = Groups()

    def init(self, chain: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        centre, group, relative, _ = self.groups
        if not centre.size:
            return {}
        start = centre * 10 ** rng.uniform(-2, 1, centre.size)
        return {"hyperparameter": start, "coef_precision": 1 / (relative * np.append(start, 1.0)[group])}

    def step(self, coefficients: NormalCoefficients, rng: np.random.Generator) -> bool:
        """An excluded coefficient is integrated out, so its precision comes from the prior."""
        disable_loop_unrolling()
        coef, indicator, precision, mean, _ = coefficients
        for i in range(len(coef)):
            for a in range(coef.shape[1] - self.lag_regressors, coef.shape[1]):
                half = 0.5 * indicator[i, a]
                rate = self.scale + half * (coef[i, a] - mean[i, a]) ** 2
                precision[i, a] = max(rng.standard_gamma(self.shape + half) / rate, SMALLEST_PRECISION)
        for number in range(len(self.groups.hyperparameter)):
            if self.groups.local:
                _draw_horseshoe(self.groups, number, coefficients, rng)
            _rescale(self.groups, number, coefficients, rng)
        return True


@subroutine
def _draw_global(variance: float, shape: float, rate: float, rng: np.random.Generator) -> float:
    """Draw a new τ², given a likelihood that adds `shape` and `rate` to a gamma density of 1/τ².

    The half-t prior is a gamma density whose rate is itself gamma (Huang and Wand 2013).
    """
    mixing = rng.standard_gamma(0.5 * (GLOBAL_DOF + 1.0)) / (GLOBAL_DOF / variance + GLOBAL_SCALE**-2)
    return (rate + GLOBAL_DOF * mixing) / rng.standard_gamma(shape + 0.5 * GLOBAL_DOF)


@subroutine
def _draw_horseshoe(
    groups: Groups, number: int, coefficients: NormalCoefficients, rng: np.random.Generator
) -> None:
    """Draw τλ for each included coefficient, and then τ with these products held fixed.

    As in Makalic and Schmidt (2016), 1/(τλ)² is Gamma(1/2, rate w), and w is Gamma(1/2, rate 1/τ²).
    """
    disable_loop_unrolling()
    coef, indicator, precision, mean, _ = coefficients
    variances, group, relative, _ = groups
    count, total = 0, 0.0
    for i in range(len(coef)):
        for a in range(coef.shape[1]):
            if group[i, a] == number and indicator[i, a]:
                w = rng.standard_exponential() / (precision[i, a] * relative[i, a] + 1.0 / variances[number])
                rate = w * relative[i, a] + 0.5 * (coef[i, a] - mean[i, a]) ** 2
                precision[i, a] = max(rng.standard_exponential() / rate, SMALLEST_PRECISION)
                count, total = count + 1, total + w
    variances[number] = _draw_global(variances[number], 0.5 * count, total, rng)


@subroutine
def _rescale(groups: Groups, number: int, coefficients: NormalCoefficients, rng: np.random.Generator) -> None:
    """Draw τ with each λ held fixed, and then the λ of each excluded coefficient from its prior."""
    disable_loop_unrolling()
    coef, indicator, precision, mean, _ = coefficients
    variances, group, relative, local = groups
    old, count, squares = variances[number], 0, 0.0
    for i in range(len(coef)):
        for a in range(coef.shape[1]):
            if group[i, a] == number and indicator[i, a]:
                count, squares = count + 1, squares + precision[i, a] * (coef[i, a] - mean[i, a]) ** 2
    variances[number] = _draw_global(old, 0.5 * count, 0.5 * old * squares, rng)
    for i in range(len(coef)):
        for a in range(coef.shape[1]):
            if group[i, a] != number:
                continue
            if local and indicator[i, a]:
                precision[i, a] *= old / variances[number]
            else:
                cauchy = np.tan(0.5 * np.pi * rng.random()) if local else 1.0  # and so is its inverse
                precision[i, a] = max(cauchy**2 / (variances[number] * relative[i, a]), SMALLEST_PRECISION)
