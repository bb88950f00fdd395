"""A store's data as each origin knew them, in the models' units or in a published measure."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from clusterbvar.analysis.published.conversion import Conversion, ToMeasure
from clusterbvar.analysis.published.measures import Measure
from clusterbvar.core.dates import PERIODS_A_YEAR, frequency_name
from clusterbvar.core.real_time import Known, RealTime
from clusterbvar.errors import InputError
from clusterbvar.store import Store


class StoredData:
    """The data of a store, or of one replication of a study, read once. An origin is a row of `dates`."""

    def __init__(self, store: Store, replication: int | None = None) -> None:
        self.store, self.series, data = store, store.series(), store.data()
        self._data = data.sel(replication=replication) if "replication" in data.dims else data
        self._names = data["series"].to_numpy().tolist()
        first = data["date"].to_numpy()[0]
        self.dates = pd.period_range(first, periods=data.sizes["date"], freq=store.attributes["frequency"])

    def known(self, origin: int, variables: Sequence[str]) -> Known:
        real_time, values = self._of(variables)
        return real_time.known_at(origin, values)

    def past(self, origin: int, variables: Sequence[str]) -> np.ndarray:
        """Return the values (date, variable) up to the origin. They are NaN before its vintage starts."""
        values, first_row, _ = self.known(origin, variables)
        return np.vstack([np.full((first_row, len(variables)), np.nan), values])

    def conversion(self, origin: int, variable: str, measure: Measure | None) -> Conversion:
        """Return what takes paths of a variable from this origin to a measure."""
        if measure is None:
            return Conversion(self.past(origin, [variable])[:, 0])
        real_time, sources = self._levels(variable)
        past = real_time.sources_at(origin, sources)[: len(sources) - len(self.dates) + origin + 1, 0]
        year = PERIODS_A_YEAR[frequency_name(self.dates.freqstr)]
        return ToMeasure(past, measure, self.series[variable], year, self.dates[origin].ordinal)

    def outcomes(self, origin: int, variable: str, convert: Conversion, steps: int) -> np.ndarray:
        """Return what came about after an origin, in the measure of its conversion. It is NaN until known."""
        if not isinstance(convert, ToMeasure):
            real_time, values = self._of([variable])
            return real_time.outcomes_after(origin, steps, values)[:, 0]
        (real_time, sources), outcomes = self._levels(variable), np.full(steps, np.nan)
        for horizon in range(1, steps + 1):
            if (row := origin + convert.last_step(horizon)) < len(self.dates):
                outcomes[horizon - 1] = convert.outcome(
                    real_time.sources_of_outcome(row, sources)[:, 0], horizon
                )
        return outcomes

    def series_seen_from(self, origin: int, variable: str, measure: Measure | None) -> np.ndarray:
        """Return a value for every date: the origin's own up to it, and then the outcomes.

        An annual measure has a value at the end of each year only.
        """
        convert, later = self.conversion(origin, variable, measure), len(self.dates) - origin - 1
        values = np.append(convert.history()[-origin - 1 :], self.outcomes(origin, variable, convert, later))
        horizons = range(-origin, later + 1)
        return np.where([convert.last_step(each) == each for each in horizons], values, np.nan)

    def _levels(self, variable: str) -> tuple[RealTime, np.ndarray]:
        """Return a series (source date, 1) before its transformation, which ends where the data do."""
        (real_time, values), info = self._of([variable]), self.series[variable]
        if self._sources is not None:
            return real_time, self._sources[:, real_time.columns]
        if info.transform not in ("none", "log"):
            raise InputError(
                f"This store holds no levels of '{variable}', which `as` needs. Run its job again to add "
                "them."
            )
        return real_time, np.exp(values / info.scale) if info.transform == "log" else values / info.scale

    def _of(self, variables: Sequence[str]) -> tuple[RealTime, np.ndarray]:
        columns = [self._names.index(name) for name in variables]
        return self.store.real_time.of(columns), self._values[:, columns]

    @cached_property
    def _values(self) -> np.ndarray:
        return self._data.to_numpy()

    @cached_property
    def _sources(self) -> np.ndarray | None:
        sources = self.store.untransformed()
        return None if sources is None else sources.to_numpy()
