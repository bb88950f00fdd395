"""What a store holds: its series, its models and the state of their work."""

from typing import TYPE_CHECKING

import pandas as pd

from clusterbvar.analysis.query import Query

if TYPE_CHECKING:
    from clusterbvar.store import Store


def describe(store: "Store") -> str:
    """Describe a store in one sentence."""
    data, count = store.data(), len(store.models)
    models = f"{count} model{'s' * (count != 1)} of {data.sizes['series']} series"
    if "replication" in data.dims:
        return f"{models}, on {data.sizes['replication']} simulated samples of {data.sizes['date']} periods."
    return f"{models}, {data['date'].values[0]} to {data['date'].values[-1]}."


def series(query: Query) -> pd.DataFrame:
    rows = [{"variable": name} | info._asdict() for name, info in query.series.items()]
    return pd.DataFrame(rows)


def models(query: Query) -> pd.DataFrame:
    if not query.chosen:
        raise query.not_applicable("a model that is fitted")
    rows = [
        query.identity(one.model)
        | {"kind": query.models[one.model]["kind"], "fits": one.total, "done": one.done, "failed": one.failed}
        for one in query.store.progress()
        if one.model in query.chosen
    ]
    return query.join([pd.DataFrame([row]) for row in rows])


def failures(query: Query) -> pd.DataFrame:
    columns = ["model", "replication", "origin", "cause"]
    found = [failure for failure in query.store.failures() if failure.model in query.chosen]
    table = pd.DataFrame([[getattr(one, name) for name in columns] for one in found], columns=columns)
    return table if query.truth is not None else table.drop(columns="replication")
