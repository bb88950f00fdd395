"""Impulse responses and forecast error variance decompositions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Unpack

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, FiniteFloat

from clusterbvar.analysis.structural.bands import band_table
from clusterbvar.analysis.structural.dynamics import cumulations
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.identification import ShockOptions, Shocks, diagnostics_table, identify
from clusterbvar.analysis.structural.options import Levels, Order, Steps
from clusterbvar.core.draws import VARDraws
from clusterbvar.core.volatility import expected_variances, has_volatility, rescale
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import moving_average


def _read_impact(given: Any) -> Any:
    """Let "rate=0.25" stand for a table."""
    if isinstance(given, str) and not given.lstrip().startswith("{"):
        variable, _, size = given.rpartition("=")
        return {variable.strip(): size.strip()}
    return given


Impact = Annotated[dict[str, FiniteFloat | dict[str, FiniteFloat]], BeforeValidator(_read_impact)]


def irf(
    fit: StoredFit,
    *,
    steps: Steps = 20,
    cumulative: bool | Order = False,
    impact: Impact | None = None,
    quantiles: Levels | None = None,
    **options: Unpack[ShockOptions],
) -> pd.DataFrame:
    """Each variable's response to each shock, at horizons 0 to `steps`.

    A shock is of one standard deviation, unless `impact` says how far it moves a variable at horizon 0.
    """
    fit.require_iterated("impulse responses")
    shocks = identify(fit, options, held=len(fit.variables) ** 2 * (steps + 1))
    cumulated, scale = cumulations(fit, cumulative), _scales(fit, shocks, impact or {})

    def responses(part: slice) -> np.ndarray:
        return _responses(shocks, part, steps + 1, cumulated) * scale[part, None, :, None]

    axes = {"variable": fit.variables, "shock": shocks.names, "horizon": range(steps + 1)}
    return band_table(axes, len(shocks.present), responses, fit.levels(quantiles))


def fevd(
    fit: StoredFit,
    *,
    steps: Steps = 20,
    cumulative: bool | Order = False,
    quantiles: Levels | None = None,
    **options: Unpack[ShockOptions],
) -> pd.DataFrame:
    """Each shock's share of a variable's forecast error variance, at horizons 1 to `steps`.

    Generalised shocks overlap, so their shares are scaled to sum to one. Named shocks may leave a rest.
    """
    fit.require_iterated("variance decomposition")
    shocks = identify(fit, options, held=len(fit.variables) ** 2 * steps)
    cumulated = cumulations(fit, cumulative)
    all_shocks = shocks
    if shocks.rotation is not None:
        all_shocks = Shocks(
            "recursive", fit.variables, shocks.parameters, shocks.present, np.arange(len(cumulated))
        )

    ahead = None
    if has_volatility(shocks.parameters):
        row = fit.row(options["at"], "at") if "at" in options else len(fit.dates) - 1
        ahead = expected_variances(shocks.parameters, steps, row)
        fit.note(f"The shares of '{fit.model}' weigh each later shock by its expected variance.")

    def shares(part: slice) -> np.ndarray:
        own = _variances(shocks, part, steps, cumulated, ahead)
        total = own if all_shocks is shocks else _variances(all_shocks, part, steps, cumulated, ahead)
        return own / total.sum(axis=2, keepdims=True)

    axes = {"variable": fit.variables, "shock": shocks.names, "horizon": range(1, steps + 1)}
    return band_table(axes, len(shocks.present), shares, fit.levels(quantiles))


def identification(fit: StoredFit, **options: Unpack[ShockOptions]) -> pd.DataFrame:
    """How well named shocks are identified: the acceptance rate, effective draws and instrument strength."""
    fit.require_iterated("structural shocks")
    return diagnostics_table(identify(fit, options))


def _responses(shocks: Shocks, part: slice, count: int, cumulated: list[int]) -> np.ndarray:
    """(draw, variable, shock, horizon)."""
    draws = shocks.present.take(part)
    return (_to_errors(draws, count, cumulated) @ shocks.impact(draws, part)).transpose(0, 2, 3, 1)


def _to_errors(draws: VARDraws, count: int, cumulated: list[int]) -> np.ndarray:
    """The responses (draw, horizon, variable, error) to a unit in each equation's error."""
    responses = moving_average(draws.lag_coef[:, 0], count)
    for variable, times in enumerate(cumulated):
        for _ in range(times):
            responses[:, :, variable] = np.cumsum(responses[:, :, variable], axis=1)
    return responses


def _variances(
    shocks: Shocks, part: slice, count: int, cumulated: list[int], ahead: np.ndarray | None
) -> np.ndarray:
    """What each shock adds to the forecast error variances, (draw, variable, shock, horizon).

    Under volatility, `ahead` has the variances that are expected at each step, over the present ones.
    """
    if ahead is None:
        return np.cumsum(_responses(shocks, part, count, cumulated) ** 2, axis=3)
    draws = shocks.present.take(part)
    impact = shocks.impact(replace(draws, sigma=rescale(draws.sigma[:, 0], ahead[part])), part)
    responses = _to_errors(draws, count, cumulated)
    variances = np.zeros(impact.shape)
    for step in range(count):
        variances[:, step:] += (responses[:, : count - step] @ impact[:, step, None]) ** 2
    return variances.transpose(0, 2, 3, 1)


def _scales(fit: StoredFit, shocks: Shocks, impact: Mapping[str, float | Mapping[str, float]]) -> np.ndarray:
    """The size (draw, shock) of each shock, in standard deviations."""
    scales = np.ones((len(shocks.present), len(shocks.names)))
    for name, given in impact.items():
        sizes = given if isinstance(given, Mapping) else {name: given}
        shock = shocks.names[0] if len(shocks.names) == 1 and not isinstance(given, Mapping) else name
        if len(sizes) != 1 or shock not in shocks.names:
            raise InputError(
                "impact names a shock, and how far it moves one variable, as in "
                f'{{ "{shocks.names[-1]}" = {{ "{fit.variables[-1]}" = 0.25 }} }}.'
            )
        ((variable, size),) = sizes.items()
        effect = shocks.impact(shocks.present)[:, 0, fit.position(variable), shocks.position(shock)]
        relative = effect / np.sqrt(
            shocks.present.sigma[:, 0, fit.position(variable), fit.position(variable)]
        )
        if np.abs(relative).max() < 1e-10:
            raise InputError(
                f"The shock '{shock}' does not move {variable} on impact. Scale it by another variable."
            )
        if np.abs(relative).min() < 0.1 * np.median(np.abs(relative)):
            fit.note(
                f"In some draws '{shock}' hardly moves {variable}, and scaling inflates those. Read the "
                "median, not the mean."
            )
        scales[:, shocks.position(shock)] = size / effect
        fit.note(f"The shock '{shock}' is scaled to move {variable} by {size:g} on impact.")
    return scales
