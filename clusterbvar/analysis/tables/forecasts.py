"""The forecasts themselves, and their scores."""

import numpy as np
import pandas as pd
import xarray as xr

from clusterbvar.analysis.frames import quantile_column, tidy
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables.samples import (
    Point,
    evaluation_samples,
    mean,
    note_extreme_date,
    read_forecasters,
    read_forecasts,
    table_of,
)
from clusterbvar.analysis.window import WINDOW
from clusterbvar.core import variables as stored


def forecasts(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        moments, outcomes = (
            [stored.mean, stored.sd],
            [stored.actual, stored.log_score, stored.crps, stored.pit],
        )
        dataset = read_forecasts(query, model, [*moments, stored.quantiles, *outcomes])
        columns = {array.name: dataset[array.name] for array in moments}
        for level in dataset["quantile"].values:
            columns[quantile_column(level)] = dataset[stored.quantiles.name].sel(quantile=level, drop=True)
        columns |= {array.name: dataset[array.name] for array in outcomes}
        frame = tidy(xr.Dataset(columns), written=["mean", "log_score"])
        dates = query.dates_after(frame["origin"], frame["horizon"])
        frame.insert(frame.columns.get_loc("horizon") + 1, "date", dates)
        return frame

    if query.measures and "origin" not in query.filters:
        query = query.narrowed(origin="last")  # the only one whose draws are kept by default
    table = query.gather(stored.mean, "forecasts", rows)
    if annual := [name for name, measure in query.measures.items() if measure.annual]:
        years = table["date"].str[:4].where(table["variable"].isin(annual))
        table.insert(table.columns.get_loc("date") + 1, "year", years)
    return table.assign(units=table["variable"].map({v: query.units(v) for v in table["variable"].unique()}))


def scores(query: Query, *, point: Point = "mean") -> pd.DataFrame:
    rows = []
    samples = list(evaluation_samples(query, read_forecasters(query, [stored.log_score, stored.crps], point)))
    note_extreme_date(query, samples)
    if any(sample.joint_of for sample in samples):
        query.notes.append("Joint scores compare only between rows with the same variables in joint_of.")
    for sample in samples:
        errors = sample.errors()
        rows += sample.rows(
            msfe=mean(errors**2),
            mafe=mean(np.abs(errors)),
            bias2=mean(errors) ** 2,
            log_score=sample.values(stored.log_score).sum(axis=1) if len(sample.origins) else np.nan,
            crps=mean(sample.values(stored.crps)),
        )
    columns = ["variable", "horizon", "n", "msfe", "mafe", "bias2", "log_score", "crps"]
    return table_of(query, rows, [*columns, *WINDOW])
