"""The settings of one fit in a store, and the data that it knew at its origin."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from clusterbvar.analysis.published.conversion import Conversion
from clusterbvar.analysis.published.known import StoredData
from clusterbvar.analysis.published.measures import Measure, units_of
from clusterbvar.core.dates import DateRange, covered, parse_date
from clusterbvar.core.plausibility import units_warning
from clusterbvar.errors import InputError, unknown
from clusterbvar.store import Store


class FitData:
    """All of a fit but its parameters. A subclass names the `variables`, and then moves to an origin."""

    variables: list[str]
    measures: Mapping[str, Measure] = {}
    """The published measure of each variable that questions about the future are put in."""

    def __init__(self, store: Store, model: str, replication: int | None) -> None:
        if model not in store.models:
            raise InputError(unknown("model", model, store.models))
        self.store, self.model, self.replication = store, model, replication
        self.kind, self.settings = store.models[model]["kind"], store.models[model]["settings"]
        self.lags: int = self.settings.get("lags", 1)
        self.horizons: list[int] = self.settings["forecast"]["horizons"]
        self.direct = self.settings["forecast"]["method"] == "direct"
        self.stored_data = StoredData(store, replication)
        self.notes: list[str] = []
        """What the user should know of the answer."""

    def _move_to(self, origin: str) -> None:
        self.origin, row = origin, self.stored_data.dates.get_loc(origin)
        self.dates = self.stored_data.dates[: row + 1]
        """The dates of the data, up to the origin."""
        self.data = self.stored_data.past(row, self.variables)
        """The values (date, variable) up to the origin, in its own vintage."""
        _, self._start, self.edge = self.stored_data.known(row, self.variables)
        """The `edge` holds the values (step, variable) after the origin that it knew, and NaN elsewhere."""

    @property
    def skipped(self) -> np.ndarray:
        """Which of the `dates` the model learned nothing from."""
        return self.skipped_among(self.dates)

    def skipped_among(self, dates: pd.PeriodIndex) -> np.ndarray:
        return covered(dates, [DateRange.parse(each) for each in self.settings.get("skip") or ()], "skip")

    @property
    def first_row(self) -> int:
        """The row of the data at which the one-step regression starts."""
        window = self.settings["forecast"].get("window") or len(self.dates)
        return max(self._start, len(self.dates) - window) + self.lags

    def position(self, variable: str) -> int:
        if variable not in self.variables:
            raise InputError(f"In model '{self.model}': {unknown('variable', variable, self.variables)}")
        return self.variables.index(variable)

    def row(self, date: str, key: str) -> int:
        """The row of a date within the sample, which the user gave under `key`."""
        period, sample = parse_date(date, self.dates.freqstr, key), self.dates[self.first_row :]
        if period not in sample:
            raise InputError(
                f"{key} is {date}, outside the sample of '{self.model}'. Choose from {sample[0]} to "
                f"{sample[-1]}."
            )
        return int(self.dates.get_loc(period))

    def date(self, horizon: int) -> str:
        return str(self.dates[-1] + horizon)

    def levels(self, quantiles: list[float] | None) -> list[float]:
        """The quantiles that were asked for, or else the job's."""
        return sorted(set(quantiles or self.settings["forecast"]["quantiles"]))

    def require_iterated(self, what: str) -> None:
        if self.direct:
            raise InputError(
                f"Model '{self.model}' makes direct forecasts, one regression per horizon, so it has no "
                f'{what}. Fit it with method = "iterated".'
            )

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def check_units(self, what: str, variable: str, value: float) -> None:
        """Note a `value` of the user's that lies far from its series."""
        history, info = self.conversion(variable).history(), self.stored_data.series[variable]
        if measure := self.measures.get(variable):
            info = info._replace(units=units_of(variable, info, measure), transform=None)
        cure = "To write it as a level or an annual rate, choose one with `as`, such as --as level."
        history = history[np.isfinite(history)]
        if len(history) and (warning := units_warning(f"The {what} for {variable}", value, history, info)):
            self.note(warning if info.transform in (None, "none") else f"{warning} {cure}")

    def conversion(self, variable: str) -> Conversion:
        """What takes the paths of a variable to its measure."""
        self.position(variable)
        return self.stored_data.conversion(len(self.dates) - 1, variable, self.measures.get(variable))

    def steps_for(self, horizon: int) -> int:
        """The steps that cover the ragged edge, and every measure up to a horizon."""
        annual = [name for name in self.variables if name in self.measures and self.measures[name].annual]
        return max(
            horizon, len(self.edge), *(self.conversion(name).last_step(horizon) for name in annual[:1])
        )

    def outcomes(self, variable: str, steps: int) -> np.ndarray:
        """What came about over some steps, in the variable's measure. It is NaN until known."""
        return self.stored_data.outcomes(len(self.dates) - 1, variable, self.conversion(variable), steps)
