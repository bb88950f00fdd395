"""Which model forecasts better, and whether its densities are calibrated."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveInt

from clusterbvar.analysis.query import JOINT, VARIANTS, Query
from clusterbvar.analysis.tables import statistics
from clusterbvar.analysis.tables.samples import (
    Contest,
    Forecaster,
    contests,
    forecasters,
    label,
    mean,
    table_of,
)
from clusterbvar.errors import InputError

Loss = Literal["squared", "absolute", "log_score", "crps"]
Probability = Annotated[float, Field(gt=0, lt=1)]
Share = Callable[[np.ndarray], np.ndarray]
_KEYS = ["variable", "horizon", "n"]
# The range statistic holds every pair of models for every resample.
_MOST_PAIRED_RESAMPLES = 2e7


def first_of_kind(query: Query, *kinds: str) -> str | None:
    models = query.store.models
    return next((name for kind in kinds for name, model in models.items() if model["kind"] == kind), None)


def _against(query: Query, benchmark: str | None, names: list[str]) -> Iterator[tuple[Contest, str, Share]]:
    """Each contest, the benchmark's label, and a function that takes the benchmark's share of a result."""
    default = first_of_kind(query, "random_walk", "ols") or query.models("forecast/mean")[0]
    name = default if benchmark is None else query.model(benchmark)
    entrants = forecasters(query, names)
    own = [one for one in entrants if one.identity["model"] == name]
    if not own:
        own = forecasters(query.only(name), names)[:1]
        entrants += own
    reference = own[0] if own else None
    for contest in contests(entrants):
        yield contest, label(reference.identity) if reference else name, _share_of(contest, reference)


def _share_of(contest: Contest, reference: Forecaster | None) -> Share:
    position = next((i for i, one in enumerate(contest.forecasters) if one is reference), None)

    def share(values: np.ndarray) -> np.ndarray:
        """For each row of `values`, the benchmark's row; NaN where the two do not compare."""
        theirs = np.full(values.shape, np.nan)
        if position is not None:
            systems = [one.system for one in contest.forecasters]
            comparable = [contest.variable != JOINT or system == systems[position] for system in systems]
            theirs[comparable] = values[position]
        return theirs

    return share


def _losses(contest: Contest, loss: Loss) -> np.ndarray:
    if loss in ("squared", "absolute"):
        return np.abs(contest.errors()) ** (2 if loss == "squared" else 1)
    return -contest.values(loss) if loss == "log_score" else contest.values(loss)


def _stored(loss: Loss) -> list[str]:
    return [] if loss in ("squared", "absolute") else [loss]


def relative(query: Query, *, benchmark: str | None = None) -> pd.DataFrame:
    rows = []
    for contest, name, theirs in _against(query, benchmark, ["log_score", "crps"]):
        kinds: tuple[Loss, ...] = ("squared", "absolute", "crps", "log_score")
        msfe, mafe, crps, log_loss = (mean(_losses(contest, loss)) for loss in kinds)
        rows += contest.rows(
            benchmark=name,
            rmsfe=np.sqrt(statistics.ratio(msfe, theirs(msfe))),
            msfe=statistics.ratio(msfe, theirs(msfe)),
            mafe=statistics.ratio(mafe, theirs(mafe)),
            crps=statistics.ratio(crps, theirs(crps)),
            log_score=(theirs(log_loss) - log_loss) * len(contest.cases),
        )
    rows = [row for row in rows if row["model"] in query.chosen]
    return table_of(query, rows, [*_KEYS, "benchmark", "rmsfe", "msfe", "mafe", "crps", "log_score"])


def diebold_mariano(query: Query, *, benchmark: str | None = None, loss: Loss = "squared") -> pd.DataFrame:
    rows = []
    for contest, name, theirs in _against(query, benchmark, _stored(loss)):
        losses = _losses(contest, loss)
        differences = losses - theirs(losses)
        tests = np.array([statistics.diebold_mariano(row, contest.horizon) for row in differences])
        found = contest.rows(
            benchmark=name, loss=loss, difference=mean(differences), statistic=tests[:, 0], pvalue=tests[:, 1]
        )
        rows += [row for row in found if label(row) != name]
    return table_of(query, rows, [*_KEYS, "benchmark", "loss", "difference", "statistic", "pvalue"])


def mcs(
    query: Query,
    *,
    loss: Loss = "squared",
    size: Probability = 0.1,
    statistic: Literal["range", "max"] = "range",
    resamples: PositiveInt = 1000,
    block: PositiveInt | None = None,
    seed: NonNegativeInt = 0,
) -> pd.DataFrame:
    rows = []
    for whole in contests(forecasters(query, _stored(loss))):
        for contest in whole.comparable():
            losses = _losses(contest, loss)
            if statistic == "range" and resamples * len(losses) ** 2 > _MOST_PAIRED_RESAMPLES:
                raise InputError(
                    f"The range statistic needs too much memory for {len(losses)} models and {resamples} "
                    "resamples. Set statistic=max, or choose fewer models."
                )
            pvalues = statistics.confidence_set_pvalues(
                losses, statistic=statistic, resamples=resamples, block=block, seed=seed
            )
            average = mean(losses)
            pvalues[np.isnan(average)] = np.nan
            rows += contest.rows(
                loss=loss,
                mean_loss=average,
                pvalue=pvalues,
                included=~(pvalues < size),
                first=average == np.fmin.reduce(average),
            )
    return table_of(query, rows, [*_KEYS, "loss", "mean_loss", "pvalue", "included", "first"])


def mcs_summary(
    query: Query,
    *,
    size: Probability = 0.1,
    statistic: Literal["range", "max"] = "range",
    resamples: PositiveInt = 1000,
    block: PositiveInt | None = None,
    seed: NonNegativeInt = 0,
) -> pd.DataFrame:
    """Louzis's table 3: how often, over horizons and the two point losses, a model is in the set or first."""
    both: tuple[Loss, ...] = ("squared", "absolute")
    settings: dict[str, Any] = {"size": size, "statistic": statistic, "resamples": resamples, "block": block}
    sets = query.join([mcs(query, loss=loss, seed=seed, **settings) for loss in both])
    keys = [key for key in sets if key in ("model", *query.swept_keys, *VARIANTS, "variable")]
    groups = sets[sets["n"] > 0].groupby(keys, sort=False, dropna=False)
    shares = groups.agg(sets=("n", "size"), included=("included", "mean"), first=("first", "mean"))
    return shares.reset_index()


def coverage(query: Query) -> pd.DataFrame:
    """Of every central interval that a pair of stored quantiles bounds."""
    levels = {model: np.array(query.labels(model, "quantile")) for model in query.chosen}
    pairs = {model: np.argwhere(np.triu(np.isclose(q[:, None] + q, 1), 1)) for model, q in levels.items()}
    if not any(map(len, pairs.values())):
        raise query.not_applicable("a pair of quantiles such as 0.05 and 0.95 under [forecast]")
    rows = []
    for contest in contests(forecasters(query, ["quantiles"])):
        each = zip(contest.rows(), contest.each("quantiles"), contest.each("actual"), strict=True)
        for row, quantiles, actual in each:
            for low, high in pairs[row["model"]]:
                lower, upper = quantiles[:, low], quantiles[:, high]
                inside = np.where(np.isnan(upper - lower), np.nan, (lower <= actual) & (actual <= upper))
                level = round(1 - 2 * levels[row["model"]][low], 10)
                found = {"coverage": float(mean(inside)), "width": float(mean(upper - lower))}
                rows.append(row | {"level": level} | found)
    return table_of(query, rows, [*_KEYS, "level", "coverage", "width"])


def pits(query: Query, *, bins: Annotated[int, Field(gt=0, le=1000)] = 10) -> pd.DataFrame:
    """The histogram of the probability integral transforms, which is flat for a calibrated model."""
    edges = np.arange(bins + 1) / bins
    rows = []
    for contest in contests(forecasters(query, ["pit"])):
        for row, values in zip(contest.rows(), contest.each("pit"), strict=True):
            counts = np.histogram(np.clip(values, 0, 1), edges)[0]
            shares = counts / counts.sum()
            rows += [
                row | {"lower": edges[i], "upper": edges[i + 1], "share": shares[i]} for i in range(bins)
            ]
    return table_of(query, rows, [*_KEYS, "lower", "upper", "share"])
