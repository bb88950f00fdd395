"""From vintages to a panel: the latest as its data, one for each origin, and the outcomes to score on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterbvar.core.real_time import RealTime
from clusterbvar.data.panel import Panel, panel_of
from clusterbvar.data.series_set import SeriesSet
from clusterbvar.data.settings import Data, Series
from clusterbvar.data.vintage_files import VintageFiles
from clusterbvar.errors import InputError

MOST_VALUES = 40_000_000


class Vintage(NamedTuple):
    """The series of a job as they stood on one day, on the dates of the latest vintage."""

    day: date
    origin: int
    """The row of its last complete date."""
    values: np.ndarray
    """(dates, series), up to the last date at which any series has a value."""
    sources: np.ndarray
    """The series before their transformations."""
    released: list[date]
    """The day on which each series had last come out."""


def latest_vintage(settings: Data) -> SeriesSet:
    files = VintageFiles(settings)
    return files.series_set(files.days()[-1], settings, None)


def real_time_panel(settings: Data, modelled: Sequence[str] | None) -> Panel:
    """Read every vintage of the `modelled` series, by default of all."""
    files = VintageFiles(settings)
    latest = panel_of(files.series_set(files.days()[-1], settings, modelled), modelled)
    rows = len(latest.frame)
    vintages: list[Vintage] = []
    releases: dict[int, np.ndarray] = {}
    outcomes = _Outcomes(latest.frame.shape, settings.outcome or "first")
    for vintage in _read_all(files, latest):
        # Of vintages that end at the same date, a later one would change forecasts that were already made.
        if (vintages[-1].origin if vintages else 0) < vintage.origin < rows:
            vintages.append(vintage)
        outcomes.take_from(vintage)
        releases[vintage.day.toordinal()] = vintage.sources
        needed = {each.day.toordinal() for each in vintages}.union(np.unique(outcomes.day).tolist())
        releases = {day: sources for day, sources in releases.items() if day in needed}
        if len(releases) * latest.frame.size > MOST_VALUES:
            raise InputError(
                f"The vintages hold over {MOST_VALUES:,} values. Use fewer series or vintages, or a later "
                "start."
            )
    origins, days = np.array([(each.origin, each.day.toordinal()) for each in vintages]).T.copy()
    scored = outcomes.complete_after(origins[0])[:, None]
    # The latest release is never final, so no origin knows it.
    known_from = np.searchsorted(days, outcomes.day.max(axis=1)) if outcomes.wanted else len(days)
    real_time = RealTime(
        edge=latest.real_time.edge,
        vintages=_stacked(vintages, settings.ragged),
        vintage_origin=origins,
        releases=np.stack(list(releases.values())),
        release_day=np.array([str(date.fromordinal(day)) for day in releases]),
        vintage_release=np.flatnonzero(np.isin(list(releases), days)),
        outcomes=np.where(scored, outcomes.values, np.nan),
        outcome_release=np.where(scored, np.searchsorted(list(releases), outcomes.day), -1),
        outcome_origin=np.where(scored[:, 0], np.append(origins, rows)[known_from], rows),
    )
    first, last = latest.frame.index[origins[[0, -1]]]
    summary = f"The vintages give {len(origins)} origin{'s' * (len(origins) > 1)}, from {first} to {last}."
    return replace(latest, notices=[*files.notices, *latest.notices, summary], real_time=real_time)


def _stacked(vintages: list[Vintage], with_edges: bool) -> np.ndarray:
    seen = [each.values if with_edges else each.values[: each.origin + 1] for each in vintages]
    stacked = np.full((len(seen), max(map(len, seen)), seen[0].shape[1]), np.nan)
    for own, values in zip(stacked, seen, strict=True):
        own[: len(values)] = values
    return stacked


def _read_all(files: VintageFiles, latest: Panel) -> Iterator[Vintage]:
    """Yield the vintages in order, each with the series and the transformations of the `latest`."""
    given, names, dates = files.settings.series, list(latest.frame.columns), latest.frame.index
    entries = {}
    for name in names:
        entry = given.get(name, Series())
        fixed = {"column": entry.column or name, "transform": latest.series[name].transform}
        entries[name] = entry.model_copy(update=fixed)
    settings = files.settings.model_copy(update={"series": entries, "others": None, "ragged": True})
    for day in files.days(list(entries.values())):
        try:
            series_set = files.series_set(day, settings, None)
            if min(each.last for each in series_set.series.values()) <= dates[0]:
                continue
            panel = panel_of(series_set, None)
        except InputError as error:
            raise InputError(f"In the vintage of {day}: {error}") from None
        last, edge = panel.frame.index[-1], np.asarray(panel.real_time.edge)
        values = np.vstack([panel.frame.reindex(pd.period_range(dates[0], last)), edge])
        raw = [each.raw.reindex(latest.untransformed.index) for each in series_set.series.values()]
        released = [files.released(entry, day) for entry in entries.values()]
        yield Vintage(day, last.ordinal - dates[0].ordinal, values, np.column_stack(raw), released)


class _Outcomes:
    """Collects one release of every value, from vintages that arrive in order."""

    def __init__(self, shape: tuple[int, int], release: str | int) -> None:
        self.wanted = {"first": 1, "latest": None}.get(str(release), release)
        self.values, self.releases = np.full(shape, np.nan), np.zeros(shape, dtype=int)
        self.day = np.full(shape, date.max.toordinal())
        """When each value came out."""
        self.released = np.zeros(shape[1], dtype=int)

    def take_from(self, vintage: Vintage) -> None:
        values = np.full(self.values.shape, np.nan)
        values[: len(vintage.values)] = vintage.values[: len(values)]
        released = np.array([day.toordinal() for day in vintage.released])
        # A vintage that only brings news of other series is no new release of this one.
        is_new = ~np.isnan(values) & ((released != self.released) | (self.releases == 0))
        self.releases += is_new
        self.released = released
        if self.wanted is not None:
            is_new &= self.releases == self.wanted
        self.values[is_new], self.day[is_new] = values[is_new], vintage.day.toordinal()

    def complete_after(self, origin: int) -> np.ndarray:
        """Return which dates follow the first origin, and precede any whose outcomes are still to come."""
        complete = np.zeros(len(self.values), dtype=bool)
        complete[origin + 1 :] = np.logical_and.accumulate(~np.isnan(self.values[origin + 1 :]).any(axis=1))
        return complete
