import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid

from clusterbvar.analysis.pools.mixture import Marginal, disagreement, mixture_quantiles

LEVELS = np.array([0.05, 0.16, 0.5, 0.84, 0.95])
GRID = np.linspace(-60, 60, 24001)


def errors(shape, levels=LEVELS, trials=10):
    """The largest errors against a fine grid: of quantiles in sds, and of the CRPS as a share."""
    random, found = np.random.default_rng(0), []
    for _ in range(trials):
        means, sds, weights = (
            random.normal(0, 0.5, 4),
            np.exp(random.normal(0, 0.3, 4)),
            random.dirichlet([1] * 4),
        )
        scales = sds / shape.std()
        cdfs = shape.cdf((GRID - means[:, None]) / scales[:, None] + shape.mean())
        members = [
            Marginal.through(
                levels, (mean + scale * (shape.ppf(levels) - shape.mean()))[None], np.array([sd])
            )
            for mean, scale, sd in zip(means, scales, sds, strict=True)
        ]
        pooled, step = weights @ cdfs, random.normal() < GRID
        sd = np.sqrt(weights @ (sds**2 + (means - weights @ means) ** 2))
        quantiles = mixture_quantiles(members, weights[None], LEVELS)[0]
        crps = weights @ trapezoid((cdfs - step) ** 2, GRID) - disagreement(members, weights[None])[0]
        exact_quantiles, exact_crps = np.interp(LEVELS, pooled, GRID), trapezoid((pooled - step) ** 2, GRID)
        found.append([np.abs(quantiles - exact_quantiles).max() / sd, abs(crps / exact_crps - 1)])
    return np.max(found, axis=0)


@pytest.mark.parametrize("levels", [LEVELS, LEVELS[::-1], LEVELS[:1]])
def test_normal_members_give_the_exact_mixture(levels):
    assert (errors(stats.norm(), levels, trials=3) < 1e-5).all()


@pytest.mark.parametrize("shape", [stats.t(5), stats.gamma(8)])
def test_fat_tails_and_skew_cost_no_more_than_the_docs_say(shape):
    quantile_error, crps_error = errors(shape)
    assert quantile_error < 0.05 and crps_error < 0.01


def test_a_wild_member_and_a_certain_one_leave_the_quantiles_accurate():
    def normal(mean, sd):
        return Marginal.through(LEVELS, mean + sd * stats.norm.ppf(LEVELS)[None], np.array([sd]))

    median = np.array([0.5])
    wild = mixture_quantiles([normal(0, 1), normal(1e30, 1e29)], np.array([[0.8, 0.2]]), median)
    assert wild.item() == pytest.approx(stats.norm.ppf(0.5 / 0.8))
    assert mixture_quantiles([normal(0, 1), normal(2, 0)], np.array([[0.3, 0.7]]), median) == pytest.approx(2)
