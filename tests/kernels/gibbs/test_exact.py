"""On problems small enough to enumerate and integrate, the samplers find the exact posterior."""

from itertools import product

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

from clusterbvar.kernels.gibbs.equations import workspace
from clusterbvar.kernels.gibbs.selection import FACTOR_SIZE
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.proofs import alter, freed_only, largest, posterior_of, run_chain, z_against

DRAWS = 40_000
# An indicator that never moves in so many draws has no error of its own.
FLOOR = 3e-4
APART, TOGETHER = [[0], [1]], [[0, 1]]


def integrate_coefficients(sample, error_precision, mean, variance):
    """The log marginal likelihood and the posterior mean, for Σ⁻¹ (..., n, n). A variance may be zero."""
    errors, sd = sample.y - sample.x @ mean.T, np.sqrt(variance).ravel()
    kronecker = np.einsum("...ij,ab->...iajb", error_precision, sample.x.T @ sample.x)
    precision = kronecker.reshape(*error_precision.shape[:-2], len(sd), -1) * np.outer(sd, sd) + np.eye(
        len(sd)
    )
    linear = (error_precision @ errors.T @ sample.x).reshape(precision.shape[:-1]) * sd
    shift = np.linalg.solve(precision, linear[..., None])[..., 0]
    twice = len(errors) * np.linalg.slogdet(error_precision)[1] - np.linalg.slogdet(precision)[1]
    twice += (linear * shift).sum(axis=-1) - (error_precision * (errors.T @ errors)).sum(axis=(-2, -1))
    return twice / 2, mean.ravel() + sd * shift


def all_models(probability):
    """Every pattern of indicators that the prior allows, and its log prior probability."""
    choices = [[0, 1] if 0 < chance < 1 else [int(chance)] for chance in probability.ravel()]
    models = np.array(list(product(*choices))).reshape(-1, *probability.shape)
    return models, np.log(np.where(models, probability, 1 - probability)).sum(axis=(1, 2))


def with_known_covariance(posterior, sigma):
    alter(posterior, "errors", dof=1e9, scale=1e9 * sigma)
    return posterior


@pytest.mark.parametrize("groups", [APART, TOGETHER])
def test_selection_with_correlated_errors(groups):
    selection = {"probability": 0.6, "overrides": {"b.L1": 0.3, "a": {"const": 1, "b.L2": 0}}}
    model = VAR(lags=2, prior={"variance": 0.3, "intercept": 2, "mean": 0.4}, selection=selection)
    sigma = np.array([[1.3, 0.7], [0.7, 1.1]])
    posterior = with_known_covariance(posterior_of(model, var_frame(30, 2)), sigma)
    posterior.work, prior = workspace(2, 5, groups), posterior.blocks.coefficients

    models, log_prior = all_models(prior.probability)
    fits = [
        integrate_coefficients(
            posterior.sample, np.linalg.inv(sigma), on * prior.mean, on / prior.coef_precision
        )
        for on in models
    ]
    weights = softmax(log_prior + [fit[0] for fit in fits])

    draws = run_chain(posterior, DRAWS)
    assert largest(z_against(draws["indicator"], np.tensordot(weights, models, 1), FLOOR)) < 4.5
    assert largest(z_against(draws["coef"].reshape(DRAWS, -1), weights @ [fit[1] for fit in fits])) < 4.5
    top = posterior.summarise({"indicator": draws["indicator"][None]}, [])
    exact = [weights[(models == each).all(axis=(1, 2))].item() for each in top["top_indicator"]]
    np.testing.assert_allclose(top["top_probability"], exact, atol=0.01)
    np.testing.assert_allclose(top["top_probability"], np.sort(weights)[:-11:-1], atol=0.01)


@pytest.mark.parametrize("freed", [False, True])
@pytest.mark.parametrize(("dof", "scale"), [(0, 0), (5, 4)])
def test_selection_against_quadrature_over_the_covariance(dof, scale, freed):
    covariance = {"kind": "wishart", "dof": dof, "scale": scale} if dof else "jeffreys"
    model = VAR(prior={"variance": 0.3, "intercept": 2, "mean": 0.4}, covariance=covariance, selection={})
    frame = var_frame(30, 2)
    frame["b"] += frame["a"]  # ties the errors together
    posterior = posterior_of(model, frame)
    if freed:
        freed_only(posterior)

    diagonal = np.linspace(0.25, 1.75, 16)
    first, above, second = np.array(list(product(diagonal, np.linspace(-2.6, 0.4, 25), diagonal))).T
    psi = np.array([[first, above], [0 * above, second]]).transpose(2, 0, 1)
    precision = psi @ psi.mT
    # Wishart's density times the Jacobian of Σ⁻¹ = ΨΨ'.
    log_prior = (dof - 2) * np.log(first) + (dof - 1) * np.log(second) - scale * (psi**2).sum(axis=(1, 2)) / 2
    prior = posterior.blocks.coefficients
    models, _ = all_models(prior.probability)
    fits = [
        integrate_coefficients(posterior.sample, precision, on * prior.mean, on / prior.coef_precision)
        for on in models
    ]
    weights = softmax(log_prior + np.array([fit[0] for fit in fits]))

    draws = run_chain(posterior, DRAWS)
    coef = np.tensordot(weights, [fit[1] for fit in fits], 2)
    assert largest(z_against(draws["indicator"], np.tensordot(weights.sum(axis=1), models, 1), FLOOR)) < 4.5
    assert largest(z_against(draws["coef"].reshape(DRAWS, -1), coef)) < 4.5
    drawn_precision = np.linalg.inv(draws["sigma"])
    assert largest(z_against(drawn_precision, np.tensordot(weights.sum(axis=0), precision, 1))) < 4.5


@pytest.mark.parametrize("lags", [4, FACTOR_SIZE // 4])
def test_a_joint_draw_without_selection_has_the_gaussian_posterior(lags):
    sigma = np.array([[1.3, 1.1], [1.1, 1.1]])
    posterior = with_known_covariance(
        posterior_of(VAR(lags=lags, prior="minnesota"), var_frame(80, 2)), sigma
    )
    posterior.work, sample = workspace(2, 2 * lags + 1, TOGETHER), posterior.sample
    prior = posterior.blocks.coefficients
    _, mean = integrate_coefficients(sample, np.linalg.inv(sigma), prior.mean, 1 / prior.coef_precision)
    precision = np.kron(np.linalg.inv(sigma), sample.x.T @ sample.x) + np.diag(prior.coef_precision.ravel())
    whitened = (run_chain(posterior, 4000)["coef"].reshape(4000, -1) - mean) @ np.linalg.cholesky(precision)
    assert largest(z_against(whitened, 0.0)) < 4.5
    assert largest(z_against(whitened**2, 1.0)) < 4.5


@pytest.mark.parametrize("prior", [{"kind": "ridge", "variance": 0.5}, {"kind": "shrink"}])
@pytest.mark.parametrize("steady", [False, True])
def test_an_autoregression_against_quadrature(prior, steady):
    """Jeffreys' prior integrates σ out to SSR^(−T/2). The two slopes and the level lie on a grid."""
    steady_state = {"mean": 1.5, "sd": 0.6} if steady else None
    model = VAR(
        lags=2, prior=prior | {"intercept": 0.5}, selection={"always": "const"}, steady_state=steady_state
    )
    posterior = posterior_of(model, var_frame(30, 1))
    slopes, step = np.linspace(-1.2, 1.5, 136, retstep=True)
    slab = stats.norm(0, 0.5**0.5) if prior["kind"] == "ridge" else stats.t(2 * 0.1, 0, (0.001 / 0.1) ** 0.5)
    slopes, mass = np.append(0.0, slopes), np.append(1.0, step * slab.pdf(slopes))  # first comes the atom
    level, first, second = np.meshgrid(np.linspace(-2, 4, 100), slopes, slopes, indexing="ij", sparse=True)
    intercept = level * (1 - first - second) if steady else level

    data, weights = np.hstack([posterior.sample.y, posterior.sample.x]), (1, -intercept, -first, -second)
    gram = data.T @ data
    squares = sum(weights[a] * sum(gram[a, b] * weights[b] for b in range(4)) for a in range(4))
    level_prior = stats.norm(1.5, 0.6) if steady else stats.norm(0, 0.5**0.5)
    density = squares ** (-len(data) / 2) * level_prior.pdf(level) * np.outer(mass, mass)
    density /= density.sum()

    draws = run_chain(posterior, DRAWS)
    inclusion = [1, 1 - density[:, 0].sum(), 1 - density[:, :, 0].sum()]
    assert 0.05 < inclusion[2] < 0.95
    assert largest(z_against(draws["indicator"][:, 0], inclusion, FLOOR)) < 4.5
    assert (
        largest(
            z_against(draws["coef"][:, 0], [(density * each).sum() for each in (intercept, first, second)])
        )
        < 4.5
    )
    assert largest(z_against(draws["sigma"], (density * squares).sum() / (len(data) - 2))) < 4.5
    if steady:
        assert largest(z_against(draws["steady_state"], (density * level).sum())) < 4.5
        assert largest(z_against(draws["steady_state"] ** 2, (density * level**2).sum())) < 4.5


@pytest.mark.parametrize(("variables", "lags", "groups"), [(1, 4, [[0]]), (2, 1, APART), (2, 1, TOGETHER)])
def test_ssvs_against_quadrature_over_psi(variables, lags, groups):
    model = SSVS(
        lags=lags,
        intercept=variables == 1,
        prior={"kind": "fixed", "spike": 0.05, "slab": 0.7, "mean": 0.3},
        selection={"probability": 0.4},
        psi={"probability": 0.3, "spike": 0.15, "slab": 1.0},
    )
    posterior = posterior_of(model, var_frame(30, variables))
    posterior.work, prior = workspace(*posterior.blocks.coefficients.coef.shape, groups), posterior.prior.coef

    diagonal = np.linspace(0.3, 1.7, 15)
    grid = np.array(
        list(product(*([diagonal] if variables == 1 else [diagonal, np.linspace(-1.4, 0.8, 23), diagonal])))
    )
    psi = np.zeros((len(grid), variables, variables))
    psi[:, *np.triu_indices(variables)] = grid
    roots, above = np.diagonal(psi, axis1=1, axis2=2), psi[:, 0, -1]
    log_prior = np.log(2 * roots * stats.gamma(2.2, scale=1 / 0.24).pdf(roots**2)).sum(axis=1)
    slab, spike = 0.3 * stats.norm(0, 1.0).pdf(above), 0.7 * stats.norm(0, 0.15).pdf(above)
    log_prior += np.log(slab + spike) if variables == 2 else 0.0

    models, log_model = all_models(prior.probability)
    fits = [
        integrate_coefficients(posterior.sample, psi @ psi.mT, on * prior.mean, np.where(on, 0.7, 0.05) ** 2)
        for on in models
    ]
    log_weights = log_model[:, None] + log_prior + np.array([fit[0] for fit in fits])
    weights = np.exp(log_weights - logsumexp(log_weights))

    draws = run_chain(posterior, DRAWS)
    coef = np.tensordot(weights, [fit[1] for fit in fits], 2)
    assert largest(z_against(draws["indicator"], np.tensordot(weights.sum(axis=1), models, 1), FLOOR)) < 4.5
    assert largest(z_against(draws["coef"].reshape(DRAWS, -1), coef)) < 4.5
    assert largest(z_against(draws["psi"], np.tensordot(weights.sum(axis=0), psi, 1))) < 4.5
    if variables == 2:
        assert (
            largest(z_against(draws["psi_indicator"][:, 0, 1], weights.sum(axis=0) @ (slab / (slab + spike))))
            < 4.5
        )
    np.testing.assert_allclose(np.linalg.inv(draws["sigma"][:9]), (draws["psi"] @ draws["psi"].mT)[:9])


@pytest.mark.parametrize("kind", [VAR, SSVS])
def test_an_indicator_at_even_odds_does_not_alternate(kind):
    """A dummy that is zero so far has odds of exactly one; plain Metropolis would flip it every time."""
    posterior = posterior_of(kind(selection={}, dummies={"later": "2010Q2"}), var_frame(80, 2))
    every_other = run_chain(posterior, 8000)["indicator"][::2, :, 1]
    np.testing.assert_allclose(every_other.mean(axis=0), 0.5, atol=0.05)
