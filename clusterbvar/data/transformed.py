"""One series before and after its transformation, and the checks of its values."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from clusterbvar.core.series import TRANSFORMATIONS, SeriesInfo
from clusterbvar.data.table import Table
from clusterbvar.errors import InputError


@dataclass
class TransformedSeries:
    """One series before and after its transformation, with what is needed to explain a fault in it."""

    name: str
    table: Table
    raw: pd.Series
    values: pd.Series
    info: SeriesInfo
    periods_lost: int
    first: pd.Period
    last: pd.Period
    """From `first` to `last`, a date without a value is a hole and not a ragged end."""
    partial: list[pd.Period]
    """The periods that have too few values to aggregate."""

    def check_defined(self, dates: pd.PeriodIndex) -> None:
        """Refuse a value at these `dates` that cannot be transformed, such as a log of zero."""
        if not (undefined := dates[np.isinf(self.values.reindex(dates).to_numpy())]).size:
            return
        inputs = self.raw.loc[undefined[0] - self.periods_lost : undefined[0]]
        log = TRANSFORMATIONS[self.info.transform or "none"].log
        culprits = inputs[inputs <= 0 if log else inputs == 0]
        if culprits.empty:
            raise InputError(
                f"The series '{self.name}' overflows at {undefined[0]}. Check its values and scale."
            )
        need = "a log needs positive values" if log else "a percent change cannot start from zero"
        raise InputError(
            f"{self.table.name}: the series '{self.name}' is {culprits.iloc[0]:g} at {culprits.index[0]}, "
            f"but {need}. Choose another transform, or a start or end that leaves this date out."
        )

    def check_complete(self, dates: pd.PeriodIndex) -> None:
        """Refuse a missing value at these `dates`."""
        if not (holes := dates[self.values.reindex(dates).isna().to_numpy()]).size:
            return
        earlier = self.raw.loc[: holes[0]]
        date = earlier.index[earlier.isna()][-1]
        if date in self.partial:
            fault = f"the series '{self.name}' has too few values in {date} to aggregate"
        elif date not in self.table.dates.asfreq(dates.freq):
            fault = f"there is a gap in the dates: {date} is missing"
        else:
            fault = f"the series '{self.name}' has a gap: its value at {date} is missing"
        # The cure that keeps more of the sample comes first.
        cures = [
            ((dates > holes[-1]).sum(), f'start = "{holes[-1] + 1}"'),
            ((dates < holes[0]).sum(), f'end = "{holes[0] - 1}"'),
        ]
        keys = " or ".join(key for rows, key in sorted(cures, reverse=True) if rows > 1)
        avoid = f", or avoid it with {keys}" if keys else ""
        raise InputError(f"{self.table.name}: {fault}, inside the sample. Fill it in{avoid}.")
