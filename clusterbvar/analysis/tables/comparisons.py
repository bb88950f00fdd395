"""Which model forecasts better, and whether its densities are calibrated."""

from collections.abc import Callable, Iterator
from typing import Annotated, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveInt

from clusterbvar.analysis.frames import VARIANTS, label
from clusterbvar.analysis.query import JOINT, Query
from clusterbvar.analysis.tables import statistics
from clusterbvar.analysis.tables.samples import (
    EvaluationSample,
    Forecaster,
    evaluation_samples,
    mean,
    read_forecasters,
    table_of,
)
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable

Loss = Literal["squared", "absolute", "log_score", "crps"]
Probability = Annotated[float, Field(gt=0, lt=1)]
Share = Callable[[np.ndarray], np.ndarray]
_KEYS = ["variable", "horizon", "n"]


class Bootstrap(TypedDict, total=False):
    """The options of the bootstrap behind a model confidence set."""

    statistic: Literal["range", "max"]
    resamples: PositiveInt
    block: PositiveInt
    seed: NonNegativeInt


def first_of_kind(query: Query, *kinds: str) -> str | None:
    models = query.models
    return next((name for kind in kinds for name, model in models.items() if model["kind"] == kind), None)


def _against(
    query: Query, benchmark: str | None, arrays: list[Variable]
) -> Iterator[tuple[EvaluationSample, str, Share]]:
    """Each sample, the benchmark's label, and a function that takes the benchmark's share of a result."""
    default = first_of_kind(query, "random_walk", "ols") or query.models_with(stored.mean)[0]
    name = default if benchmark is None else query.model(benchmark)
    forecasters = read_forecasters(query, arrays)
    own = [one for one in forecasters if one.identity["model"] == name]
    if not own:
        own = read_forecasters(query.only(name), arrays)[:1]
        forecasters += own
    reference = own[0] if own else None
    for sample in evaluation_samples(forecasters):
        yield sample, label(reference.identity) if reference else name, _share_of(sample, reference)


def _share_of(sample: EvaluationSample, reference: Forecaster | None) -> Share:
    position = next((i for i, one in enumerate(sample.forecasters) if one is reference), None)

    def share(values: np.ndarray) -> np.ndarray:
        """For each row of `values`, the benchmark's row; NaN where the two do not compare."""
        theirs = np.full(values.shape, np.nan)
        if position is not None:
            systems = [one.all_variables for one in sample.forecasters]
            comparable = [sample.variable != JOINT or system == systems[position] for system in systems]
            theirs[comparable] = values[position]
        return theirs

    return share


def _losses(sample: EvaluationSample, loss: Loss) -> np.ndarray:
    if loss in ("squared", "absolute"):
        return np.abs(sample.errors()) ** (2 if loss == "squared" else 1)
    return -sample.values(stored.log_score) if loss == "log_score" else sample.values(stored.crps)


def _stored(loss: Loss) -> list[Variable]:
    return {"log_score": [stored.log_score], "crps": [stored.crps]}.get(loss, [])


def relative(query: Query, *, benchmark: str | None = None) -> pd.DataFrame:
    rows = []
    for sample, name, theirs in _against(query, benchmark, [stored.log_score, stored.crps]):
        kinds: tuple[Loss, ...] = ("squared", "absolute", "crps", "log_score")
        msfe, mafe, crps, log_loss = (mean(_losses(sample, loss)) for loss in kinds)
        rows += sample.rows(
            benchmark=name,
            rmsfe=np.sqrt(statistics.ratio(msfe, theirs(msfe))),
            msfe=statistics.ratio(msfe, theirs(msfe)),
            mafe=statistics.ratio(mafe, theirs(mafe)),
            crps=statistics.ratio(crps, theirs(crps)),
            log_score=(theirs(log_loss) - log_loss) * len(sample.origins),
        )
    rows = [row for row in rows if row["model"] in query.chosen]
    return table_of(query, rows, [*_KEYS, "benchmark", "rmsfe", "msfe", "mafe", "crps", "log_score"])


def diebold_mariano(query: Query, *, benchmark: str | None = None, loss: Loss = "squared") -> pd.DataFrame:
    rows = []
    for sample, name, theirs in _against(query, benchmark, _stored(loss)):
        losses = _losses(sample, loss)
        differences = losses - theirs(losses)
        tests = np.array([statistics.diebold_mariano(row, sample.horizon) for row in differences])
        found = sample.rows(
            benchmark=name, loss=loss, difference=mean(differences), statistic=tests[:, 0], pvalue=tests[:, 1]
        )
        rows += [row for row in found if label(row) != name]
    return table_of(query, rows, [*_KEYS, "benchmark", "loss", "difference", "statistic", "pvalue"])


def mcs(
    query: Query, *, loss: Loss = "squared", size: Probability = 0.1, **bootstrap: Unpack[Bootstrap]
) -> pd.DataFrame:
    rows = []
    for whole in evaluation_samples(read_forecasters(query, _stored(loss))):
        for sample in whole.comparable():
            losses = _losses(sample, loss)
            pvalues = statistics.confidence_set_pvalues(losses, **bootstrap)
            average = mean(losses)
            pvalues[np.isnan(average)] = np.nan
            rows += sample.rows(
                loss=loss,
                mean_loss=average,
                pvalue=pvalues,
                included=~(pvalues < size),
                first=average == np.fmin.reduce(average),
            )
    return table_of(query, rows, [*_KEYS, "loss", "mean_loss", "pvalue", "included", "first"])


def mcs_summary(query: Query, *, size: Probability = 0.1, **bootstrap: Unpack[Bootstrap]) -> pd.DataFrame:
    """Louzis's table 3: how often, over horizons and the two point losses, a model is in the set or first."""
    both: tuple[Loss, ...] = ("squared", "absolute")
    sets = query.join([mcs(query, loss=loss, size=size, **bootstrap) for loss in both])
    keys = [key for key in sets if key in ("model", *query.swept_keys, *VARIANTS, "variable")]
    groups = sets[sets["n"] > 0].groupby(keys, sort=False, dropna=False)
    shares = groups.agg(sets=("n", "size"), included=("included", "mean"), first=("first", "mean"))
    return shares.reset_index()


def coverage(query: Query) -> pd.DataFrame:
    """Count the outcomes in every central interval that a pair of stored quantiles bounds."""
    levels = {model: np.array(query.labels(model, "quantile")) for model in query.chosen}
    pairs = {model: np.argwhere(np.triu(np.isclose(q[:, None] + q, 1), 1)) for model, q in levels.items()}
    if not any(map(len, pairs.values())):
        raise query.not_applicable("a pair of quantiles such as 0.05 and 0.95 under [forecast]")
    rows = []
    for sample in evaluation_samples(read_forecasters(query, [stored.quantiles])):
        each = zip(sample.rows(), sample.each(stored.quantiles), sample.each(stored.actual), strict=True)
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
    for sample in evaluation_samples(read_forecasters(query, [stored.pit])):
        for row, values in zip(sample.rows(), sample.each(stored.pit), strict=True):
            counts = np.histogram(np.clip(values, 0, 1), edges)[0]
            shares = counts / counts.sum()
            rows += [
                row | {"lower": edges[i], "upper": edges[i + 1], "share": shares[i]} for i in range(bins)
            ]
    return table_of(query, rows, [*_KEYS, "lower", "upper", "share"])
