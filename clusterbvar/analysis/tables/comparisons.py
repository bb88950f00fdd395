"""Which model forecasts better, and whether its densities are calibrated."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, TypedDict, Unpack

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveInt

from clusterbvar.analysis.frames import VARIANTS, label
from clusterbvar.analysis.query import JOINT, Query
from clusterbvar.analysis.tables import statistics
from clusterbvar.analysis.tables.samples import (
    EvaluationSample,
    Point,
    evaluation_samples,
    mean,
    note_extreme_date,
    read_forecasters,
    table_of,
)
from clusterbvar.analysis.window import WINDOW
from clusterbvar.core import variables as stored
from clusterbvar.core.variables import Variable
from clusterbvar.errors import InputError

Loss = Literal["squared", "absolute", "log_score", "crps"]
Probability = Annotated[float, Field(gt=0, lt=1)]
Bins = Annotated[int, Field(gt=0, le=1000)]
MAX_HISTOGRAM_ROWS = 1_000_000
_KEYS = ["variable", "horizon", "n", *WINDOW]


class Bootstrap(TypedDict, total=False):
    """The options of the bootstrap behind a model confidence set."""

    statistic: Literal["range", "max"]
    resamples: Annotated[int, Field(gt=0, le=1_000_000)]
    block: PositiveInt
    seed: NonNegativeInt


def first_of_kind(query: Query, *kinds: str) -> str | None:
    models = query.models
    return next((name for kind in kinds for name, model in models.items() if model["kind"] == kind), None)


class Comparison(NamedTuple):
    """An evaluation sample, with its benchmark's label and place among the forecasters, if it has one."""

    sample: EvaluationSample
    benchmark: str
    position: int | None

    def of_benchmark(self, values: np.ndarray) -> np.ndarray:
        """Return the benchmark's row of `values`, which is NaN if it has no scores."""
        return np.full(values.shape[1:], np.nan) if self.position is None else values[self.position]


def _against(
    query: Query, benchmark: str | None, arrays: list[Variable], point: Point
) -> Iterator[Comparison]:
    default = first_of_kind(query, "ar", "random_walk", "ols") or query.models_with(stored.mean)[0]
    name = default if benchmark is None else query.model(benchmark)
    forecasters = read_forecasters(query, arrays, point)
    own = [one for one in forecasters if one.identity["model"] == name]
    if not own:
        own = read_forecasters(query.only(name), arrays, point)[:1]
        forecasters += own
    reference = own[0] if own else None
    samples = list(evaluation_samples(query, forecasters))
    note_extreme_date(query, samples)
    for sample in samples:
        position = next((i for i, one in enumerate(sample.forecasters) if one is reference), None)
        if sample.variable == JOINT and position is None:
            query.notes.append(
                f"Left out: the joint scores of {sample.names()}, since the benchmark {name} has none for "
                "the same variables."
            )
        else:
            yield Comparison(sample, label(reference.identity) if reference else name, position)


def _losses(sample: EvaluationSample, loss: Loss) -> np.ndarray:
    if loss in ("squared", "absolute"):
        return np.abs(sample.errors()) ** (2 if loss == "squared" else 1)
    return -sample.values(stored.log_score) if loss == "log_score" else sample.values(stored.crps)


def _stored(loss: Loss) -> list[Variable]:
    return {"log_score": [stored.log_score], "crps": [stored.crps]}.get(loss, [])


def relative(query: Query, *, benchmark: str | None = None, point: Point = "mean") -> pd.DataFrame:
    rows = []
    for comparison in _against(query, benchmark, [stored.log_score, stored.crps], point):
        sample, name, theirs = comparison.sample, comparison.benchmark, comparison.of_benchmark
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
    rows = [row for row in rows if row["model"] in query.chosen + query.pools]
    return table_of(query, rows, [*_KEYS, "benchmark", "rmsfe", "msfe", "mafe", "crps", "log_score"])


def diebold_mariano(
    query: Query, *, benchmark: str | None = None, loss: Loss = "squared", point: Point = "mean"
) -> pd.DataFrame:
    rows = []
    for comparison in _against(query, benchmark, _stored(loss), point):
        sample, name, theirs = comparison.sample, comparison.benchmark, comparison.of_benchmark
        losses = _losses(sample, loss)
        differences = losses - theirs(losses)
        tests = np.array([statistics.diebold_mariano(row, sample.horizon) for row in differences])
        found = sample.rows(
            benchmark=name, loss=loss, difference=mean(differences), statistic=tests[:, 0], pvalue=tests[:, 1]
        )
        rows += [row for row in found if label(row) != name]
    return table_of(query, rows, [*_KEYS, "benchmark", "loss", "difference", "statistic", "pvalue"])


def mcs(
    query: Query,
    *,
    loss: Loss = "squared",
    size: Probability = 0.1,
    point: Point = "mean",
    **bootstrap: Unpack[Bootstrap],
) -> pd.DataFrame:
    rows = []
    samples = list(evaluation_samples(query, read_forecasters(query, _stored(loss), point)))
    note_extreme_date(query, samples)
    for sample in samples:
        if sample.joint_of and len(sample.forecasters) == 1:
            query.notes.append(
                f"Left out: the joint score of {sample.names()}, since no other model has the same variables."
            )
            continue
        if sample.joint_of:
            query.notes.append("Joint scores have one confidence set for each set of variables in joint_of.")
        losses = _losses(sample, loss)
        pvalues, average = statistics.confidence_set_pvalues(losses, **bootstrap), mean(losses)
        pvalues[np.isnan(average)] = np.nan
        rows += sample.rows(
            loss=loss,
            mean_loss=average,
            pvalue=pvalues,
            included=~(pvalues < size),
            first=average == np.fmin.reduce(average),
        )
    return table_of(query, rows, [*_KEYS, "loss", "mean_loss", "pvalue", "included", "first"])


def mcs_summary(
    query: Query, *, size: Probability = 0.1, point: Point = "mean", **bootstrap: Unpack[Bootstrap]
) -> pd.DataFrame:
    """Count how often a model is in the set or first, over horizons and point losses (Louzis, table 3)."""
    both: tuple[Loss, ...] = ("squared", "absolute")
    sets = query.join([mcs(query, loss=loss, size=size, point=point, **bootstrap) for loss in both])
    keys = [key for key in sets if key in ("model", *query.swept_keys, *VARIANTS, "variable")]
    groups = sets[sets["n"] > 0].groupby(keys, sort=False, dropna=False)
    shares = groups.agg(
        sets=("n", "size"),
        included=("included", "mean"),
        first=("first", "mean"),
        first_date=("first_date", "min"),
        last_date=("last_date", "max"),
    )
    return shares.reset_index()


def coverage(query: Query) -> pd.DataFrame:
    """Count the outcomes in every central interval that a pair of stored quantiles bounds."""
    levels = {model: np.array(query.labels(model, "quantile")) for model in query.chosen + query.pools}
    pairs = {model: np.argwhere(np.triu(np.isclose(q[:, None] + q, 1), 1)) for model, q in levels.items()}
    if not any(map(len, pairs.values())):
        raise query.not_applicable("a pair of quantiles such as 0.05 and 0.95 under [forecast]")
    rows = []
    for sample in evaluation_samples(query, read_forecasters(query, [stored.quantiles])):
        each = zip(sample.rows(), sample.each(stored.quantiles), sample.each(stored.actual), strict=True)
        for row, quantiles, actual in each:
            for low, high in pairs[row["model"]]:
                lower, upper = quantiles[:, low], quantiles[:, high]
                inside = np.where(np.isnan(upper - lower), np.nan, (lower <= actual) & (actual <= upper))
                level = round(1 - 2 * levels[row["model"]][low], 10)
                found = {"coverage": float(mean(inside)), "width": float(mean(upper - lower))}
                rows.append(row | {"level": level} | found)
    return table_of(query, rows, [*_KEYS, "level", "coverage", "width"])


def pits(query: Query, *, bins: Bins = 10) -> pd.DataFrame:
    """Give the histogram of the probability integral transforms, which is flat for a calibrated model."""
    edges = np.arange(bins + 1) / bins
    rows = []
    samples = list(evaluation_samples(query, read_forecasters(query, [stored.pit])))
    if (size := bins * sum(len(sample.forecasters) for sample in samples)) > MAX_HISTOGRAM_ROWS:
        raise InputError(
            f"The histograms would have {size:,} rows, and the limit is {MAX_HISTOGRAM_ROWS:,}. "
            "Lower bins, or choose fewer models, variables or horizons."
        )
    for sample in samples:
        for row, values in zip(sample.rows(), sample.each(stored.pit), strict=True):
            counts = np.histogram(np.clip(values, 0, 1), edges)[0]
            shares = counts / counts.sum()
            rows += [
                row | {"lower": edges[i], "upper": edges[i + 1], "share": shares[i]} for i in range(bins)
            ]
    return table_of(query, rows, [*_KEYS, "lower", "upper", "share"])
