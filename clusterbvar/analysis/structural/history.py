"""The structural shocks of the sample, and what each of them did to each series."""

from typing import Unpack

import numpy as np
import pandas as pd

from clusterbvar.analysis.structural.bands import band_table
from clusterbvar.analysis.structural.dynamics import apply_by_step
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.identification import ShockOptions, Shocks, identify
from clusterbvar.analysis.structural.options import Levels
from clusterbvar.core.draws import VARDraws
from clusterbvar.errors import InputError

OTHER_SHOCKS, INITIAL_CONDITIONS, TERMS = "other shocks", "initial conditions", "terms"


def shocks(
    fit: StoredFit, *, quantiles: Levels | None = None, **options: Unpack[ShockOptions]
) -> pd.DataFrame:
    """The structural shocks at each date of the sample, in standard deviations."""
    dates = fit.dates[fit.first_row :].astype(str)
    found = _identify(fit, options, len(dates) * len(fit.variables))
    axes = {"shock": found.names, "date": dates}
    return band_table(
        axes, len(found.present), lambda part: _retrace(fit, found, part)[3].mT, fit.levels(quantiles)
    )


def historical(
    fit: StoredFit, *, quantiles: Levels | None = None, **options: Unpack[ShockOptions]
) -> pd.DataFrame:
    """Each series as the sum of its shocks' contributions, its initial conditions and its terms.

    The sum holds in every draw, and so for the means. It does not hold for the quantiles.
    """
    dates, n = fit.dates[fit.first_row :].astype(str), len(fit.variables)
    found = _identify(fit, options, len(dates) * n * (n + 2))
    unnamed = [OTHER_SHOCKS] * (len(found.names) < n)
    components = [*found.names, *unnamed, INITIAL_CONDITIONS, TERMS]
    if len(set(components)) < len(components):
        raise InputError(
            f"A shock cannot be called '{OTHER_SHOCKS}', '{INITIAL_CONDITIONS}' or '{TERMS}'. Rename it."
        )

    def contributions(part: slice) -> np.ndarray:
        past, errors, impact, sizes = _retrace(fit, found, part)
        inputs = [impact * sizes[:, :, None]]
        if unnamed:
            inputs.append((errors - inputs[0].sum(axis=3))[..., None])
        initial = past.propagate(np.zeros((*errors.shape, 1)), past.recent)
        terms = past.propagate(np.broadcast_to(past.intercept, errors.shape)[..., None])
        parts = np.concatenate([past.propagate(np.concatenate(inputs, axis=3)), initial, terms], axis=3)
        return parts.transpose(0, 2, 3, 1)

    axes = {"variable": fit.variables, "component": components, "date": dates}
    return band_table(axes, len(found.present), contributions, fit.levels(quantiles))


def _identify(fit: StoredFit, options: ShockOptions, held: int) -> Shocks:
    fit.require_iterated("structural shocks")
    found = identify(fit, options, held, dated=True)
    found.require_orthogonal("history")
    return found


def _retrace(
    fit: StoredFit, found: Shocks, part: slice
) -> tuple[VARDraws, np.ndarray, np.ndarray, np.ndarray]:
    """The VARs of some draws over the sample, their errors u, their impacts B and their shocks B'Σ⁻¹u."""
    past = fit.past(found.parameters.take(np.arange(len(found.present))[part]))
    errors, impact = past.errors(fit.data[fit.first_row :]), found.impact(past, part)
    return past, errors, impact, apply_by_step(impact.mT @ np.linalg.inv(past.sigma), errors)
