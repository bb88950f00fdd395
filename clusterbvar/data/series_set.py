"""The series that a [data] table asks for, from all their files, on one date axis."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.core.dates import PANDAS_FREQUENCIES, PERIODS_A_YEAR, frequency_name, parse_date
from clusterbvar.core.series import TRANSFORMATIONS, describe_series
from clusterbvar.data.grid import as_text, listed, toml_list
from clusterbvar.data.placeholders import Placeholder, find_lone_suspects, find_placeholders
from clusterbvar.data.settings import Data, Series
from clusterbvar.data.table import Table, read_table
from clusterbvar.data.transformed import TransformedSeries
from clusterbvar.data.transforms import FRED_CODES, aggregate, transform
from clusterbvar.errors import InputError, unknown

MOST_FILES = 500
MOST_VALUES = 20_000_000
"""The limit holds for all the files of a job together, and again for all its series."""


class SeriesSet:
    """Every entry of [data.series], and those other columns that are `wanted`, read and transformed.

    If `table_of` is given, it supplies the table of each entry in place of the entry's file.
    """

    def __init__(
        self,
        settings: Data,
        source: Any = None,
        wanted: Collection[str] | None = None,
        table_of: Callable[[Series], Table] | None = None,
    ) -> None:
        self.settings, self.source, self._table_of = settings, source, table_of
        self.notices: list[str] = []
        self._tables: dict[str, Table] = {}
        self.placeholders: dict[str, Placeholder] = {}
        """The placeholders of each series. They are blanked, and a job that would use them stops."""
        self._dropped: dict[str, str] = {}
        entries = dict(settings.series)
        others = self._others() if settings.others or not entries else []
        for name in wanted or ():
            if name not in entries and name not in others:
                raise InputError(unknown("series", name, [*entries, *others]))
        if wanted and settings.others != "complete":
            others = [name for name in others if name in wanted]
        entries |= dict.fromkeys(others, Series())
        if not entries:
            raise InputError("The data has no series with a value. Check the file.")
        self.frequency = self._frequency([self._table(entry) for entry in entries.values()])
        self.start, self.end = (
            None
            if text is None
            else parse_date(text, PANDAS_FREQUENCIES[self.frequency], key, last=key == "data.end")
            for key, text in (("data.start", settings.start), ("data.end", settings.end))
        )
        if self.start and self.end and self.start > self.end:
            raise InputError(
                f"data.start ({self.start}) comes after data.end ({self.end}). Correct one of them."
            )
        self._check_total(entries)
        self.series = {name: self._build(name, entry) for name, entry in entries.items()}
        self.periods_lost = {name: each.periods_lost for name, each in self.series.items()}
        if settings.others == "complete" and others:
            self._drop_incomplete(others)

    def require(self, name: str) -> None:
        """Refuse a name that is not among the series."""
        if name in self._dropped:
            raise InputError(
                f"The series '{name}' is {self._dropped[name]}, so others = \"complete\" leaves it out. "
                "Name it in [data.series] to keep it, or change start and end."
            )
        if name not in self.series:
            raise InputError(unknown("series", name, self.series))

    def frame(self) -> pd.DataFrame:
        """Return all series from start to end at the files' dates, with their ragged ends and holes."""
        frame = pd.DataFrame({name: each.values for name, each in self.series.items()}).sort_index()
        frame = frame[np.isin(frame.index.asi8, self._dates())].loc[self.start : self.end].rename_axis("date")
        if frame.empty:
            raise InputError("No date of the data lies between start and end. Correct them.")
        for each in self.series.values():
            each.check_defined(frame.index)
        return frame

    def gaps(self, dates: pd.PeriodIndex) -> list[str]:
        """Return notices of what a model would refuse among the `dates` of `frame`."""
        if self.frequency == "daily":
            return []
        absent = pd.period_range(dates[0], dates[-1]).difference(dates)
        holed = [
            name
            for name, each in self.series.items()
            if each.values.reindex(dates).loc[each.first : each.last].isna().any()
        ]
        notices = [f"There is a gap in the dates: no row for {listed(absent, 4)}."] if len(absent) else []
        return notices + [f"Values are missing inside {listed(holed)}."] * bool(holed)

    def _table(self, entry: Series) -> Table:
        file = self.settings.file_of(entry)
        # Among vintages with a column each, every series has a table of its own.
        key = file.model_dump_json() + (repr(entry.column) if self._table_of and not file.path else "")
        if key not in self._tables:
            if len(self._tables) == MOST_FILES:
                raise InputError(f"A job may read {MOST_FILES} files. Join some of them into one.")
            source = self.source if entry.path is None else None
            table = (
                self._table_of(entry) if self._table_of else read_table(file, source, self.settings.frequency)
            )
            self._tables[key] = table
            self.notices += [notice for notice in table.notices if notice not in self.notices]
            _check_values(sum(len(table.dates) * len(table.series) for table in self._tables.values()))
        return self._tables[key]

    def _check_total(self, entries: dict[str, Series]) -> None:
        """Refuse series that would be too large once they share their dates."""
        dates = self._dates()
        _check_values(len(entries) * (len(dates) if self.frequency == "daily" else int(np.ptp(dates)) + 1))

    def _dates(self) -> np.ndarray:
        """Return the ordinals of the dates that any file has, at the job's frequency."""
        frequency = PANDAS_FREQUENCIES[self.frequency]
        return np.unique(
            np.concatenate([t.dates.asfreq(frequency, "start").asi8 for t in self._tables.values()])
        )

    def _without_placeholders(self, name: str, entry: Series, raw: pd.Series) -> pd.Series:
        """Blank what seems to stand for no value, and say how to settle it."""
        if self.settings.description:
            return raw  # It was settled when the job was submitted.
        file = self.settings.file_of(entry)
        real = file.not_missing or []
        repeated = find_placeholders(raw.to_numpy(), real)
        if not (suspects := repeated or find_lone_suspects(raw.to_numpy(), real)):
            return raw
        found = raw[raw.isin(suspects)]
        more = f" and {len(found) - 1} later dates" if len(found) > 1 else ""
        message = (
            f"'{name}' is {as_text(float(found.iloc[0]))} at {found.index[0]}{more}"
            f"{', far outside its other values' if repeated else ''}. If that stands for no value, set "
            f"missing = {toml_list([*(file.missing or ()), *suspects])}. If it is real, set "
            f"not_missing = {toml_list([*real, *suspects])}."
        )
        if entry.path or entry.missing or entry.not_missing:
            message += " Put the key in this series' own entry."
        elif self.source is not None:
            message += " `fit` takes these keys as data_settings."
        if not repeated:
            self.notices.append(message)
            return raw
        dates = found.index.asfreq(PANDAS_FREQUENCIES[self.frequency], "start")
        self.placeholders[name] = Placeholder(dates, message)
        return raw.mask(raw.isin(repeated))

    def _others(self) -> list[str]:
        main = self._table(Series())
        if main.unusable:
            self.notices.append(f"Columns without numbers are left out: {listed(main.unusable)}.")
        entries = self.settings.series
        used = {
            main.find(entry.column or name) for name, entry in entries.items() if self._table(entry) is main
        }
        return [name for name in main.series if name not in used and name not in entries]

    def _frequency(self, tables: list[Table]) -> str:
        found = {frequency_name(table.dates.freqstr): table.name for table in tables}
        lowest = min(found, key=list(PANDAS_FREQUENCIES).index)
        reachable = "annual" if lowest == "half-yearly" else lowest
        wanted = self.settings.frequency
        if wanted is None and len(found) > 1:
            files = listed(f"{name} is {kind}" for kind, name in found.items())
            raise InputError(
                f"The files differ in frequency: {files}. "
                f'Set frequency = "{reachable}", and aggregate = "mean", "last" or "sum".'
            )
        ways = [self.settings.aggregate, *(entry.aggregate for entry in self.settings.series.values())]
        if wanted is None and any(ways):
            raise InputError(
                'aggregate needs the frequency to reach. Set it too, as in frequency = "quarterly".'
            )
        if wanted and list(PANDAS_FREQUENCIES).index(wanted) > list(PANDAS_FREQUENCIES).index(lowest):
            raise InputError(
                f'{found[lowest]} is {lowest} and cannot be made {wanted}. Set frequency = "{reachable}".'
            )
        return wanted or lowest

    def _build(self, name: str, entry: Series) -> TransformedSeries:
        table = self._table(entry)
        column = table.find(entry.column or name)
        raw = self._without_placeholders(name, entry, table.values(column))
        partial: list[pd.Period] = []
        how = None
        if (own := frequency_name(table.dates.freqstr)) != self.frequency:
            if not (how := entry.aggregate or self.settings.aggregate):
                raise InputError(
                    f"{table.name} is {own}. Say how '{name}' becomes {self.frequency}: "
                    'set aggregate = "mean", "last" or "sum".'
                )
            raw, partial = aggregate(raw, self.frequency, how)
            if raw.isna().all():
                raise InputError(
                    f"{table.name}: '{name}' has no complete {self.frequency} period. Leave it out."
                )
            if partial:
                self.notices.append(
                    f"'{name}' covers only part of {listed(partial, 4)}, and gets no value there."
                )
        if self.frequency != "daily" and len(raw) <= np.ptp(raw.index.asi8):
            raw = raw.reindex(pd.period_range(raw.index[0], raw.index[-1]))
        kind = self._transformation(name, entry.transform or self.settings.transform, table, column)
        values = entry.scale * (raw if kind == "none" else transform(raw, TRANSFORMATIONS[kind]))
        info = describe_series(name, column, kind, entry.scale, how)
        info = info._replace(label=entry.label or info.label, units=entry.units or info.units)
        lost = TRANSFORMATIONS[kind].periods_lost(PERIODS_A_YEAR.get(self.frequency, 0))
        first, last = raw.first_valid_index() + lost, raw.last_valid_index()
        return TransformedSeries(name, table, raw, values, info, lost, first, last, partial)

    def _transformation(self, name: str, kind: str, table: Table, column: str) -> str:
        if kind != "none" and self.frequency == "daily":
            raise InputError(f"{table.name} is daily. To transform '{name}', {lower_the_frequency('daily')}")
        if kind != "fred":
            return kind
        if (code := table.fred_codes.get(column, "").removesuffix(".0")) not in FRED_CODES:
            raise InputError(
                f"{table.name} gives '{column}' no FRED transformation code from 1 to 7. Use a raw FRED-MD "
                'or FRED-QD file, or name a transformation, as in transform = "diff".'
            )
        return FRED_CODES[code]

    def _drop_incomplete(self, others: list[str]) -> None:
        candidates = [self.series[name] for name in others]
        named = [self.series[name] for name in self.settings.series]
        # Without a start or an end, take the dates that most columns have, less what transformations cost.
        starts = sorted(each.raw.first_valid_index() for each in candidates)
        ends = sorted(each.last for each in candidates)
        earliest = starts[0] + max(each.periods_lost for each in candidates)
        usual = starts[len(starts) // 2] + (earliest - starts[0]).n
        first = max([max(self.start, earliest) if self.start else usual, *(each.first for each in named)])
        last = min(
            [min(self.end, ends[-1]) if self.end else ends[len(ends) // 2], *(each.last for each in named)]
        )
        dates = pd.period_range(first, last)
        dropped = [each.name for each in candidates if not np.isfinite(each.values.reindex(dates)).all()]
        reason = f"not complete from {first} to {last}"
        if len(dropped) == len(candidates):
            # A gap in the dates hits every series, and deserves its own message.
            candidates[0].check_complete(dates[~dates.isin(candidates[0].table.dates.asfreq(dates.freq))])
        if len(dropped) == len(self.series):
            raise InputError(f"Every series is {reason}. Change start and end.")
        for name in dropped:
            del self.series[name]
            self._dropped[name] = reason
        if dropped:
            self.notices.append(f"Left out, as {reason}: {', '.join(dropped)}.")


def lower_the_frequency(frequency: str) -> str:
    """Say how daily or half-yearly data reach a frequency that models take."""
    choices = '"annual"' if frequency == "half-yearly" else '"monthly" (or "quarterly", "annual")'
    return f'set frequency = {choices} and aggregate = "mean", "last" or "sum".'


def _check_values(count: int) -> None:
    if count > MOST_VALUES:
        raise InputError(
            f"The data are beyond the limit of {MOST_VALUES:,} values. Use fewer files or series."
        )
