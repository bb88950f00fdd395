"""How often point forecasts call an event, as in table 4 of Jochmann, Koop and Strachan."""

import numpy as np
import pandas as pd

from clusterbvar.analysis.query import Query
from clusterbvar.analysis.structural.grammar import parse_event
from clusterbvar.analysis.tables.samples import Contest, common, forecasters, mean, table_of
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
    entrants = [one for one in forecasters(query.narrowed(variable=names), []) if set(names) <= one.system]
    if not entrants:
        raise query.not_applicable(f"a model that forecasts {' and '.join(names)}")
    at_origin = {name: data.sel(series=name).values.ravel() for name in names}
    rows = []
    for horizon in sorted({horizon for one in entrants for horizon in one.horizons}):
        scored = [
            (one, one.cases[one.scored[:, one.horizons.index(horizon)].all(axis=1)])
            for one in entrants
            if horizon in one.horizons
        ]
        field = [one for one, cases in scored if len(cases)]
        if not field:
            continue
        shared = common([cases for _, cases in scored if len(cases)])
        called, happened = np.ones((2, len(field), len(shared)), dtype=bool)
        for condition in conditions:
            contest = Contest(condition.variable, horizon, field, shared)
            start = at_origin[condition.variable][shared]
            called &= condition.holds(contest.values("mean"), start)
            happened &= condition.holds(contest.values("actual"), start)
        events, hits = happened.sum(axis=1), (called & happened).sum(axis=1)
        rows += contest.rows(
            events=events,
            hits=hits,
            false_alarms=(called & ~happened).sum(axis=1),
            hit_rate=hits / events,
            accuracy=mean(called == happened),
        )
    columns = ["variable", "horizon", "n", "events", "hits", "false_alarms", "hit_rate", "accuracy"]
    return table_of(query, rows, columns).drop(columns="variable")
