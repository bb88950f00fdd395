"""On problems small enough to integrate, the samplers with volatility find the exact posterior."""

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.special import gammaln, softmax

from clusterbvar.kernels.gibbs.equations import workspace
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.kernels.gibbs.test_exact import all_models
from tests.kernels.volatility.prior import covariance_of_path, draw_volatility
from tests.proofs import largest, posterior_of, run_chain, z_against

pytestmark = pytest.mark.slow

DRAWS = 60_000
KNOWN_COVARIANCE = {"kind": "wishart", "dof": 1e9, "scale": 1e9}
SIZES = np.arange(1.0, 21.0)


def chain_on_shocks(shocks, skip=None, **volatility):
    """With no coefficient in the model and a known Σ, the data (T, c) are the shocks."""
    count = shocks.shape[1]
    frame = var_frame(len(shocks) + 1, count) * 0 + np.vstack([np.ones(count), shocks])
    model = VAR(
        intercept=False,
        selection={"probability": 0},
        covariance=KNOWN_COVARIANCE,
        skip=skip,
        volatility={"kind": "common", "keep_paths": True} | volatility,
    )
    posterior, rng = posterior_of(model, frame), np.random.default_rng(0)
    state = posterior.start(0, rng)
    posterior.burn(state, 200, rng)
    draws = posterior.advance(state, DRAWS, 1, rng)
    return draws, posterior.spec.volatility.summarise(posterior.sample, [state])


def grid_of_paths(scale, stationary):
    """Paths of three dates, by σ, φ and two standard normals, with their log prior weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(48)
    persistence = 2 * stats.beta(20, 1.5).ppf((np.arange(24) + 0.5) / 24) - 1 if stationary else np.ones(1)
    step_sd = scale * (np.arange(60) + 0.5) / 10
    basis = linalg.null_space(np.ones((1, 3)))
    root = basis @ np.linalg.cholesky(basis.T @ covariance_of_path(3, persistence).reshape(-1, 3, 3) @ basis)
    normals = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)
    paths = step_sd[:, None, None, None] * (normals @ root.mT)
    log_prior = (
        stats.norm(0, scale).logpdf(step_sd)[:, None, None] + np.log(np.outer(weights, weights)).ravel()
    )
    return paths, step_sd[:, None, None], persistence[:, None], log_prior


@pytest.mark.parametrize(
    ("shocks", "stationary", "skipped"),
    [
        ([[0.3], [7.0], [0.0]], False, False),
        ([[0.3], [0.5], [-4.0]], True, False),
        ([[0.3, 0.1, 0.2], [9.0, 9.0, 9.0], [-5.0, 1.0, 0.5]], False, True),
    ],
    ids=["an extreme and a zero", "stationary", "common, with a skipped date"],
)
def test_the_path_against_quadrature(shocks, stationary, skipped):
    shocks = np.array(shocks)
    paths, step_sd, persistence, log_prior = grid_of_paths(0.7, stationary)
    by_date = -0.5 * shocks.shape[1] * (paths + ((shocks**2).mean(axis=1) + 1e-4) * np.exp(-paths))
    weights = softmax(log_prior + by_date @ [1, not skipped, 1])

    draws, summary = chain_on_shocks(
        shocks, "1990Q3" if skipped else None, step_sd=0.7, stationary=stationary
    )
    drawn = draws["log_variance_path"][:, 1:, 0]
    for power in 1, 2:
        assert largest(z_against(drawn**power, np.tensordot(weights, paths**power, 3))) < 4.5
    assert largest(z_against(draws["volatility_step_sd"], (weights * step_sd).sum())) < 4.5
    if stationary:
        assert largest(z_against(draws["volatility_persistence"], (weights * persistence).sum())) < 4.5
    np.testing.assert_allclose(
        summary["volatility_mean"][1:, 0], np.exp(drawn / 2).mean(axis=0, dtype=float), rtol=1e-4
    )


@pytest.mark.parametrize(("key", "stationary"), [("outliers", False), ("tails", True)])
def test_a_path_that_swings_against_quadrature(key, stationary):
    """The two large shocks may be a swing in the volatility, or may each have a scale of its own."""
    shocks = np.array([[0.1, 0.2], [3.0, -4.0], [5.0, 2.0]])
    paths, step_sd, _, log_prior = grid_of_paths(0.7, stationary)
    squares, likelihood = (shocks**2).sum(axis=1) * np.exp(-paths), 0.0
    if key == "outliers":
        regular = np.exp(-squares / 2)
        outlying = sum(np.exp(-squares / (2 * size**2)) / size**2 for size in SIZES[1:]) / 19
        for rate in stats.beta(2.5, 37.5).ppf((np.arange(200) + 0.5) / 200):
            likelihood += ((1 - rate) * regular + rate * outlying).prod(axis=-1)
    else:
        for node, weight in zip(*np.polynomial.legendre.leggauss(8), strict=True):
            degrees = 21.5 + 18.5 * node  # the bivariate t has the same constant at any degrees of freedom
            likelihood += weight * (1 + squares / degrees).prod(axis=-1) ** -(degrees / 2 + 1)
    weights = softmax(log_prior - 1e-4 * np.exp(-paths).sum(axis=-1)) * likelihood
    weights /= weights.sum()

    draws, _ = chain_on_shocks(shocks, step_sd=0.7, stationary=stationary, **{key: True})
    for power in 1, 2:
        exact = np.tensordot(weights, paths**power, 3)
        assert largest(z_against(draws["log_variance_path"][:, 1:, 0] ** power, exact)) < 4.5
    assert largest(z_against(draws["volatility_step_sd"], (weights * step_sd).sum())) < 4.5


@pytest.mark.parametrize("count", [1, 3])
def test_outliers_against_quadrature(count):
    """The log variances are held at zero, and the chance of an outlier lies on a grid."""
    shocks = np.outer([0.5, 2.2, 3.5, 30, 0.1, 1.5], np.ones(count))
    rate = stats.beta(2.5, 37.5).ppf((np.arange(4000) + 0.5) / 4000)[:, None, None]
    chance = np.where(SIZES > 1, rate / 19, 1 - rate)
    joint = chance * SIZES**-count * np.exp(-0.5 * (shocks**2).sum(axis=1)[:, None] / SIZES**2)
    weights = softmax(np.log(joint.sum(axis=2)).sum(axis=1))
    by_size = np.tensordot(weights, joint / joint.sum(axis=2, keepdims=True), 1)[:, 1:]

    draws, summary = chain_on_shocks(shocks, step_sd=1e-4, outliers=True)
    assert largest(z_against(draws["outlier_rate"], weights @ rate.ravel())) < 4.5
    np.testing.assert_allclose(summary["outlier_probability"][1:, 0], by_size.sum(axis=1), atol=0.01)
    sizes = by_size[2:4] @ SIZES[1:] / by_size[2:4].sum(axis=1)
    np.testing.assert_allclose(summary["outlier_size"][3:5, 0], sizes, atol=0.1)


@pytest.mark.parametrize("count", [1, 3])
def test_the_degrees_of_freedom_against_quadrature(count):
    rng = np.random.default_rng(1)
    shocks = rng.standard_normal((40, count)) / np.sqrt(rng.chisquare(6, (40, 1)) / 6)
    degrees = np.linspace(3, 40, 2001)[1::2, None]
    log_t = gammaln((degrees + count) / 2) - gammaln(degrees / 2) - count / 2 * np.log(degrees)
    weights = softmax(
        (log_t - (degrees + count) / 2 * np.log1p((shocks**2).sum(axis=1) / degrees)).sum(axis=1)
    )
    draws, _ = chain_on_shocks(shocks, step_sd=1e-4, tails=True)
    assert largest(z_against(draws["degrees_of_freedom"], weights @ degrees)) < 4.5


@pytest.mark.parametrize(
    ("kind", "groups"), [("stochastic", [[0], [1]]), ("stochastic", [[0, 1]]), ("common", [[0], [1]])]
)
def test_selection_against_enumeration(kind, groups):
    """Each model's marginal likelihood is an average over many draws of Σ and the paths from their prior."""
    model = VAR(
        intercept=False,
        prior={"variance": 0.3, "mean": 0.4},
        covariance={"kind": "wishart", "dof": 8, "scale": 6},
        selection={},
        volatility={"kind": kind, "step_sd": 0.5},
    )
    frame = var_frame(8, 2) - 2
    posterior = posterior_of(model, frame.assign(b=frame.b + frame.a))
    posterior.work, sample, rng = workspace(2, 2, groups), posterior.sample, np.random.default_rng(2)
    normal, block, size = posterior.blocks.coefficients, posterior.blocks.errors.volatility, 100_000

    precision = stats.wishart(8, np.eye(2) / 6).rvs(size, rng)
    psi = np.linalg.cholesky(precision[:, ::-1, ::-1])[:, ::-1, ::-1]
    weights = draw_volatility(block.prior, (size, len(block.weights), 7), rng)["weights"] * np.ones((2, 1))
    by_date = np.einsum("dij,djt,dkj->dtik", psi, weights, psi)
    gram = np.einsum("dtik,ta,tb->diakb", by_date, sample.x, sample.x, optimize=True).reshape(size, 4, 4)
    log_determinant = 7 * np.linalg.slogdet(precision)[1] + np.log(weights).sum(axis=(1, 2))
    models, _ = all_models(normal.probability)
    likelihoods = []
    for on in models:
        errors, sd = sample.y - sample.x @ (on * normal.mean).T, (on * 0.3**0.5).ravel()
        weighted = np.einsum("dtik,tk->dti", by_date, errors)
        inner, linear = gram * np.outer(sd, sd) + np.eye(4), (weighted.mT @ sample.x).reshape(size, 4) * sd
        explained = np.vecdot(linear, np.linalg.solve(inner, linear[..., None])[..., 0])
        twice = (
            log_determinant - np.linalg.slogdet(inner)[1] + explained - (weighted * errors).sum(axis=(1, 2))
        )
        likelihoods.append(np.exp(twice / 2))
    batches = np.reshape(likelihoods, (len(models), 40, -1)).sum(axis=2)
    inclusion = np.tensordot(batches, models, (0, 0)) / batches.sum(axis=0)[:, None, None]
    exact = np.tensordot(batches.sum(axis=1), models, 1) / batches.sum()

    error = inclusion.std(axis=0) / 40**0.5
    assert error.max() < 0.005
    assert largest(z_against(run_chain(posterior, DRAWS)["indicator"], exact, error)) < 4.5
