"""How often point forecasts call an event, as in table 4 of Jochmann, Koop and Strachan."""

import operator
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterbvar.analysis.contests import Contest, common, forecasters, mean, table_of
from clusterbvar.analysis.query import Query
from clusterbvar.errors import InputError, unknown

_RELATIONS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le}
_MOVES = {"rises": ">", "falls": "<"}
_CONDITION = re.compile(
    r"\s*(?P<variable>.+?)(?:\s+(?P<move>rises|falls)|\s*(?P<relation>[<>]=?)\s*"
    r"(?P<bound>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))(?:\s+and\s+(?=\S)|\s*$)"
)


class Condition(NamedTuple):
    variable: str
    relation: str
    bound: float | None
    """None for the variable's value at the origin."""


def parse_event(text: str, variables: Sequence[str]) -> list[Condition]:
    conditions: list[Condition] = []
    position = 0
    while position < len(text) or not conditions:
        found = _CONDITION.match(text, position)
        if found is None:
            raise InputError(
                f"The event '{text}' cannot be read. Join conditions such as 'inflation rises', "
                "'inflation falls' and 'inflation > 3' with 'and'."
            )
        if found["variable"] not in variables:
            raise InputError(unknown("variable", found["variable"], variables))
        bound = None if found["move"] else float(found["bound"])
        conditions.append(Condition(found["variable"], found["relation"] or _MOVES[found["move"]], bound))
        position = found.end()
    return conditions


def hit_rates(query: Query, *, event: str) -> pd.DataFrame:
    data = query.store.data()
    conditions = parse_event(event, data["series"].values.tolist())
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
        for variable, relation, bound in conditions:
            contest = Contest(variable, horizon, field, shared)
            level = at_origin[variable][shared] if bound is None else bound
            called &= _RELATIONS[relation](contest.values("mean"), level)
            happened &= _RELATIONS[relation](contest.values("actual"), level)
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
