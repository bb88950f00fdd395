"""Least squares by QR, which is blind to the units of the series, and the search for collinear ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A column is collinear if those before it leave less than this share of its standard deviation.
# Beyond it, cross-products keep under four digits.
COLLINEAR = 1e-6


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
    triangle = _triangle(np.hstack([x[:, estimated], y]))
    inverse = np.linalg.inv(triangle[:k, :k])
    coef, variance = np.zeros((y.shape[1], x.shape[1])), np.ones(x.shape[1])
    coef[:, estimated] = (inverse @ triangle[:k, k:]).T
    variance[estimated] = (inverse**2).sum(axis=1)
    return LeastSquares(coef, variance, triangle[k:, k:].T @ triangle[k:, k:], len(y) - k, estimated)


def usable_columns(x: np.ndarray, terms: int) -> np.ndarray:
    """All columns but the terms that add nothing: a dummy yet to come, a step that fills the window."""
    usable = np.ones(x.shape[1], dtype=bool)
    usable[:terms] = x[:, :terms].any(axis=0)
    while len(kept := np.flatnonzero(usable[:terms])) > 1 and (found := first_dependence(x[:, kept])):
        usable[kept[found[-1]]] = False
    return usable


def first_dependence(columns: np.ndarray) -> list[int]:
    """The first column that earlier ones explain, after the ones that explain it; empty if there is none."""
    triangle = _triangle(columns)
    size = np.linalg.norm(columns, axis=0)
    spread = np.linalg.norm(columns - columns.mean(axis=0), axis=0)
    floor = COLLINEAR * spread + 1e-13 * size
    explained = np.flatnonzero(np.abs(np.diag(triangle)) <= floor[: len(triangle)])
    if not len(explained):
        return []
    last = int(explained[0])
    weights = np.linalg.solve(triangle[:last, :last], triangle[:last, last])
    return [*np.flatnonzero(np.abs(weights) * size[:last] > 1e3 * floor[last]).tolist(), last]


def describe_dependence(names: Sequence[str], span: str) -> str:
    """Cause and cure for the `names` that `first_dependence` found over the dates `span`."""
    *others, last = names
    if others in ([], ["const"]):
        return f"'{last}' is constant from {span}. Leave it out, or use other dates."
    listed = ", ".join(f"'{name}'" for name in others)
    return f"collinear series from {span}: '{last}' is a linear function of {listed}. Leave one of them out."


def _triangle(columns: np.ndarray) -> np.ndarray:
    """The R of a QR factorisation."""
    return np.asarray(np.linalg.qr(columns, mode="r"))
