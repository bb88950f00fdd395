"""The state of a job's work."""

from typing import TYPE_CHECKING

import pandas as pd

from clusterbvar.analysis.query import Query

if TYPE_CHECKING:
    from clusterbvar.store import Store


def describe(store: "Store") -> str:
    """A store in one sentence."""
    data, count = store.data(), len(store.models)
    models = f"{count} model{'s' * (count != 1)} of {data.sizes['series']} series"
    if "replication" in data.dims:
        return f"{models}, on {data.sizes['replication']} simulated samples of {data.sizes['date']} periods."
    return f"{models}, {data['date'].values[0]} to {data['date'].values[-1]}."


def models(query: Query) -> pd.DataFrame:
    frames = {
        one.model: pd.DataFrame(
            {
                "kind": query.store.models[one.model]["kind"],
                "fits": one.total,
                "done": one.done,
                "failed": one.failed,
            },
            index=[0],
        )
        for one in query.store.progress()
        if one.model in query.chosen
    }
    return query.stack(frames)


def failures(query: Query) -> pd.DataFrame:
    columns = ["model", "replication", "origin", "cause"]
    found = [failure for failure in query.store.failures() if failure.model in query.chosen]
    table = pd.DataFrame([[getattr(one, name) for name in columns] for one in found], columns=columns)
    return table if query.store.has("truth/summary") else table.drop(columns="replication")
