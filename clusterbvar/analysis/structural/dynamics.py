"""Small pieces of a VAR's algebra that several structural questions share. There are D draws."""

import numpy as np

from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.core.draws import VARDraws
from clusterbvar.core.series import TRANSFORMATIONS
from clusterbvar.errors import InputError


def long_run_response(lag_coef: np.ndarray) -> np.ndarray:
    """The sum (..., n, n) of all responses to an error, (I - A_1 - ... - A_p)⁻¹."""
    *leading, n, width = lag_coef.shape
    try:
        return np.linalg.inv(np.eye(n) - lag_coef.reshape(*leading, n, width // n, n).sum(axis=-2))
    except np.linalg.LinAlgError:
        raise InputError(
            "A draw has a unit root, and so no long run. Difference the trending series."
        ) from None


def recursive_shocks(draws: VARDraws, errors: np.ndarray) -> np.ndarray:
    """The `errors` (D, S, n), made orthonormal by the Cholesky factors of their covariances."""
    return apply_by_step(np.linalg.inv(np.linalg.cholesky(draws.sigma)), errors)


def apply_by_step(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The products (D, S, m) of `matrices` (D, S|1, m, n) with `vectors` (D, S, n)."""
    if matrices.shape[1] == 1:
        return vectors @ matrices[:, 0].mT
    return np.einsum("dsij,dsj->dsi", matrices, vectors)


def cumulations(fit: StoredFit, cumulative: bool | list[str]) -> list[int]:
    """How often to cumulate each variable: once if it is named, or as often as it was differenced."""
    if cumulative is not True:
        named = [fit.position(name) for name in cumulative or ()]
        return [int(position in named) for position in range(len(fit.variables))]
    series, counts = fit.store.series(), []
    for name in fit.variables:
        steps = TRANSFORMATIONS[series[name].transform or "none"]
        if steps.change_over == "year":
            fit.note(f"{name} is a change over a year, which is not cumulated.")
        counts.append(steps.differences + (steps.change_over == "period"))
    if not any(counts):
        raise InputError(
            f"No series of '{fit.model}' is known to be a difference. Name those to cumulate, as in "
            f'cumulative = ["{fit.variables[0]}"].'
        )
    return counts
