"""The correlation matrices of the spike-and-slab prior: (11) and (14) of George, Sun and Ni (2008)."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError
from clusterbvar.limits import short

# R⁻¹ enters the odds of every flip, so a nearly singular R would cost all their digits.
SMALLEST_EIGENVALUE = 1e-9


def _check(given: Any) -> Any:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple):
        if given == "ols" or (isinstance(given, int | float) and abs(given) <= 0.999):
            return given
        raise ValueError(f'should be "ols", a number from -0.999 to 0.999, or a matrix, not {short(given)}.')
    try:
        matrix = np.array(given, float).reshape(len(given), len(given))
    except (TypeError, ValueError):
        raise ValueError("should be a square matrix of numbers, as a list of its rows.") from None
    if not (matrix.size and np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError("should be symmetric, with ones on its diagonal.")
    if np.linalg.eigvalsh(matrix)[0] < SMALLEST_EIGENVALUE:
        raise ValueError("is not positive definite. Move the correlations towards zero.")
    return given


Correlation = Annotated[Literal["ols"] | float | list[list[float]], BeforeValidator(_check)]


def coefficient_correlation(given: Correlation, sample: Sample, apart: int) -> np.ndarray:
    """Return R (nk, nk), equation after equation. The first `apart` regressors of each stay independent."""
    count, width = sample.y.shape[1], sample.x.shape[1]
    if isinstance(given, list):
        whole = np.array(given)
    elif isinstance(given, str):
        whole = _of_least_squares(sample, apart)
    else:
        lags, regressors = np.arange(sample.lags), np.eye(width)
        regressors[sample.terms :, sample.terms :] = np.kron(
            given ** abs(lags[:, None] - lags), np.eye(count)
        )
        whole = np.kron(np.eye(count), regressors[apart:, apart:])
    matrix, covered = np.eye(count * width), np.arange(count * width) % width >= apart
    matrix[np.ix_(covered, covered)] = whole
    return matrix


def psi_correlation(given: Correlation, sample: Sample) -> np.ndarray:
    """Return the correlations (n², n²) of Ψ, row after row: R_j above the diagonal of each column j."""
    count = sample.y.shape[1]
    matrix = np.eye(count**2)
    sigma = sample.least_squares().sigma if given == "ols" else np.eye(count)
    for j in range(2, count):
        if isinstance(given, str):
            (column,) = _correlations("psi.correlation", np.linalg.inv(sigma[:j, :j]))
        else:
            column = np.array(given)[:j, :j] if isinstance(given, list) else given + (1 - given) * np.eye(j)
        places = np.arange(j) * count + j
        matrix[np.ix_(places, places)] = column
    return matrix


def _of_least_squares(sample: Sample, apart: int) -> np.ndarray:
    """The estimates have the covariance Σ ⊗ (X'X)⁻¹. A term that the sample cannot tell stays independent."""
    fit, unscaled = sample.least_squares(), np.eye(sample.x.shape[1])
    root = np.linalg.inv(np.linalg.qr(sample.x[:, fit.estimated], mode="r"))
    unscaled[np.ix_(fit.estimated, fit.estimated)] = root @ root.T
    return np.kron(*_correlations("prior.correlation", fit.sigma, unscaled[apart:, apart:]))


def _correlations(key: str, *covariances: np.ndarray) -> list[np.ndarray]:
    """Return their correlation matrices. Raise FitError if the Kronecker product is nearly singular."""
    factors = [each / np.sqrt(np.outer(np.diag(each), np.diag(each))) for each in covariances]
    if np.prod([np.linalg.eigvalsh(each)[0] for each in factors]) < SMALLEST_EIGENVALUE:
        raise FitError(
            f'the estimates are too highly correlated for {key} = "ols". '
            "Difference the trending series, use fewer lags, or give the correlation as a number."
        )
    return factors
