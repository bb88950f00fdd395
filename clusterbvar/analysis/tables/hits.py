"""How often point forecasts call an event, as in table 4 of Jochmann, Koop and Strachan."""

import numpy as np
import pandas as pd

from clusterbvar.analysis.query import Query
from clusterbvar.analysis.structural.grammar import parse_event
from clusterbvar.analysis.tables.samples import (
    EvaluationSample,
    common_origins,
    mean,
    read_forecasters,
    table_of,
)
from clusterbvar.analysis.window import WINDOW
from clusterbvar.core import variables as stored
from clusterbvar.core.plausibility import units_warning
from clusterbvar.errors import InputError, unknown


def hit_rates(query: Query, *, event: str) -> pd.DataFrame:
    data = query.store.data()
    conditions = parse_event(event)
    for condition in conditions:
        if condition.variable not in data.indexes["series"]:
            raise InputError(unknown("variable", condition.variable, data.indexes["series"]))
        if condition.horizon is not None:
            raise InputError(f"Hit rates are given for each horizon. Leave the horizons out of '{event}'.")
    names = list(dict.fromkeys(condition.variable for condition in conditions))
    forecasters = [
        one for one in read_forecasters(query.narrowed(variable=names)) if set(names) <= one.all_variables
    ]
    if not forecasters:
        raise query.not_applicable(f"a model that forecasts {' and '.join(names)}")
    at_origin = {name: data.sel(series=name).values.flatten() for name in names}
    if (origins := query.store.real_time.vintage_origin) is not None:
        vintages = query.store.dataset("data")["vintages"].sel(series=names).values
        for column, name in enumerate(names):
            at_origin[name][origins] = vintages[np.arange(len(origins)), origins, column]
    for condition in conditions:
        name, threshold = condition.variable, condition.threshold
        if threshold is not None and len(history := at_origin[name][np.isfinite(at_origin[name])]):
            warning = units_warning(f"The threshold for {name}", threshold, history, query.series[name])
            query.notes += [warning] if warning else []
    rows = []
    for horizon in sorted({horizon for one in forecasters for horizon in one.horizons}):
        scored = [
            (one, one.origins[one.scored[:, one.horizons.index(horizon)].all(axis=1)])
            for one in forecasters
            if horizon in one.horizons
        ]
        with_scores = [one for one, origins in scored if len(origins)]
        if not with_scores:
            continue
        shared = common_origins([origins for _, origins in scored if len(origins)])
        dates = query.dates_at(shared % len(query.dates) + horizon)
        called, happened = np.ones((2, len(with_scores), len(shared)), dtype=bool)
        for condition in conditions:
            sample = EvaluationSample(condition.variable, horizon, with_scores, shared, dates)
            start = at_origin[condition.variable][shared]
            called &= condition.holds(sample.values(stored.mean), start)
            happened &= condition.holds(sample.values(stored.actual), start)
        events, hits = happened.sum(axis=1), (called & happened).sum(axis=1)
        rows += sample.rows(
            events=events,
            hits=hits,
            false_alarms=(called & ~happened).sum(axis=1),
            hit_rate=hits / events,
            accuracy=mean(called == happened),
        )
    columns = ["variable", "horizon", "n", "events", "hits", "false_alarms", "hit_rate", "accuracy"]
    return table_of(query, rows, [*columns, *WINDOW]).drop(columns="variable")
