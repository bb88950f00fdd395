"""What every kind of model gives the sweep: settings, outputs, and steps that compute them."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Protocol

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeInt, PositiveInt

from clusterbvar.core import variables as stored
from clusterbvar.core.dates import DateRange, DateText, parse_date
from clusterbvar.core.real_time import RealTime
from clusterbvar.core.series import SeriesInfo
from clusterbvar.core.variables import Output, declare
from clusterbvar.data.observations import Observations
from clusterbvar.errors import InputError, unknown
from clusterbvar.settings import Settings, one_or_many

Arrays = dict[str, np.ndarray]
Step = tuple[int, ...]
"""Names one step of a fit. The empty tuple is the last step, which returns the outputs."""


def _distinct(names: list[str]) -> list[str]:
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"'{name}' is listed twice. List it once.")
    return names


def _ascending(values: list[Any]) -> list[Any]:
    return sorted(set(values))


def _dotted(grid: Any) -> Any:
    """TOML reads a dotted key without quotes as nested tables."""
    if not isinstance(grid, Mapping):
        return grid
    flat: dict[str, Any] = {}
    for key, values in grid.items():
        nested = isinstance(values, Mapping)
        flat |= {f"{key}.{inner}": own for inner, own in _dotted(values).items()} if nested else {key: values}
    return flat


Names = Annotated[list[str], BeforeValidator(one_or_many), AfterValidator(_distinct)]


class Forecast(Settings):
    """Which forecasts to make: the ``[forecast]`` table.

    Parameters
    ----------
    horizons
        How many periods ahead.
    first_origin, last_origin
        A forecast is made from every date between these two. By default both are the last date of the data.
    method
        "iterated" runs one fitted model forward, and "direct" fits a regression for each horizon.
    window
        If given, a fit sees only so many of the latest dates.
    quantiles
        The predictive quantiles to store.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> cb.Forecast(horizons=[4, 1], first_origin="2000Q1", last_origin="2019Q4").horizons
    [1, 4]
    """

    horizons: Annotated[
        list[Annotated[int, Field(gt=0, le=600)]],
        Field(min_length=1),
        BeforeValidator(one_or_many),
        AfterValidator(_ascending),
    ] = [1]
    first_origin: DateText | None = None
    last_origin: DateText | None = None
    method: Literal["iterated", "direct"] = "iterated"
    window: PositiveInt | None = None
    quantiles: Annotated[
        list[Annotated[float, Field(gt=0, lt=1)]], Field(min_length=1), AfterValidator(_ascending)
    ] = [0.05, 0.16, 0.5, 0.84, 0.95]


class Sampler(Settings):
    """How long to sample, and which draws to store: the ``[sampler]`` table.

    Parameters
    ----------
    draws, chains
        Each of the chains keeps so many draws.
    burn
        How many iterations are discarded first.
    thin
        How many iterations there are for each kept draw.
    max_thin
        If given, a fit whose diagnostics fail doubles `thin` and goes on, up to this.
    keep
        The origins whose draws are stored.
    keep_draws
        If given, at most so many evenly spaced draws of each chain are stored.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> cb.Sampler(draws=2000, max_thin=8).chains
    4
    """

    draws: Annotated[int, Field(ge=4)] = 5000
    burn: NonNegativeInt = 1000
    thin: PositiveInt = 1
    max_thin: PositiveInt | None = None
    chains: PositiveInt = 4
    keep: Literal["last", "all", "none"] = "last"
    keep_draws: PositiveInt | None = None


def random_stream(seed: int, *keys: int | str) -> np.random.Generator:
    """A generator that depends on the seed and the keys, and on nothing else."""
    digest = hashlib.sha256(repr([str(key) for key in keys]).encode()).digest()
    words = np.frombuffer(digest, dtype="<u4").tolist()
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=words))


@dataclass(frozen=True)
class Problem:
    """One model's share of a job. An origin is a row number of `data`: the last row a forecast may see."""

    name: str
    data: pd.DataFrame
    """Every series of the job, without gaps, on a PeriodIndex."""
    future: pd.DataFrame
    """The exogenous series at the dates that follow `data`; NaN where the file has no value."""
    forecast: Forecast
    """The job's settings, with the model's own laid over them. So is `sampler`."""
    sampler: Sampler
    seed: int = 0
    replication: int = 0
    """From 1 in a Monte Carlo study."""
    truth: Mapping[str, pd.DataFrame] | None = None
    """For simulated data: ``inclusion`` (equation, regressor) and ``psi_inclusion``, as 1 or 0."""
    series_info: Mapping[str, SeriesInfo] = field(default_factory=dict)
    """The units of the series, for messages. It is empty for simulated data and on workers."""
    real_time: RealTime = field(default_factory=RealTime)
    """The ragged edges and the vintages. Models see them through `observations`."""

    def random(self, origin: int, *keys: int | str) -> np.random.Generator:
        """The stream of this model, replication, origin date and `keys` (a chain, say)."""
        return random_stream(self.seed, self.name, self.replication, str(self.data.index[origin]), *keys)

    def series(self, names: Sequence[str] | None) -> list[str]:
        """`names`, checked; by default every series that no model takes as exogenous."""
        if names is None:
            return [name for name in self.data.columns if name not in self.future.columns]
        for name in names:
            if name not in self.data.columns:
                raise InputError(unknown("series", name, self.data.columns))
        return list(names)

    def row(self, date: str, key: str) -> int:
        """The row of a date that the user gave under `key`."""
        dates = self.data.index
        period = parse_date(date, dates.freqstr, key)
        if not dates[0] <= period <= dates[-1]:
            raise InputError(f"{key} is {date}, outside the data. Choose from {dates[0]} to {dates[-1]}.")
        return int(dates.get_loc(period))

    def origins(self, default_first: int | None = None) -> range:
        """The rows from ``first_origin``, or else `default_first`, to the last origin; or that one alone."""
        dates, first, last = self.data.index, default_first, len(self.data) - 1
        if (given := self.forecast.last_origin) is not None:
            # A year stands for the last of its periods that the data has.
            start, end = (parse_date(given, dates.freqstr, "last_origin", last=end) for end in (False, True))
            last = self.row(str(min(end, max(start, dates[-1]))), "last_origin")
        if self.forecast.first_origin is not None:
            first = self.row(self.forecast.first_origin, "first_origin")
        if given is not None and first is not None and first > last:
            raise InputError(f"last_origin is {given}, before the first origin, {dates[first]}. Move it.")
        return range(last if first is None else first, last + 1)

    def real_time_origins(self) -> Sequence[int]:
        """The `origins`, but if the job has vintages, only those at which one of them ends."""
        dates, rows = self.data.index, self.origins()
        if not (origins := self.real_time.origins(rows)):
            raise InputError(
                f"no vintage has its last complete date from {dates[rows[0]]} to {dates[rows[-1]]}. Set "
                "first_origin and last_origin around one that has."
            )
        return origins

    def observations(self, series: Sequence[str], skip: Sequence[DateRange] | None = None) -> Observations:
        """What each origin may see of these series, and what its forecasts are scored on."""
        forecast, real_time = self.forecast, self.real_time.of(self.data.columns.get_indexer(series))
        return Observations(
            self.data[list(series)], forecast.horizons, forecast.window, skip or (), real_time
        )

    def actual(self, origin: int, variables: Sequence[str]) -> np.ndarray:
        """The outcomes (horizon, variable), for scoring only; NaN beyond the data."""
        return self.observations(variables).outcomes(origin)


def forecast_outputs(*leading: str) -> dict[str, Output]:
    """The forecast group that every model fills, in the units of the data, after any `leading` axes."""
    predictive = (stored.mean, stored.sd, stored.quantiles)
    scores = (stored.log_score, stored.joint_log_score, stored.crps, stored.pit)
    return declare(*predictive, *scores, leading=leading) | declare(stored.actual)


class States(Protocol):
    """Arrays by step that a store keeps from one run to the next. Any of them may be lost."""

    def get(self, step: Step, /) -> Arrays | None: ...

    def __setitem__(self, step: Step, arrays: Arrays, /) -> None: ...


class Estimator(ABC):
    """A model checked against its data. Building one is cheap, compiles nothing, and may raise InputError.

    A fit is a tree of steps. Each step runs as a task and is saved, so a long fit is spread over workers
    and survives their loss. The tree, like the outputs, axes and constants, follows from the settings and
    the shape of the data, never from its values.
    """

    problem: Problem
    series: Sequence[str]
    """Every series that the results depend on."""
    origins: Sequence[int]
    outputs: Mapping[str, Output]
    """By ``group/name``, in the groups ``forecast``, ``summary`` and ``posterior``."""
    axes: Mapping[str, Sequence[Any]]
    """The labels of every axis of the outputs and constants."""
    constants: Mapping[str, tuple[tuple[str, ...], np.ndarray]] = {}
    """Dimensions and values, by ``group/name``, of what holds for all origins."""
    attributes: Mapping[str, Any] = {}
    """JSON values for the model's group."""
    revision = 0
    """Raise this for the settings whose results a correction changes. Stores then refit those models."""
    states: States | None = None
    """The worker sets this. A step may keep there what saves it work when the data have grown."""
    all_origins_at_once = False
    """If true, there is one fit, at the last origin, and its outputs lead with an axis of all `origins`."""
    follows_real_time = False
    """Whether each origin reads only its own `Observations`, and its forecasts are given their `edge`."""

    def inputs(self, origin: int, step: Step) -> Sequence[Step]:
        """The steps whose results `step` needs: a few dozen at most, each needed by no other step."""
        return ()

    @abstractmethod
    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        """Compute one step from its inputs' results, which load one at a time, in order.

        The last step returns `outputs`, those in ``posterior`` only if the origin `keeps_draws`.
        Raise FitError to fail this fit with a message for the user.
        """

    @abstractmethod
    def seconds(self, origin: int) -> float:
        """Core-seconds of a whole fit on a typical machine, by formula. Short fits share a task."""

    def measured_seconds(self) -> float:
        """Core-seconds of all origins on this machine; override to calibrate on a moment of real work."""
        fits = self.origins[-1:] if self.all_origins_at_once else self.origins
        return sum(map(self.seconds, fits))

    def task_count(self, origin: int) -> int:
        """The steps of a fit; override where the tree is too large to walk."""
        return self.steps_under(origin, ())

    def steps_under(self, origin: int, step: Step) -> int:
        """`step` and all that it needs, directly or not."""
        count, waiting = 0, [self.inputs(origin, step)]
        while waiting:
            steps = waiting.pop()
            count += len(steps)
            waiting += [self.inputs(origin, needed) for needed in steps]
        return count + 1

    def memory(self) -> int:
        """Bytes that the largest step holds."""
        return 0

    def describe(self) -> str:
        """A few words for ``plan``."""
        return f"{len(self.series)} series"

    def notices(self) -> Sequence[str]:
        """Warnings about settings that sit badly with the data. The user sees them before any work."""
        return ()

    def cheaper_settings(self) -> Sequence[str]:
        """Changes to the job that would make this model much cheaper."""
        return ()

    def keeps_draws(self, origin: int) -> bool:
        keep = self.problem.sampler.keep
        return keep == "all" or (keep == "last" and origin == self.origins[-1])


class Model(Settings, ABC):
    """The settings of one ``[models.NAME]`` table."""

    kind: str
    variables: Annotated[Names, Field(min_length=1)] | None = None
    forecast: Forecast | None = None
    grid: Annotated[dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(_dotted)] = {}

    @abstractmethod
    def estimator(self, problem: Problem) -> Estimator:
        """Check these settings against the data."""

    def modelled_series(self) -> Sequence[str] | None:
        """The series to model, or None for all; only these need be complete."""
        return self.variables

    def handled_dates(self, dates: pd.PeriodIndex) -> np.ndarray:
        """Return at which `dates` an extreme observation does no harm. The user is warned of the others."""
        return np.zeros(len(dates), dtype=bool)

    def exogenous_series(self) -> Sequence[str]:
        """The series whose future values the data file gives."""
        return ()
