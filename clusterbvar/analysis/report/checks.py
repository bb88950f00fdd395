"""The checks that every fit must pass. To add a warning, write one function under `@check`."""

from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import xarray as xr

from clusterbvar.analysis.query import Query
from clusterbvar.convergence import (
    FEWEST_EFFECTIVE_DRAWS,
    FEWEST_SWITCHES,
    FEWEST_WEIGHTED_DRAWS,
    LARGEST_RHAT,
)
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable

MAX_EXPLOSIVE_SHARE = 0.25
MAX_MONTE_CARLO_ERROR = 0.1
"""Of a forecast mean, in predictive standard deviations."""
MAX_PROBABILITY_OF_MOST_REGIMES = 0.05
MAX_PRIOR_SHARE_OF_VARIANCE = 0.25


class Statistic(NamedTuple):
    """What a check measured in each fit of one model, and the limit that it must keep."""

    values: xr.DataArray
    limit: float
    explain: Callable[[xr.DataArray, str], str]
    """Words the warning from the worst value, with its labels, and a phrase such as "in 3 of 8 fits"."""
    is_minimum: bool = False


Measurer = Callable[[Query, str], Statistic | None]


class Check(NamedTuple):
    needs: Variable
    measure: Measurer


CHECKS: list[Check] = []


def check(needs: Variable) -> Callable[[Measurer], Measurer]:
    """Register a function as a check of every model that stores `needs`. It may return None to skip one."""

    def register(measure: Measurer) -> Measurer:
        CHECKS.append(Check(needs, measure))
        return measure

    return register


@check(stored.rhat)
def chains_disagree(query: Query, model: str) -> Statistic:
    one_chain = query.settings(model)["sampler"]["chains"] == 1

    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"{'the two halves of the chain' if one_chain else 'the chains'} disagree {where} (R-hat up to "
            f"{worst.item():.2f}, for {worst['parameter'].item()}), so those results are unreliable. "
            "Raise burn and draws, or max_thin, under [sampler]."
        )

    return Statistic(query.array(model, stored.rhat), LARGEST_RHAT, explain)


@check(stored.ess)
def few_effective_draws(query: Query, model: str) -> Statistic:
    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"there are few effective draws {where} (as few as {worst.item():.0f}, for "
            f"{worst['parameter'].item()}), so those results are noisy. "
            "Raise draws, or max_thin, under [sampler]."
        )

    return Statistic(query.array(model, stored.ess), FEWEST_EFFECTIVE_DRAWS, explain, is_minimum=True)


@check(stored.switches)
def indicator_seldom_switches(query: Query, model: str) -> Statistic:
    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"an undecided indicator seldom switches {where} (a count of {worst.item():.0f}, for "
            f"{worst['parameter'].item()}), so its inclusion probability is unreliable. "
            "Raise draws, or max_thin, under [sampler]."
        )

    # A fit whose indicators are all decided still counts as a fit that passes.
    finished = query.array(model, stored.ess).notnull()
    switches = query.array(model, stored.switches).fillna(np.inf).where(finished)
    return Statistic(switches, FEWEST_SWITCHES, explain, is_minimum=True)


@check(stored.mean_error)
def mean_is_noisy(query: Query, model: str) -> Statistic:
    """Measure the Monte Carlo error against the sd of a normal with the closest pair of stored quantiles.

    The stored sd would not do, since the few wild draws that unsettle a mean inflate it too.
    """
    quantiles, spread = query.array(model, stored.quantiles), query.array(model, stored.sd)
    if quantiles.sizes["quantile"] > 1:
        normal = quantiles["quantile"].copy(
            data=[NormalDist().inv_cdf(q) for q in quantiles["quantile"].values]
        )
        spread = (quantiles.diff("quantile") / normal.diff("quantile")).min("quantile", skipna=False)
    error = query.array(model, stored.mean_error)
    # What few effective draws explain has a warning of its own.
    allowed = np.maximum(
        MAX_MONTE_CARLO_ERROR, 1.5 / np.sqrt(query.array(model, stored.ess).min("parameter"))
    )
    excess = error / (allowed * spread.where(spread > 0))
    excess = excess.assign_coords(error=error, mean=query.array(model, stored.mean))

    def explain(worst: xr.DataArray, where: str) -> str:
        name, origin, horizon = (worst[axis].item() for axis in ("variable", "origin", "horizon"))
        settings = query.settings(model)
        may_explode = settings["forecast"]["method"] == "iterated" and not settings.get("stable")
        return (
            f"forecast means have not settled {where}. From {origin}, that of {name} at horizon {horizon} is "
            f"{worst['mean'].item():.4g}, with a Monte Carlo error of {worst['error'].item():.2g}. Read the "
            f'median instead, and score it with point = "median", or '
            f"{'set stable = true' if may_explode and horizon > 1 else 'raise draws'}."
        )

    return Statistic(excess, 1, explain)


@check(stored.explosive_share)
def draws_explode(query: Query, model: str) -> Statistic:
    def explain(worst: xr.DataArray, where: str) -> str:
        if query.settings(model).get("stable"):
            return (
                f"up to {worst.item():.0%} of the draws explode {where} and were left out, which changes the "
                "forecasts. Difference the trending series, or tighten the prior."
            )
        return (
            f"up to {worst.item():.0%} of the draws explode {where}, so long-run forecasts are unreliable. "
            "Difference the trending series, tighten the prior, or set stable = true."
        )

    return Statistic(query.array(model, stored.explosive_share), MAX_EXPLOSIVE_SHARE, explain)


@check(stored.edge_draws)
def edge_rests_on_few_draws(query: Query, model: str) -> Statistic:
    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"the ragged edge is so unlikely {where} that as few as {worst.item():.0f} draws carry the "
            "forecast. Raise draws under [sampler], or give the model fewer series or a tighter prior."
        )

    sampler = query.settings(model)["sampler"]
    limit = min(FEWEST_WEIGHTED_DRAWS, sampler["draws"] * sampler["chains"] / 4)
    return Statistic(query.array(model, stored.edge_draws), limit, explain, is_minimum=True)


@check(stored.regime_count_probability)
def max_regimes_binds(query: Query, model: str) -> Statistic | None:
    if query.settings(model)["breaks"].get("dates") is not None:
        return None

    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"max_regimes binds {where} (the most regimes allowed have probability up to "
            f"{worst.item():.2f}), so breaks may be missed. Raise max_regimes."
        )

    at_limit = query.array(model, stored.regime_count_probability).isel(regime_count=-1)
    return Statistic(at_limit, MAX_PROBABILITY_OF_MOST_REGIMES, explain)


@check(stored.psi_mean)
def prior_sets_error_variance(query: Query, model: str) -> Statistic:
    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"the prior sets up to {min(worst.item(), 1):.0%} of the error variance of "
            f"{worst['equation'].item()} {where}, so forecasts are too wide. "
            "Scale the series up (to percent, say), or lower psi.rate."
        )

    # A squared diagonal element of psi is about (T + 2 shape) / (sum of squared errors + 2 rate).
    prior, psi = query.settings(model)["psi"], query.array(model, stored.psi_mean)
    diagonal, rows = psi.sel(other_equation=psi["equation"]), query.array(model, stored.observations)
    share = 2 * prior["rate"] * diagonal**2 / (rows + 2 * prior["shape"])
    return Statistic(share, MAX_PRIOR_SHARE_OF_VARIANCE, explain)
