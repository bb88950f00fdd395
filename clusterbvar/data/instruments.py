"""Read the instruments that structural shocks name, so that a job or a query carries their values."""

from collections.abc import Mapping
from pathlib import Path

from clusterbvar.core.shocks import Shock
from clusterbvar.data.series_set import SeriesSet
from clusterbvar.data.settings import Data, Series
from clusterbvar.errors import InputError


def with_instrument_values(shocks: Mapping[str, Shock], folder: Path) -> dict[str, Shock]:
    """Return the shocks with the values of their instruments. Relative paths start at `folder`."""
    return {name: _with_values(name, shock, folder) for name, shock in shocks.items()}


def _with_values(name: str, shock: Shock, folder: Path) -> Shock:
    if shock.instrument is None or "path" not in shock.instrument:
        return shock
    where = f"The instrument of the shock '{name}': "
    entry = Series.parse(shock.instrument, where).rooted(folder)
    try:
        whole_file = Data(**entry.file_keys())
        frame = SeriesSet(whole_file if entry.column is None else Data(series={name: entry})).frame()
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    if entry.column is None:
        if frame.shape[1] > 1:
            choices = ", ".join(frame.columns[:12])
            raise InputError(f"{where}the file has several series. Name one as column, out of: {choices}.")
        named = shock.model_copy(update={"instrument": shock.instrument | {"column": frame.columns[0]}})
        return _with_values(name, named, folder)
    values = {str(date): float(value) for date, value in frame[name].dropna().items()}
    return shock.model_copy(update={"instrument": values})
