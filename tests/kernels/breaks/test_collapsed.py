import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from clusterbvar.kernels.breaks.collapsed import (
    change_prior,
    column_likelihood,
    empty_gaussian,
    integrate_coefficients,
    integrate_column,
)
from clusterbvar.kernels.breaks.segments import accumulate
from clusterbvar.kernels.gibbs.equations import Moments


@given(st.integers(1, 3), st.integers(1, 9), st.integers(1, 12), st.integers(0, 99))
def test_coefficients_are_integrated_out_as_by_dense_algebra(equations, width, rows, seed):
    rng, size = np.random.default_rng(seed), equations * width
    x, y = rng.standard_normal((rows, width)), rng.standard_normal((rows, equations))
    psi = np.triu(rng.standard_normal((equations, equations)), 1) + np.diag(rng.uniform(0.5, 2, equations))
    precision, centre = 10 ** rng.uniform(-1, 3, size), rng.standard_normal(size)
    sums = accumulate(x, y, rng.standard_normal((equations, width)))
    moments = Moments(sums.gram[-1], sums.cross[-1], sums.outer[-1], sums.latest.anchor, float(rows))
    gaussian = empty_gaussian(size, 3)
    gaussian.prior[:size], gaussian.centre[:size] = precision, centre
    found = integrate_coefficients(moments, psi, gaussian)

    design, weight = np.kron(np.eye(equations), x), np.kron(psi @ psi.T, np.eye(rows))
    covariance = np.linalg.inv(weight) + design / precision @ design.T
    expected = stats.multivariate_normal(design @ centre, covariance).logpdf(y.T.ravel())
    np.testing.assert_allclose(found - 0.5 * y.size * np.log(2 * np.pi), expected, rtol=1e-8)

    linear = design.T @ weight @ y.T.ravel() + precision * centre
    for used, element in enumerate(rng.integers(size, size=3).tolist(), start=size):
        change, push = rng.uniform(-0.9, 5) * precision[element], rng.standard_normal()
        change_prior(gaussian, element, change, push, size, used)
        precision[element] += change
        linear[element] += push
    covariance = np.linalg.inv(design.T @ weight @ design + np.diag(precision))
    np.testing.assert_allclose(gaussian.mean[:size], covariance @ linear, atol=1e-8)
    np.testing.assert_allclose(gaussian.variance[:size], np.diag(covariance), rtol=1e-8)


def test_a_column_of_psi_is_integrated_out_as_by_quadrature():
    products, dof, shape, rate, precision = np.array([[3.0, 0.0], [1.2, 2.0]]), 4.5, 2.2, 0.7, 0.8
    above, diagonal = np.linspace(-8, 8, 81), np.linspace(0.01, 6, 80)
    likelihood = [
        [column_likelihood(products, 1.5, dof, 1, np.array([[1, a], [0, d]])) for a in above]
        for d in diagonal
    ]
    prior = np.outer(
        2 * diagonal * stats.gamma.pdf(diagonal**2, shape, scale=1 / rate),
        stats.norm.pdf(above, scale=precision**-0.5),
    )
    expected = integrate.trapezoid(integrate.trapezoid(prior * np.exp(likelihood), above), diagonal)
    gaussian = empty_gaussian(2, 0)
    gaussian.prior[0] = precision
    np.testing.assert_allclose(
        integrate_column(products, 1.5, dof, 1, (shape, rate), gaussian)[0], np.log(expected), rtol=1e-6
    )
