"""Least squares by QR, which is blind to the units of the series, and what to say of collinear ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.collinearity import usable_columns


class LeastSquares(NamedTuple):
    """The OLS fit of n equations on k regressors."""

    coef: np.ndarray
    """(n, k). Zero for a term that the sample says nothing about."""
    unscaled_variance: np.ndarray
    """(k,): the diagonal of (X'X)⁻¹. For such a term it is one, as for a dummy seen once."""
    residual_products: np.ndarray
    """(n, n): E'E."""
    degrees_of_freedom: int
    estimated: np.ndarray
    """(k,): false for such a term."""

    @property
    def sigma(self) -> np.ndarray:
        return self.residual_products / self.degrees_of_freedom

    @property
    def standard_error(self) -> np.ndarray:
        """(n, k)."""
        return np.sqrt(np.outer(np.diag(self.sigma), self.unscaled_variance))


def least_squares(x: np.ndarray, y: np.ndarray, terms: int) -> LeastSquares:
    """Regress y (T, n) on x (T, k), whose first `terms` columns may be zero or repeat one another."""
    estimated = usable_columns(x, terms)
    k = int(estimated.sum())
    triangle = np.asarray(np.linalg.qr(np.hstack([x[:, estimated], y]), mode="r"))
    inverse = np.linalg.inv(triangle[:k, :k])
    coef, variance = np.zeros((y.shape[1], x.shape[1])), np.ones(x.shape[1])
    coef[:, estimated] = (inverse @ triangle[:k, k:]).T
    variance[estimated] = (inverse**2).sum(axis=1)
    return LeastSquares(coef, variance, triangle[k:, k:].T @ triangle[k:, k:], len(y) - k, estimated)


def describe_dependence(names: Sequence[str], span: str) -> str:
    """Cause and cure for the `names` that `first_dependence` found over the dates `span`."""
    *others, last = names
    if others in ([], ["const"]):
        return f"'{last}' is constant from {span}. Leave it out, or use other dates."
    listed = ", ".join(f"'{name}'" for name in others)
    return f"collinear series from {span}: '{last}' is a linear function of {listed}. Leave one of them out."
