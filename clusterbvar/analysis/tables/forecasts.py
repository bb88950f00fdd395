"""The forecasts themselves, and their scores."""

import numpy as np
import pandas as pd

from clusterbvar.analysis.frames import quantile_column, tidy
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.tables.samples import contests, forecasters, mean, read_forecasts, table_of


def forecasts(query: Query) -> pd.DataFrame:
    def rows(model: str) -> pd.DataFrame:
        outcomes = ["actual", "log_score", "crps", "pit"]
        dataset = read_forecasts(query, model, ["mean", "sd", "quantiles", *outcomes])
        levels = {quantile_column(level): level for level in dataset["quantile"].values}
        quantiles = {name: dataset["quantiles"].sel(quantile=q, drop=True) for name, q in levels.items()}
        columns = dataset.assign(quantiles)[["mean", "sd", *levels, *outcomes]]
        frame = tidy(columns, written=["mean", "log_score"])
        dates = query.dates_after(frame["origin"], frame["horizon"])
        frame.insert(frame.columns.get_loc("horizon") + 1, "date", dates)
        return frame

    return query.gather("forecast/mean", "forecasts", rows)


def scores(query: Query) -> pd.DataFrame:
    rows = []
    for contest in contests(forecasters(query, ["log_score", "crps"])):
        errors = contest.errors()
        rows += contest.rows(
            msfe=mean(errors**2),
            mafe=mean(np.abs(errors)),
            bias2=mean(errors) ** 2,
            log_score=contest.values("log_score").sum(axis=1) if len(contest.cases) else np.nan,
            crps=mean(contest.values("crps")),
        )
    return table_of(query, rows, ["variable", "horizon", "n", "msfe", "mafe", "bias2", "log_score", "crps"])
