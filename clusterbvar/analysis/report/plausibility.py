"""Checks of the forecasts themselves, for every kind of model, against the data that they were made from."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from clusterbvar.analysis.query import Query
from clusterbvar.analysis.report.checks import Statistic, check, prior_sets_error_variance
from clusterbvar.core import variables as stored

MAX_BAND_RATIO = 3
MIN_RECENT_ERRORS = 8
CHECKED_ORIGINS = 9
MIN_TOP_COVERAGE = 0.5
MAX_MEAN_ERROR = 0.2
"""In predictive standard deviations. An error of this size adds 4% to a squared forecast error."""
MAX_INCLUSION_ERROR = 0.1
MAX_PROBABILITY_OF_LARGEST_VARS = 0.05


def _data_of(query: Query, forecasts: xr.DataArray) -> xr.DataArray:
    """Return the series and replications of the `forecasts`, with the dates named as origins."""
    data = query.store.data().rename(series="variable", date="origin")
    return data.sel({axis: forecasts[axis].values for axis in data.dims if axis != "origin"})


def _so_far(data: xr.DataArray, level: float) -> xr.DataArray:
    """Return a quantile of the data up to each origin."""
    data = data.transpose("origin", ...)
    columns = pd.DataFrame(data.values.reshape(len(data), -1))
    return data.copy(data=columns.expanding().quantile(level).to_numpy().reshape(data.shape))


@check(stored.mean)
def forecast_leaves_range(query: Query, model: str) -> Statistic:
    """Measure how far a forecast lies outside the data up to its origin, in widths of their usual range."""
    mean = query.array(model, stored.mean)
    data, origins = _data_of(query, mean), mean["origin"].values
    low, high, usual_low, usual_high = (_so_far(data, q).sel(origin=origins) for q in (0, 1, 0.05, 0.95))
    # The usual range leaves out extreme dates, which would otherwise excuse almost any forecast.
    width = (usual_high - usual_low).clip(min=(high - low) / 5).where(high > low)
    # A steady trend leaves the range by one width in as many periods as the data span.
    periods = xr.DataArray(query.dates.get_indexer(origins.tolist()) + 1, dims="origin")
    outside = abs(mean - mean.clip(low, high)) / (width * np.maximum(1, 2 * mean["horizon"] / periods))
    levels = query.labels(model, "quantile")
    if levels and min(levels) <= 0.1 and max(levels) >= 0.9:
        # A mean beyond its own band comes from a few explosive draws or models, so no distance is allowed.
        band = query.narrowed(quantile=[min(levels), max(levels)]).array(model, stored.quantiles)
        outside += (outside > 0) & ((mean < band.min("quantile")) | (mean > band.max("quantile")))
    outside = outside.assign_coords(forecast=mean, low=low, high=high)

    def explain(worst: xr.DataArray, where: str) -> str:
        name, origin, horizon = (worst[axis].item() for axis in ("variable", "origin", "horizon"))
        return (
            f"forecasts lie far outside the data's range {where}. From {origin}, {name} is forecast at "
            f"{worst['forecast'].item():.4g} for {query.dates_after([origin], [horizon])[0]}, where its data "
            f"ran from {worst['low'].item():.4g} to {worst['high'].item():.4g} ({query.units(name)}). "
            "The usual causes are extreme dates such as 2020, and explosive estimates. Leave such dates "
            "out of the fit, difference the trending series, or shrink the coefficients more."
        )

    return Statistic(outside, 1, explain)


def autoregression_sd(series: np.ndarray, lags: int, horizon: int) -> float:
    """Return the sd of the errors of a direct autoregression, over the recent span in which it is largest.

    Taking the largest keeps a model that follows a rise in volatility from looking too wide.
    """
    if len(series) < 2 * (lags + horizon) + MIN_RECENT_ERRORS or not np.isfinite(series).all():
        return np.nan
    centred = series - series.mean()
    lagged = sliding_window_view(centred[:-horizon], lags)
    regressors, outcomes = np.column_stack([lagged, np.ones(len(lagged))]), centred[lags + horizon - 1 :]
    errors = outcomes - regressors @ np.linalg.lstsq(regressors, outcomes)[0]
    recent_variances = np.cumsum(errors[::-1] ** 2) / np.arange(1, len(errors) + 1)
    sd = np.sqrt(recent_variances[MIN_RECENT_ERRORS - 1 :].max() * len(errors) / (len(errors) - lags - 1))
    # A series that is fitted exactly, such as a trend, sets no standard.
    return float(sd) if sd > 1e-6 * series.std() else np.nan


@check(stored.sd)
def band_is_too_wide(query: Query, model: str) -> Statistic | None:
    """Measure the sd at the shortest horizon against an autoregression's, at a few origins."""
    settings = query.settings(model)
    if settings["kind"] in ("random_walk", "ar"):
        return None
    share = prior_sets_error_variance(query, model) if query.has(model, stored.psi_mean) else None
    if share and (share.values > share.limit).any():
        return None  # that warning names the cause already
    origins, horizon = query.labels(model, "origin"), query.labels(model, "horizon")[0]
    some = origins[:: -1 - (len(origins) - 1) // CHECKED_ORIGINS]
    first_sample = query.labels(model, "replication")[:1]
    query = query.narrowed(origin=some, horizon=horizon, replication=first_sample)
    sd = query.array(model, stored.sd).isel(horizon=0, replication=0, missing_dims="ignore")
    data = _data_of(query, sd).transpose("variable", "origin").values
    ends = query.dates.get_indexer(sd["origin"].values.tolist()) + 1
    lags = min(settings.get("lags", 1), 12)
    standard = [[autoregression_sd(series[:end], lags, horizon) for end in ends] for series in data]
    sd = sd.assign_coords(standard=(("variable", "origin"), standard))
    ratio = (sd / sd["standard"]).assign_coords(sd=sd)
    # A prior widens the band at most origins, and an extreme date only at a few.
    mostly = (ratio > MAX_BAND_RATIO).sum("origin") > len(ends) / 2
    ratio = ratio.where(mostly | (ratio["origin"] == origins[-1]))

    def explain(worst: xr.DataArray, where: str) -> str:
        name, origin = worst["variable"].item(), worst["origin"].item()
        in_grid = f" in {model}" if query.models[model]["swept"] else ""
        variance = np.nan
        if query.has(model, stored.sigma_mean):
            cell = query.narrowed(origin=origin, equation=name, other_equation=name)
            variance = cell.array(model, stored.sigma_mean).values.max()
        return (
            f"the forecast band of {name}{in_grid} is {worst.item():.1f} times as wide as an "
            f"autoregression's (sd {worst['sd'].item():.3g} against {worst['standard'].item():.3g}, from "
            f"{origin}). {_cure(settings, errors_are_wide=variance > worst['sd'].item() ** 2 / 2)}"
        )

    return Statistic(ratio, MAX_BAND_RATIO, explain)


def _cure(settings: dict[str, Any], errors_are_wide: bool) -> str:
    """Name the keys that set the width, which comes either from the errors or from the coefficients."""
    if settings["kind"] == "dds":
        return "The prior is the likely cause. Lower shrinkage, or lengthen training."
    if "prior" not in settings:
        return "The model has too many coefficients for its data. Lower lags, or use fewer variables."
    prior = settings["prior"]
    spread = next((f"prior.{key}" for key in ("variance", "own", "slab", "scale") if key in prior), "prior")
    if errors_are_wide:
        cures = [f"check that prior.mean, prior.intercept and {spread} suit the units of the data"]
        if "psi" in settings:
            cures.insert(0, "lower psi.rate")
        elif settings.get("covariance", {}).get("kind") == "wishart":
            cures.insert(0, "lower covariance.scale")
        if settings.get("steady_state"):
            cures.append("check steady_state.mean")
        return f"The prior inflates the error variance: {', or '.join(cures)}."
    keys = [spread, "prior.intercept"]
    if drift := settings.get("drift"):
        keys.insert(0, "drift.scale" if drift.get("scale") else "drift.factor")
    return f"The prior leaves the coefficients too uncertain. Lower {', '.join(keys[:-1])} or {keys[-1]}."


@check(stored.top_coverage)
def average_rests_on_few_models(query: Query, model: str) -> Statistic | None:
    """Check the results of release 0.1, which iterated the `top` models alone."""
    iterated = query.settings(model)["forecast"]["method"] == "iterated"
    if not iterated or max(query.labels(model, "horizon")) == 1 or query.has(model, stored.mean_mcse):
        return None

    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"beyond one step, the rule 'average' rests on the {query.settings(model)['top']} best models, "
            f"which hold under half the probability {where} (as little as {worst.item():.1%}, at "
            f"{worst['origin'].item()}). Run the job again, to average over a sample of all models."
        )

    return Statistic(query.array(model, stored.top_coverage), MIN_TOP_COVERAGE, explain, is_minimum=True)


@check(stored.mean_mcse)
def average_is_noisy(query: Query, model: str) -> Statistic:
    sd = query.narrowed(rule="average").array(model, stored.sd).isel(rule=0, drop=True)

    def explain(worst: xr.DataArray, where: str) -> str:
        name, origin, horizon = (worst[axis].item() for axis in ("variable", "origin", "horizon"))
        sampled = horizon > 1 and query.settings(model)["forecast"]["method"] == "iterated"
        return (
            f"the rule 'average' has a large Monte Carlo error {where} (up to {worst.item():.2f} predictive "
            f"sd, for {name} at horizon {horizon} from {origin}). Raise "
            f"{'top' if sampled else 'search.particles'}."
        )

    return Statistic(query.array(model, stored.mean_mcse) / sd, MAX_MEAN_ERROR, explain)


@check(stored.inclusion_mcse)
def islands_disagree(query: Query, model: str) -> Statistic:
    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"the islands of the search disagree {where} (a Monte Carlo error of up to {worst.item():.2f}, "
            f"in the inclusion of {worst['candidate'].item()} at {worst['origin'].item()}). Raise "
            "search.particles or search.islands. After extreme dates, tails and clip help more."
        )

    return Statistic(query.array(model, stored.inclusion_mcse), MAX_INCLUSION_ERROR, explain)


@check(stored.inclusion_mcse)
def search_wants_larger_vars(query: Query, model: str) -> Statistic | None:
    """Check the limit that a search sets itself where the job sets none."""
    settings, probability = query.settings(model), query.array(model, stored.dimension_probability)
    largest, candidates = (
        probability["dimension"].values[-1],
        query.array(model, stored.inclusion_mcse).sizes["candidate"],
    )
    possible = len(settings["targets"]) + candidates - sum(len(block) - 1 for block in settings["blocks"])
    if settings["max_dimension"] or largest == possible:
        return None

    def explain(worst: xr.DataArray, where: str) -> str:
        return (
            f"the search presses against its limit of {largest} series {where} (a probability of up to "
            f"{worst.item():.2f}, at {worst['origin'].item()}). Set a higher max_dimension."
        )

    return Statistic(probability.isel(dimension=-1), MAX_PROBABILITY_OF_LARGEST_VARS, explain)
