from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import logsumexp

from clusterbvar.analysis.structural.divergence import log_density
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.errors import InputError
from tests.analysis.structural.asking import kl
from tests.analysis.structural.dense import DATA, parameters, path_distribution


def test_two_gaussian_predictives_have_the_textbook_distance(store):
    p = path_distribution(*parameters(store, "ols")[0], 5)
    q = path_distribution(*parameters(store, "ols_short")[0], 5, DATA[:, [2, 0, 1]])
    order = (np.arange(5)[:, None] * 3 + [1, 2, 0]).ravel()
    gap, covariance = q.mean[order] - p.mean, q.cov[np.ix_(order, order)]
    ratio = np.linalg.solve(covariance, p.cov)
    expected = (
        np.trace(ratio) - 15 - np.linalg.slogdet(ratio)[1] + gap @ np.linalg.solve(covariance, gap)
    ) / 2
    row = kl(store, "ols", other="ols_short", steps=5, paths=20_000).iloc[0]
    assert abs(row["kl"] - expected) < 4 * row["mc_error"] < 0.15 * expected


def test_the_density_of_a_path_averages_over_the_draws(store):
    fit, paths = StoredFit(store, "var"), 3 + np.random.default_rng(0).standard_normal((7, 4, 3))
    each = [path_distribution(*draw, 4).logpdf(paths.reshape(7, -1)) for draw in parameters(store, "var")]
    found = log_density(fit, fit.future(fit.parameters(), 4), paths) - 6 * np.log(2 * np.pi)
    assert_allclose(found, logsumexp(each, axis=0) - np.log(200))


def test_the_density_follows_weighted_draws_that_vary_by_step(store):
    fit, rng = StoredFit(store, "var"), np.random.default_rng(0)
    draws, paths = fit.future(fit.parameters(), 4).take(slice(3)), 3 + rng.standard_normal((7, 4, 3))
    lag_coef, sigma = (each * rng.uniform(0.5, 1.5, (3, 4, 1, 1)) for each in draws.parameters[1:])
    draws = replace(draws, lag_coef=lag_coef, sigma=sigma, weight=np.array([3.0, 0, 1]))
    errors = np.array([draws.errors(path) for path in paths])
    each = [
        sum(stats.multivariate_normal(cov=sigma[d, s]).logpdf(errors[:, d, s]) for s in range(4))
        for d in range(3)
    ]
    expected = logsumexp(each, axis=0, b=draws.probability[:, None])
    assert_allclose(log_density(fit, draws, paths) - 6 * np.log(2 * np.pi), expected)


def test_a_model_is_at_no_distance_from_itself(store):
    assert_allclose(kl(store, "var", other="var", paths=50)[["kl", "mc_error"]], 0, atol=1e-10)


def test_too_few_draws_for_so_long_a_path_are_noted(store):
    short, long = (kl(store, "var", other="tight", steps=steps, paths=50) for steps in (1, 100))
    assert short.attrs["notes"] == []
    assert "overstated" in long.attrs["notes"][0]


def test_models_of_other_variables_are_refused(store):
    with pytest.raises(InputError, match="different variables"):
        kl(store, "ols", other="ols_pair")
