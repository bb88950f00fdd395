"""The tables of `draws`, which take one model at one origin, over all that a query chooses."""

from collections.abc import Callable
from functools import wraps
from itertools import product
from typing import Any

import pandas as pd

from clusterbvar.analysis import structural as draws
from clusterbvar.analysis.query import Query
from clusterbvar.errors import InputError


def _asked(query: Query, model: str, axis: str) -> list[Any]:
    labels = query.labels(model, axis)
    if axis not in query.filters or not labels:
        return [None]
    return [label for label, passes in zip(labels, query.mask(axis, labels), strict=True) if passes]


def _over_models(table: Callable[..., pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    @wraps(table)
    def over_models(query: Query, **options: Any) -> pd.DataFrame:
        models = query.chosen
        if "model" not in query.filters:
            models = [name for name in models if _holds_vars(query, name) and name != options.get("other")]
        if not models:
            raise query.not_applicable('an ols model, or a sampled one without keep = "none"')
        frames, notes, faults = {}, [], []
        for model in models:
            parts = []
            for at, sample in product(_asked(query, model, "origin"), _asked(query, model, "replication")):
                try:
                    parts.append(table(query.store, model, origin=at, replication=sample, **options))
                except InputError as fault:
                    faults.append(fault)
            if parts:
                notes += [note for part in parts for note in part.attrs["notes"]]
                frames[model] = pd.concat(parts)
        if faults and not frames:
            raise faults[0]
        stacked = query.stack(frames) if frames else pd.DataFrame()
        notes += [f"Left out: {fault}" for fault in faults[:3]]
        notes += [f"{len(faults) - 3} more fits are left out."] * (len(faults) > 3)
        stacked.attrs["notes"] = list(dict.fromkeys(notes))
        return stacked

    return over_models


def _holds_vars(query: Query, model: str) -> bool:
    return query.store.models[model]["kind"] == "ols" or query.store.has(f"{model}/posterior")


irf = _over_models(draws.irf)
fevd = _over_models(draws.fevd)
event = _over_models(draws.event)
conditional = _over_models(draws.conditional)
kl = _over_models(draws.kl)
