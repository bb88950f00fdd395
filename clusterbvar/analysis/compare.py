"""How the latest forecasts moved between two stores, or between two releases of one."""

from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.analysis.answers import make_table
from clusterbvar.analysis.frames import VARIANTS
from clusterbvar.analysis.published.known import StoredData
from clusterbvar.analysis.published.measures import AS
from clusterbvar.analysis.query import Query
from clusterbvar.analysis.structural.fits import StoredFit, holds_vars
from clusterbvar.analysis.structural.news import earlier_forecast, split_change
from clusterbvar.errors import InputError
from clusterbvar.store import Store


def previous_release(store: Store) -> Store:
    """Open the latest release before the store's own."""
    releases = store.releases()
    if len(releases) < 2:
        raise InputError(
            f"{store.url} has no earlier release. Name the two stores to compare, or make a release with "
            "`run --update`."
        )
    return store.open_release(releases[-2])


def compare(old: Store, new: Store, filters: dict[str, Any]) -> pd.DataFrame:
    """Set each forecast from the last origin of `new` against the last one of `old` for the same date."""
    _refuse_unlike(old, new)
    if "origin" in filters:
        raise InputError("The forecasts from each store's last origin are compared. Leave origin out.")
    if AS in filters:
        raise InputError("The parts of a change add up in the models' units only. Leave as out.")
    query = Query(new, filters)
    latest = make_table(query, "forecasts", origin="last")
    notes = [f"The pool '{pool}' is left out. Compare its models." for pool in query.pools]
    frames = []
    for model in query.chosen:
        try:
            rows, note = _compare_model(old, new, model, latest[latest["model"] == model])
            frames.append(rows)
        except InputError as error:
            note = f"is left out. {error}"
        notes += [f"'{model}' {note}"] * bool(note)
    if not frames:
        raise InputError(" ".join(["No model can be compared.", *notes[:3]]))
    table = query.join(frames)
    last = [column for column in ("exogenous", "reestimation", "units") if column in table]
    table = table[[*table.columns.drop(last), *last]]
    table.attrs["notes"] = notes
    return table


def _refuse_unlike(old: Store, new: Store) -> None:
    if old.has("truth/summary") or new.has("truth/summary"):
        raise InputError("A Monte Carlo study has no releases of its data. Compare two stores of real data.")
    frequencies = old.attributes["frequency"], new.attributes["frequency"]
    if frequencies[0] != frequencies[1]:
        raise InputError(
            "The stores have the frequencies {} and {}. Compare like with like.".format(*frequencies)
        )


def _compare_model(old: Store, new: Store, model: str, latest: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Return the rows of one model, and what a reader should know of them."""
    if model not in old.models:
        raise InputError("The earlier results lack it.")
    gap = _periods_between(old, new, model)
    _refuse_other_units(old, new, model)
    earlier = make_table(Query(old).only(model), "forecasts", model=model, origin="last")
    if latest.empty or earlier.empty:
        raise InputError("Its last fit has failed or has not run yet. See `clusterbvar status`.")
    variants = [axis for axis in VARIANTS if axis in earlier and latest.get(axis, pd.Series()).notna().any()]
    keys = [*variants, "variable", "date"]
    names = [column for column in latest.columns[: latest.columns.get_loc("mean")] if column != "origin"]
    rows = latest[[*names, "mean", "units"]].merge(
        earlier[[*keys, "mean"]], "left", keys, suffixes=("", "_old")
    )
    rows.insert(len(names), "old", rows.pop("mean_old"))
    rows = rows.rename(columns={"mean": "new"})

    effects, note = {}, ""
    try:
        fit = _iterated_fit(old, model)
        cells = rows["horizon"].to_numpy() - 1, pd.Index(fit.variables).get_indexer(rows["variable"])
        shared, steps = cells[1] >= 0, int(rows["horizon"].max())
        # The old release stored only its own horizons, but its draws reach every date.
        from_draws = np.where(shared, earlier_forecast(fit, gap, steps)[cells], np.nan)
        rows["old"] = rows["old"].where(rows["old"].notna(), from_draws)
        effects = {name: values[cells] for name, values in _effects(fit, new, gap, steps).items()}
        if _shaping_settings(fit.settings) != _shaping_settings(new.models[model]["settings"]):
            note = "has other settings in the two stores, so reestimation includes their effect."
    except InputError as error:
        note = f"is not split. {error}"
    rows = rows.assign(change=rows["new"] - rows["old"], **effects)
    if effects:
        rows["reestimation"] = rows["change"] - rows[list(effects)].sum(axis=1)
    if rows["old"].isna().all():
        raise InputError(
            "Its two forecasts share no date. Give the job consecutive horizons, such as [1, 2, 3, 4]."
        )
    return rows[rows["old"].notna()], note


def _periods_between(old: Store, new: Store, model: str) -> int:
    first, last = (
        pd.Period(each.models[model]["last_origin"], each.attributes["frequency"]) for each in (old, new)
    )
    if last < first:
        raise InputError(
            f"The old forecast is from {first}, and the new one from {last}. Name the older first."
        )
    return len(pd.period_range(first, last)) - 1


def _refuse_other_units(old: Store, new: Store, model: str) -> None:
    before, after = old.series(), new.series()
    for name in new.attributes["work"][model]["series"]:
        was, now = before.get(name, after[name]), after[name]
        if was.transform and now.transform and (was.transform, was.scale) != (now.transform, now.scale):
            raise InputError(f"The series '{name}' was the {was.units}, and is now the {now.units}.")


def _iterated_fit(store: Store, model: str) -> StoredFit:
    if not holds_vars(store, model):
        raise InputError("It stores no draws or estimates of a VAR.")
    fit = StoredFit(store, model)
    if fit.direct:
        raise InputError("It makes direct forecasts.")
    return fit


def _effects(old: StoredFit, store: Store, gap: int, steps: int) -> dict[str, np.ndarray]:
    if old.changes_over_time:
        raise InputError("Its parameters change over time.")
    new = _iterated_fit(store, old.model) if old.settings["exogenous"] else old
    regressors = [each.store.dataset(f"{old.model}/summary")["regressor"].to_numpy() for each in (old, new)]
    stored = StoredData(store)
    if set(old.variables) <= set(stored.series) and np.array_equal(regressors[0], regressors[1]):
        data, _, edge = stored.known(stored.dates.get_loc(old.dates[-1] + gap), old.variables)
        if len(data) >= old.lags + gap:
            return split_change(old, new, data[-old.lags - gap :], edge, steps)
    raise InputError("The new results lack some of its series or regressors.")


def _shaping_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that shape a fit, without those that only say which forecasts to make."""
    shaping = {key: value for key, value in settings.items() if key not in ("forecast", "sampler") and value}
    return shaping | {"window": settings["forecast"].get("window")}
