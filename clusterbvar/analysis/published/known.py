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

    def outcomes(self, origin: int, variables: Sequence[str], steps: int) -> np.ndarray:
        """Return the path (steps, variable) that came about, with the ragged edge as the origin knew it."""
        real_time, values = self._of(variables)
        path, edge = (
            real_time.outcomes_after(origin, steps, values),
            self.known(origin, variables).edge[:steps],
        )
        path[: len(edge)] = np.where(np.isnan(edge), path[: len(edge)], edge)
        return path

    def conversion(self, origin: int, variable: str, measure: Measure | None) -> Conversion:
        """Return what takes paths of a variable from this origin to a measure."""
        past, info = self.past(origin, [variable])[:, 0], self.series[variable]
        if measure is None:
            return Conversion(past)
        if self._sources is not None:
            column = [self._names.index(variable)]
            sources = self.store.real_time.of(column).sources_at(origin, self._sources[:, column])
            levels = sources[: len(sources) - len(self.dates) + origin + 1, 0]
        elif info.transform in ("none", "log"):
            levels = np.exp(past / info.scale) if info.transform == "log" else past / info.scale
        else:
            raise InputError(
                f"This store holds no levels of '{variable}', which `as` needs. Run its job again: that adds "
                "them, and fits nothing anew."
            )
        year = PERIODS_A_YEAR[frequency_name(self.dates.freqstr)]
        return ToMeasure(levels, measure, info, year, self.dates[origin].ordinal)

    def series_seen_from(self, origin: int, variable: str, measure: Measure | None) -> np.ndarray:
        """Return a value for every date: the origin's own up to it, and then the outcomes.

        An annual measure has a value at the end of each year only.
        """
        convert, later = self.conversion(origin, variable, measure), len(self.dates) - origin - 1
        values = np.append(
            convert.history()[-origin - 1 :], convert(self.outcomes(origin, [variable], later))
        )
        horizons = range(-origin, later + 1)
        return np.where([convert.last_step(each) == each for each in horizons], values, np.nan)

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
