"""From series that have been read to a dated, checked panel."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from clusterbvar.core.real_time import RealTime
from clusterbvar.core.series import SeriesInfo
from clusterbvar.data.frozen import read_description
from clusterbvar.data.grid import listed
from clusterbvar.data.series_set import SeriesSet, TransformedSeries, lower_the_frequency
from clusterbvar.errors import InputError, unknown


@dataclass(frozen=True)
class Panel:
    """The data as models see it."""

    frame: pd.DataFrame
    """Float64 series on a gap-free PeriodIndex named "date", with no missing value."""
    future: pd.DataFrame
    """The exogenous series at the dates that follow `frame`; NaN where unknown."""
    notices: list[str]
    """What was trimmed, left out or assumed, for the user to read."""
    series: dict[str, SeriesInfo] = field(default_factory=dict)
    """The description of each column of `frame`. Simulated data have none."""
    untransformed: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The series before transformation and scale, from the earliest date that a transformation used."""
    real_time: RealTime = field(default_factory=RealTime)
    """The ragged edges and the vintages of the columns of `frame`."""


def panel_of(series_set: SeriesSet, modelled: Sequence[str] | None, exogenous: Sequence[str] = ()) -> Panel:
    """Trim and check series that have been read."""
    settings = series_set.settings
    _refuse_placeholders(series_set, modelled, exogenous)
    for name in (*(modelled or ()), *exogenous):
        series_set.require(name)
    used = [
        each
        for name, each in series_set.series.items()
        if modelled is None or name in (*modelled, *exogenous)
    ]
    if not used:
        raise InputError("No series is modelled. Name at least one.")
    if (frequency := series_set.frequency) in ("daily", "half-yearly"):
        kind = "daily or weekly" if frequency == "daily" else frequency
        raise InputError(f"{used[0].table.name} is {kind}. For a model, {lower_the_frequency(frequency)}")
    dates = _shared_dates(used, series_set.start, series_set.end)
    for each in used:
        each.check_defined(dates)
        each.check_complete(dates)
    frame = _frame(used, dates)
    for name, values in frame.items():
        if name not in exogenous and values.min() == values.max():
            raise InputError(
                f"The series '{name}' is constant ({values.iloc[0]:g}) from {dates[0]} to {dates[-1]}, so it "
                "cannot be modelled. Leave it out."
            )
    given = [each for each in used if each.name in exogenous]
    later = pd.period_range(dates[-1] + 1, max([dates[-1], *(each.last for each in given)]), name="date")
    for each in given:
        each.check_defined(later)
    modelled_series = [each for each in used if each.name not in exogenous] or used
    notices = series_set.notices + _trimming_notices(series_set, used, modelled_series, dates)
    if settings.description:
        return Panel(frame, _frame(given, later), notices, *read_description(settings.description, frame))
    real_time = _ragged_edge(series_set, used, exogenous, dates[-1])
    return Panel(frame, _frame(given, later), notices, *_describe(used, dates), real_time)


def _ragged_edge(
    series_set: SeriesSet, used: list[TransformedSeries], exogenous: Sequence[str], last: pd.Period
) -> RealTime:
    """Return the values after the `last` complete date, and how far each series leads the slowest."""
    settings, modelled = series_set.settings, [each for each in used if each.name not in exogenous]
    if not (settings.ragged or settings.delays):
        return RealTime()
    end = max([last, *(each.last for each in modelled)])
    later = pd.period_range(last + 1, min(end, series_set.end or end), name="date")
    for each in modelled:
        each.check_defined(later)
    edge = _frame(modelled, later).reindex(
        pd.period_range(last + 1, periods=max(1, len(later))), columns=[each.name for each in used]
    )
    for name in settings.delays:
        if name not in series_set.series:
            raise InputError(f"data.delays: {unknown('series', name, series_set.series)}")
        if name in exogenous:
            raise InputError(f"data.delays: '{name}' is exogenous, so its future is given. Leave it out.")
    delays = np.array([settings.delays.get(each.name, 0) for each in used])
    lead = np.where(edge.columns.isin(exogenous), 0, delays.max() - delays)
    return RealTime(edge.to_numpy(dtype=float), lead if settings.delays else None)


def _refuse_placeholders(
    series_set: SeriesSet, modelled: Sequence[str] | None, exogenous: Sequence[str]
) -> None:
    """Stop at a placeholder that a model would see, if it were a value."""
    for name, (dates, message) in series_set.placeholders.items():
        if modelled is not None and name not in (*modelled, *exogenous):
            continue
        if series_set.start:
            dates = dates[dates >= series_set.start - series_set.periods_lost[name]]
        if series_set.end and name not in exogenous:
            dates = dates[dates <= series_set.end]
        if len(dates):
            raise InputError(f"The series {message}")


def _describe(
    used: list[TransformedSeries], dates: pd.PeriodIndex
) -> tuple[dict[str, SeriesInfo], pd.DataFrame]:
    longer = pd.period_range(dates[0] - max(each.periods_lost for each in used), dates[-1], name="date")
    untransformed = pd.DataFrame({each.name: each.raw.reindex(longer) for each in used}, dtype=float)
    return {each.name: each.info for each in used}, untransformed


def _frame(series: list[TransformedSeries], dates: pd.PeriodIndex) -> pd.DataFrame:
    return pd.DataFrame({each.name: each.values.reindex(dates) for each in series}, dates, dtype=float)


def _shared_dates(
    used: list[TransformedSeries], start: pd.Period | None, end: pd.Period | None
) -> pd.PeriodIndex:
    latest, earliest = max(used, key=lambda each: each.first), min(used, key=lambda each: each.last)
    first, last = max(latest.first, start or latest.first), min(earliest.last, end or earliest.last)
    if first >= last:
        begins = f"data.start is {start}" if first == start else f"'{latest.name}' starts at {first}"
        ends = f"data.end is {end}" if last == end else f"'{earliest.name}' ends at {last}"
        raise InputError(
            f"The sample has too few rows: {begins} and {ends}. Give more data, widen start and end, "
            "or leave out a short series."
        )
    return pd.period_range(first, last, name="date")


def _trimming_notices(
    series_set: SeriesSet,
    used: list[TransformedSeries],
    modelled: list[TransformedSeries],
    dates: pd.PeriodIndex,
) -> list[str]:
    notices, start, end = [], series_set.start, series_set.end
    # The periods that a transformation costs are no surprise.
    lost = max(each.periods_lost for each in used)
    if dates[0] > (expected := start or min(each.raw.index[0] for each in modelled) + lost):
        names = listed((each.name for each in used if each.first == dates[0]), 4)
        notices.append(
            f"The sample is trimmed to start at {dates[0]}, not {expected}: no earlier value for {names}."
        )
    # Rows that only carry the future of exogenous series are no loss.
    final = max(each.last if len(modelled) < len(used) else each.raw.index[-1] for each in modelled)
    if dates[-1] < (expected := end or final):
        names = listed((each.name for each in used if each.last == dates[-1]), 4)
        notice = f"The sample is trimmed to end at {dates[-1]}, not {expected}: no later value for {names}."
        if ahead := [each.name for each in modelled if each.last > dates[-1]]:
            later = f"the later values of {listed(ahead, 4)}"
            if series_set.settings.ragged or series_set.settings.delays:
                notice = f"The last complete date is {dates[-1]}. Its forecasts are conditional on {later}."
            else:
                notice += f" To make the forecasts conditional on {later}, set ragged = true under [data]."
        notices.append(notice)
    return notices
