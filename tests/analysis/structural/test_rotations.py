"""The sampler of rotations and its weights, on plain arrays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from clusterbvar.analysis.structural.rotations import Column, Episode, search_rotations, try_rotations
from clusterbvar.analysis.structural.weights import Zero, log_narrative_weights, log_zero_gradient
from clusterbvar.kernels.gaussian import moving_average


def column(signs, zeros=()):
    signs = np.array(signs, dtype=float)[None]
    return Column(np.reshape(zeros, (1, -1, signs.shape[2])).astype(float), signs)


def test_rotations_are_uniform_among_those_that_meet_the_signs():
    signs = [[[1, 0, 0, 0], [1, 1, 0, 0]], [[0, 0, 1, 0]], [[0, 1, 0, -1], [0, 0, 0, 1]]]
    ours = try_rotations([column(each) for each in signs], [], 0, 60_000, [0])
    haar = stats.ortho_group.rvs(4, size=200_000, random_state=0)[:, :, :3]
    theirs = haar[
        np.all([(np.array(each) @ haar[:, :, j].T > 0).all(axis=0) for j, each in enumerate(signs)], 0)
    ]
    assert_allclose(ours.rotation.mT @ ours.rotation, np.tile(np.eye(3), (len(ours.which), 1, 1)), atol=1e-9)
    for i, j in np.ndindex(4, 3):
        assert stats.ks_2samp(ours.rotation[:, i, j], theirs[:, i, j]).pvalue > 1e-3
    # Each of the three columns may be turned round.
    assert_allclose(len(ours.which) / ours.tries, 8 * len(theirs) / len(haar), rtol=0.06)


def test_a_draw_counts_by_the_share_of_its_rotations_that_pass():
    angles = np.array([0.0, np.pi / 2, 3 * np.pi / 4])
    signs = np.array([[[1, 0], [np.cos(angle), np.sin(angle)]] for angle in angles])
    found = search_rotations([Column(np.empty((3, 0, 2)), signs)], [], 30_000, 10**6, None)
    assert_allclose(np.bincount(found.which) / len(found.which), np.array([4, 2, 1]) / 7, atol=0.012)


def recursive_responses(lag_coef, sigma, horizons):
    n = len(sigma)
    long_run = np.linalg.inv(np.eye(n) - sum(np.hsplit(lag_coef, lag_coef.shape[1] // n)))
    return np.concatenate([moving_average(lag_coef, horizons), long_run[None]]) @ np.linalg.cholesky(sigma)


def draw_with_zeros(lag_coef, sigma, zeros, seed):
    """One rotation, and our log weight."""
    n = len(sigma)
    responses = recursive_responses(lag_coef, sigma, len(zeros[0].horizons) - 1)
    rows = [
        [each.horizons @ responses[:, each.variable] for each in zeros if each.shock == j] for j in range(n)
    ]
    found = try_rotations([column([np.ones(n)], each) for each in rows], [], 0, 1, [seed])
    gradient = log_zero_gradient(responses[None], found.rotation, zeros, lag_coef.shape[1] // n)
    return found.rotation[0], (gradient - found.log_volume)[0]


def random_var(rng, n, lags):
    root = rng.standard_normal((n, n + 2))
    return 0.2 * rng.standard_normal((n, n * lags)), root @ root.T


def test_the_weight_of_one_zero_on_impact_is_the_length_of_the_shocks_impact():
    # The restriction (G⁻¹)_ij has the gradient -(row i of G⁻¹)' (column j of G⁻¹)', and row i has the length
    # √Σ_ii of the direction that the draw of q avoids. What is left is the length of column j.
    rng = np.random.default_rng(0)
    for seed in range(5):
        lag_coef, sigma = random_var(rng, 3, 1)
        rotation, log_weight = draw_with_zeros(lag_coef, sigma, [Zero(0, 1, np.array([1.0, 0]))], seed)
        impact = np.linalg.cholesky(sigma) @ rotation[:, 0]
        assert_allclose(impact[1], 0, atol=1e-12)
        assert_allclose(np.exp(log_weight), np.linalg.norm(impact))


def papers_log_weight(lag_coef, sigma, rotation, zeros, fillers):
    """|det A0|^-(2n + m + 1) over the volume element of the map to (B, Σ, w), by numerical derivatives."""
    n, m = lag_coef.shape

    def reduced(theta):
        a0, a_plus = theta[: n * n].reshape(n, n), theta[n * n :].reshape(m, n)
        coef, covariance = (a_plus @ np.linalg.inv(a0)).T, np.linalg.inv(a0 @ a0.T)
        responses = recursive_responses(coef, covariance, len(zeros[0].horizons) - 1)
        return coef, covariance, np.linalg.cholesky(covariance).T @ a0, responses

    def restrictions(theta):
        _, _, q, responses = reduced(theta)
        return np.array([each.horizons @ responses[:, each.variable] @ q[:, each.shock] for each in zeros])

    def spheres(theta):
        coef, covariance, q, responses = reduced(theta)
        parts = [coef.ravel(), covariance.ravel()]
        for j in range(n):
            rows = [
                *q.T[:j],
                *(each.horizons @ responses[:, each.variable] for each in zeros if each.shock == j),
            ]
            basis, triangle = np.linalg.qr(np.column_stack([*rows, *fillers[len(rows) :]]))
            parts.append((basis * np.sign(np.diag(triangle)))[:, len(rows) :].T @ q[:, j])
        return np.concatenate(parts)

    def derivative(function):
        return np.array(
            [(function(theta + step) - function(theta - step)) / 2e-6 for step in 1e-6 * np.eye(len(theta))]
        ).T

    a0 = np.linalg.inv(np.linalg.cholesky(sigma)).T @ rotation
    theta = np.concatenate([a0.ravel(), (lag_coef.T @ a0).ravel()])
    along = derivative(spheres) @ linalg.null_space(derivative(restrictions))
    return -(2 * n + m + 1) * np.linalg.slogdet(a0)[1] - 0.5 * np.linalg.slogdet(along.T @ along)[1]


@pytest.mark.parametrize(
    "zeros",
    [
        [(0, 1, [1, 0, 0, 0])],
        [(0, 0, [0, 0, 1, 0]), (0, 2, [0, 0, 0, 1]), (1, 1, [0, 1, 0, 0])],
        [(0, 3, [1, 1, 1, 0]), (1, 0, [1, 0, 0, 0])],
    ],
    ids=["impact", "later and long run", "cumulated"],
)
def test_the_weights_for_zeros_are_those_of_the_papers_numerical_algorithm(zeros):
    rng, zeros = np.random.default_rng(1), [Zero(j, i, np.array(weights, float)) for j, i, weights in zeros]
    fillers, gaps, ours = rng.standard_normal((4, 4)), [], []
    for seed in range(4):
        lag_coef, sigma = random_var(rng, 4, 2)
        rotation, log_weight = draw_with_zeros(lag_coef, sigma, zeros, seed)
        ours.append(log_weight)
        gaps.append(log_weight - papers_log_weight(lag_coef, sigma, rotation, zeros, fillers))
    assert np.ptp(gaps) < 1e-5 < 0.1 < np.ptp(ours)


def test_a_narrative_weight_is_the_inverse_chance_that_the_shock_dominates():
    angles = np.array([0.3, 0.8, 1.2])
    rotation = np.array([[[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]] for a in angles])
    episode = Episode(0, False, range(5, 6), np.array([[[1.0, 0.0]]]), np.empty((1, 1, 2)))
    found = log_narrative_weights([episode], [(5, 0, 1)], np.zeros(3, dtype=int), rotation)
    # |cos a · ε1| > |sin a · ε2| holds on a share 1 - 2a/π of the circle. 2,000 simulations give 0.011.
    assert_allclose(np.exp(-found), 1 - 2 * angles / np.pi, atol=0.04)
