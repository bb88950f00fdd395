import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from clusterbvar.kernels import linalg
from clusterbvar.kernels.variates import draw_gaussian, draw_wishart
from tests.proofs import largest, z_against


def positive_definite(size, seed=0):
    root = np.random.default_rng(seed).standard_normal((size + 3, size))
    return root.T @ root


@given(size=st.integers(1, 40), spare=st.integers(0, 3), seed=st.integers(0, 99))
@example(size=linalg.LAPACK_SIZE, spare=2, seed=0)
def test_the_lower_leading_block_is_factored_solved_and_inverted(size, spare, seed):
    matrix = positive_definite(size, seed)
    work = np.full((size + spare, size + spare), np.nan)
    work[np.tril_indices(size)] = matrix[np.tril_indices(size)]
    assert linalg.cholesky(work, size)
    np.testing.assert_allclose(np.tril(work[:size, :size]), np.linalg.cholesky(matrix), atol=1e-10)
    assert linalg.log_determinant(work, size) == pytest.approx(np.linalg.slogdet(matrix)[1])

    vector = np.ones(size + spare)
    linalg.solve_lower(work, vector, size)
    linalg.solve_transposed(work, vector, size)
    np.testing.assert_allclose(matrix @ vector[:size], 1.0)

    inverse = np.empty((size, size))
    linalg.inverse_from_factor(work, size, inverse)
    np.testing.assert_allclose(inverse @ matrix, np.eye(size), atol=1e-9)


@pytest.mark.parametrize("size", [3, 40])
@pytest.mark.parametrize("fault", [-1.0, np.nan, np.inf])
def test_a_matrix_without_a_factor_is_reported(size, fault):
    matrix = positive_definite(size)
    matrix[1, 1] = fault
    assert not linalg.cholesky(matrix, size)


def test_gaussian_draws_have_the_right_mean_and_covariance():
    rng, precision, linear = np.random.default_rng(0), positive_definite(3), np.array([1.0, -2.0, 3.0])
    draws = np.tile(linear, (4000, 1))
    assert all(draw_gaussian(precision.copy(), draw, 3, rng) for draw in draws)
    deviations = draws - np.linalg.solve(precision, linear)
    assert largest(z_against(deviations, 0.0)) < 4.5
    assert largest(z_against(deviations[:, :, None] * deviations[:, None], np.linalg.inv(precision))) < 4.5


def test_wishart_draws_and_their_inverses_have_the_right_means():
    rng, scale, dof = np.random.default_rng(0), positive_definite(3), 9.5
    precisions, covariances = np.empty((2, 4000, 3, 3))
    for precision, covariance in zip(precisions, covariances, strict=True):
        assert draw_wishart(scale.copy(), dof, precision, covariance, rng)
    np.testing.assert_allclose(precisions @ covariances - np.eye(3), 0.0, atol=1e-9)
    assert largest(z_against(precisions, dof * np.linalg.inv(scale))) < 4.5
    assert largest(z_against(covariances, scale / (dof - 4))) < 4.5
