"""Propose a regime for a segment, with a weight whose expectation is the segment's evidence.

Ψ comes from an approximate fit. The indicators γ start as independent draws from that fit, and are annealed
(Neal, 2001) to their posterior given Ψ, with the coefficients integrated out. An existing regime gets
its weight from the same path, walked backwards, so that it can compete with proposed ones on equal terms.
"""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.breaks.approximation import PackedPrior, SegmentFits
from clusterbvar.kernels.breaks.collapsed import (
    Gaussian,
    add_noise,
    change_prior,
    column_likelihood,
    integrate_coefficients,
    integrate_column,
)
from clusterbvar.kernels.gibbs.equations import Moments
from clusterbvar.kernels.jit import kernel

# A short segment may be fitted closely or hardly at all, and its fit sees only one of the two. So a column of
# Ψ is at times proposed as if the residuals were larger, or smaller, by scaling their squares and number.
STRETCH, DOF_SHARE = (1.0, 2.0, 0.12), (1.0, 0.7, 0.3)
# Those two are defensive components. Each has this chance up to so many degrees of freedom, and less beyond.
DEFENSIVE_SHARE, FEW_ROWS = 0.17, 8.0


class Regime(NamedTuple):
    """A regime with its coefficients integrated out: γ (n, k), Ψ (n, n) and ω (n, n)."""

    indicator: np.ndarray
    psi: np.ndarray
    psi_indicator: np.ndarray


class Annealing(NamedTuple):
    """What the annealing of any regime needs."""

    prior: PackedPrior
    ladder: np.ndarray
    """Rises from 0 to 1. At the power β the indicators follow proposal^(1 − β) posterior^β."""
    gaussian: Gaussian
    """With room for 2nk changes of the prior."""
    odds: np.ndarray
    """Room for (2, nk) values."""


@kernel(allocates=False)
def _choose(
    flag: int, chance: float, guess: float, fresh: bool, rng: np.random.Generator
) -> tuple[int, float]:
    """An indicator, drawn anew if `fresh`, and the ratio of its prior probability to its proposed one."""
    if not 0.0 < chance < 1.0:
        return int(chance), 1.0
    if rng.random() < guess if fresh else flag:
        return 1, chance / guess
    return 0, (1.0 - chance) / (1.0 - guess)


@kernel(allocates=False)
def _weigh_psi(
    regime: Regime, fit: SegmentFits, annealing: Annealing, fresh: bool, rng: np.random.Generator
) -> float:
    """log(prior / proposal) of Ψ and ω. Given ω, that is a mixture of posteriors for given residuals."""
    (_, psi, flags), (prior, _, gaussian, _) = regime, annealing
    log_weight = 0.0
    for j in range(len(psi)):
        for i in range(j):
            flag, ratio = _choose(flags[i, j], prior.psi[j, 2, i], fit.psi_inclusion[j, i], fresh, rng)
            flags[i, j], gaussian.prior[i] = flag, prior.psi[j, flag, i]
            log_weight += np.log(ratio)
        defensive = DEFENSIVE_SHARE * FEW_ROWS / max(fit.dof[j], FEW_ROWS)
        if fresh:
            uniform = rng.random()
            part = 0 if uniform >= 2.0 * defensive else 1 if uniform >= defensive else 2
            dof = DOF_SHARE[part] * fit.dof[j]
            rate = integrate_column(fit.products, STRETCH[part], dof, j, prior.gamma, gaussian)[1]
            psi[j, j] = np.sqrt(rng.standard_gamma(prior.gamma[0] + 0.5 * dof) / rate)
            for i in range(j):
                gaussian.mean[i] *= psi[j, j]
            add_noise(gaussian, j, rng)
            for i in range(j):
                psi[i, j] = gaussian.mean[i]
        log_over_prior = -np.inf
        for part in range(len(STRETCH)):
            stretch, dof = STRETCH[part], DOF_SHARE[part] * fit.dof[j]
            log_integral = integrate_column(fit.products, stretch, dof, j, prior.gamma, gaussian)[0]
            log_density = column_likelihood(fit.products, stretch, dof, j, psi) - log_integral
            log_share = np.log(defensive if part else 1.0 - 2.0 * defensive)
            log_over_prior = np.logaddexp(log_over_prior, log_share + log_density)
        log_weight -= log_over_prior
    return log_weight


@kernel(allocates=False)
def weigh(
    regime: Regime,
    moments: Moments,
    fit: SegmentFits,
    annealing: Annealing,
    fresh: bool,
    rng: np.random.Generator,
) -> float:
    """The log weight of a regime, or NaN. If `fresh`, the regime is drawn; otherwise its γ is overwritten."""
    log_weight = _weigh_psi(regime, fit, annealing, fresh, rng)
    (indicator, psi, _), (prior, ladder, gaussian, odds) = regime, annealing
    flags, size = indicator.flat, len(fit.inclusion)
    mean, variance = gaussian.mean, gaussian.variance
    excess = 0.0  # log posterior − log guess, of the indicators as they stand
    for a in range(size):
        spike, slab, chance, centre = prior.coef[0, a], prior.coef[1, a], prior.coef[2, a], prior.coef[3, a]
        flag, ratio = _choose(flags[a], chance, fit.inclusion[a], fresh, rng)
        flags[a], gaussian.prior[a], gaussian.centre[a] = flag, prior.coef[flag, a], flag * centre
        excess += np.log(ratio)
        guess = fit.inclusion[a]
        odds[0, a] = np.log(guess / (1.0 - guess))
        odds[1, a] = (
            np.log(chance / (1.0 - chance) * np.sqrt(slab / spike)) - 0.5 * slab * centre**2 - odds[0, a]
        )
    excess += integrate_coefficients(moments, psi, gaussian)

    rungs, used = len(ladder) - 1, size
    for stage in range(rungs):
        rung = stage + 1 if fresh else rungs - stage
        log_weight += (ladder[rung] - ladder[rung - 1]) * excess
        if stage == rungs - 1:
            break
        if used > 2 * size:  # each flip has made the next one dearer
            if np.isnan(integrate_coefficients(moments, psi, gaussian)):
                return np.nan
            used = size
        power = ladder[rung if fresh else rung - 1]
        for turn in range(size):
            a = turn if fresh else size - 1 - turn
            if not 0.0 < prior.coef[2, a] < 1.0:
                continue
            sign = 1.0 - 2.0 * flags[a]  # towards the slab
            change, push = (
                sign * (prior.coef[1, a] - prior.coef[0, a]),
                sign * prior.coef[1, a] * prior.coef[3, a],
            )
            growth = 1.0 + change * variance[a]
            fit_gain = (2.0 * push - change * mean[a]) * mean[a] + variance[a] * push**2
            gain = sign * odds[1, a] + 0.5 * (fit_gain / growth - np.log(growth))
            if rng.standard_exponential() > -(sign * odds[0, a] + power * gain):
                change_prior(gaussian, a, change, push, size, used)
                flag = 1 - flags[a]
                flags[a], gaussian.prior[a], gaussian.centre[a] = (
                    flag,
                    prior.coef[flag, a],
                    flag * prior.coef[3, a],
                )
                excess += gain
                used += 1
    return log_weight


@kernel(allocates=False)
def draw_coefficients(
    coef: np.ndarray, regime: Regime, moments: Moments, annealing: Annealing, rng: np.random.Generator
) -> bool:
    """Draw them all at once, given Ψ and the indicators: (A.12). False if the factorisation fails."""
    (indicator, psi, _), (prior, _, gaussian, _), size = regime, annealing, coef.size
    for a in range(size):
        flag = indicator.flat[a]
        gaussian.prior[a], gaussian.centre[a] = prior.coef[flag, a], flag * prior.coef[3, a]
    if np.isnan(integrate_coefficients(moments, psi, gaussian)):
        return False
    add_noise(gaussian, size, rng)
    for a in range(size):
        coef.flat[a] = gaussian.mean[a]
    return True
