"""Ask a question of every fit that a query chooses, and stack the answers."""

from collections.abc import Callable, Mapping
from functools import lru_cache, wraps
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple
from uuid import uuid4

import numpy as np
import pandas as pd

from clusterbvar.analysis.published.measures import AS, units_of
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.structural import conditioning, divergence, events, history, responses
from clusterbvar.analysis.structural.fits import StoredFit, holds_vars
from clusterbvar.analysis.structural.schemes import load_shocks
from clusterbvar.analysis.structural.selected import SelectedFit
from clusterbvar.analysis.structural.spread import spread
from clusterbvar.analysis.structural.walk import open_fit
from clusterbvar.errors import InputError
from clusterbvar.store import Store

if TYPE_CHECKING:
    from distributed import Client

Question = Callable[..., pd.DataFrame]
MOST_FAULTS_SHOWN = 3
ABOUT_THE_FUTURE = (events.event, conditioning.conditional)


class Address(NamedTuple):
    model: str
    origin: str | None
    replication: int | None
    variant: dict[str, float]
    """The ``alpha`` and ``kappa`` of a DDS model, and empty for any other."""


def chosen_models(query: Query) -> list[str]:
    """The models that the query names, or else all that can answer.

    DDS answers unasked only if no other model can.
    """
    if "model" in query.filters and query.chosen:
        return query.chosen
    models = [name for name in query.chosen if holds_vars(query.store, name)]
    if not (models := models or [name for name in query.chosen if query.models[name]["kind"] == "dds"]):
        raise query.not_applicable('an ols or dds model, or a sampled one without keep = "none"')
    return models


def _asked(query: Query, model: str, axis: str) -> list[Any]:
    """The chosen origins or replications: by default the last origin, and every replication."""
    labels = query.labels(model, axis)
    if not labels or (axis == "origin" and axis not in query.filters):
        return [None]
    return [label for label, passes in zip(labels, query.mask(axis, labels), strict=True) if passes]


def _variants(query: Query, model: str) -> list[dict[str, float]]:
    if query.models[model]["kind"] != "dds":
        return [{}]
    pairs = product(_asked(query, model, "alpha"), _asked(query, model, "kappa"))
    return [{"alpha": alpha, "kappa": kappa} for alpha, kappa in pairs]


def answer(
    question: Question,
    store: Store,
    address: Address,
    options: Mapping[str, Any],
    client: "Client | None" = None,
) -> pd.DataFrame | str:
    """One fit's rows, with its notes in ``attrs``, or the reason why it cannot answer."""
    try:
        opener = open_fit if question in ABOUT_THE_FUTURE else StoredFit
        fit = SelectedFit(store, *address) if address.variant else opener(store, *address[:3])
        fit.client, fit.measures = client, options.get(AS, {})
        with np.errstate(all="ignore"):
            table = question(fit, **{key: value for key, value in options.items() if key != AS})
    except InputError as fault:
        return str(fault)
    if fit.measures and "variable" in table:
        series = fit.stored_data.series
        table["units"] = [units_of(name, series[name], fit.measures.get(name)) for name in table["variable"]]
    table.insert(0, "origin", fit.origin)
    if fit.replication is not None:
        table.insert(0, "replication", fit.replication)
    table = table.assign(**address.variant)
    table.attrs["notes"] = fit.notes
    return table


def answer_on_worker(
    question: Question, store: tuple[str, str], address: Address, options: Mapping[str, Any]
) -> pd.DataFrame | str:
    return answer(question, _opened(*store), address, options)


@lru_cache(maxsize=1)
def _opened(url: str, query_id: str) -> Store:
    """A worker opens the store once for each query, since a run may have changed it since the last."""
    return Store.open(url)


def _over_fits(question: Question) -> Callable[..., pd.DataFrame]:
    @wraps(question)
    def over_fits(query: Query, **options: Any) -> pd.DataFrame:
        if "identification" in options:
            options["identification"] = load_shocks(options["identification"])
        options[AS] = query.measures
        models = chosen_models(query)
        if "model" not in query.filters:
            models = [name for name in models if name != options.get("other")] or models
        addresses = [
            Address(model, origin, replication, variant)
            for model in models
            for variant in _variants(query, model)
            for origin, replication in product(
                _asked(query, model, "origin"), _asked(query, model, "replication")
            )
        ]
        # Several fits go to the workers whole. A single one, or one in memory, sends them its rotations.
        if query.client and len(addresses) > 1 and query.store.url != "memory":
            store = query.store.url, uuid4().hex
            tasks = [(question, store, address, options) for address in addresses]
            answers = spread(answer_on_worker, tasks, query.client, "Asking the fits")
        else:
            answers = [answer(question, query.store, each, options, query.client) for each in addresses]
        return _stack(query, addresses, answers)

    return over_fits


def _stack(query: Query, addresses: list[Address], answers: list[pd.DataFrame | str]) -> pd.DataFrame:
    faults = [each for each in answers if isinstance(each, str)]
    if faults and len(faults) == len(answers):
        raise InputError(faults[0])
    frames: dict[str, list[pd.DataFrame]] = {}
    notes = []
    for address, each in zip(addresses, answers, strict=True):
        if not isinstance(each, str):
            notes += each.attrs.pop("notes")
            frames.setdefault(address.model, []).append(each)
    table = (
        query.stack({model: pd.concat(parts) for model, parts in frames.items()})
        if frames
        else pd.DataFrame()
    )
    notes += [f"Left out: {fault}" for fault in faults[:MOST_FAULTS_SHOWN]]
    if len(faults) > MOST_FAULTS_SHOWN:
        notes.append(f"{len(faults) - MOST_FAULTS_SHOWN} more fits are left out.")
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


irf = _over_fits(responses.irf)
fevd = _over_fits(responses.fevd)
identification = _over_fits(responses.identification)
historical = _over_fits(history.historical)
shocks = _over_fits(history.shocks)
event = _over_fits(events.event)
conditional = _over_fits(conditioning.conditional)
kl = _over_fits(divergence.kl)
