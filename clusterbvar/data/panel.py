"""From the [data] table to a dated, checked panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterbvar.data.dates import parse_date
from clusterbvar.data.settings import Data, Series
from clusterbvar.data.transforms import FRED_CODES, transform
from clusterbvar.errors import InputError, unknown

BUNDLED = Path(__file__).parent / "bundled" / "us_macro.csv"


@dataclass(frozen=True)
class Panel:
    """Complete series on a gap-free date axis, with the later values of the exogenous ones."""

    frame: pd.DataFrame
    future: pd.DataFrame
    notices: list[str]


def _dated(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame.index, pd.PeriodIndex):
        months = pd.PeriodIndex([pd.Period(str(date), "M") for date in frame.index])
        frame = frame.set_axis(months.asfreq({3: "Q", 12: "Y"}.get(np.diff(months.asi8).min(), "M")))
    return frame.reindex(pd.period_range(frame.index.min(), frame.index.max(), name="date")).astype(float)


def _read(path: str | Path) -> tuple[pd.DataFrame, dict[str, float]]:
    if not Path(path).is_file():
        raise InputError(f"The data file {path} does not exist. Check the path.")
    frame = pd.read_csv(path, index_col=0, float_precision="round_trip").dropna(how="all")
    labels = frame.index.astype(str).str.lower().str.rstrip(":")
    codes = frame[labels == "transform"].max().to_dict()
    return _dated(frame[~labels.isin(["transform", "factors"])].select_dtypes("number")), codes


def load_panel(
    settings: Data, source: Any = None, *, modelled: Sequence[str] | None = None, exogenous: Sequence[str] = ()
) -> Panel:
    """Read, transform, trim and check the series."""
    main = _read(settings.path or BUNDLED) if source is None else (_dated(source), {})
    entries = dict(settings.series)
    if settings.others or not entries:
        used = {entry.column or name for name, entry in entries.items()} | set(entries)
        entries |= {name: Series() for name in main[0] if name not in used}
    columns = {}
    for name, entry in entries.items():
        table, codes = _read(entry.path) if entry.path else main
        column, kind = entry.column or name, entry.transform or settings.transform
        if column not in table:
            raise InputError(unknown("column", column, table))
        year = {"M": 12, "Q": 4, "Y": 1}[table.index.freqstr[0]]
        step = FRED_CODES[int(codes[column])] if kind == "fred" else kind
        columns[name] = entry.scale * transform(table[column], step, year)
    whole = pd.DataFrame(columns)
    start, end = (
        None if text is None else parse_date(text, whole.index.freqstr, f"data.{key}")
        for key, text in (("start", settings.start), ("end", settings.end))
    )
    frame = whole.loc[start:end]
    if settings.others == "complete":
        frame = frame[[name for name in frame if name in settings.series or frame[name].notna().all()]]
    for name in [*(modelled or ()), *exogenous]:
        if name not in frame:
            raise InputError(unknown("series", name, frame))
    frame = frame[[name for name in frame if modelled is None or name in modelled or name in exogenous]]
    frame = frame.loc[frame.dropna().index[0] : frame.dropna().index[-1]]
    for name, values in frame.items():
        if not np.isfinite(values).all():
            raise InputError(f"'{name}' has no value at {values.index[~np.isfinite(values)][0]}.")
        if values.nunique() == 1 and name not in exogenous:
            raise InputError(f"'{name}' is constant. Leave it out.")
    return Panel(frame, whole.loc[frame.index[-1] + 1 :, [name for name in frame if name in exogenous]], [])
