"""What identifies structural shocks: the ``[shocks.NAME.SHOCK]`` tables of a job."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from clusterbvar.core.dates import DateRange
from clusterbvar.settings import Settings, one_or_many

BUILT_IN = ("recursive", "generalised", "long_run")
LONG_RUN = "long_run"
LAST_HORIZON = 600


def _read_horizons(given: Any) -> list[Any]:
    """Let 0, "0..5" and "long_run" stand alone or in a list."""
    horizons: list[Any] = []
    for each in given if isinstance(given, list | tuple | range) else [given]:
        span = re.fullmatch(r"\s*(\d{1,9})\s*(?:\.\.\s*(\d{1,9}))?\s*", str(each))
        if span and int(span[1]) <= (last := int(span[2] or span[1])) <= LAST_HORIZON:
            horizons += range(int(span[1]), last + 1)
        elif each == LONG_RUN:
            horizons.append(each)
        else:
            raise ValueError(
                f'{each!r} is no horizon. Write 0 for the impact, a range such as "0..5" that ends by '
                f'{LAST_HORIZON}, or "{LONG_RUN}".'
            )
    return list(dict.fromkeys(horizons))


def _read_instrument(given: Any) -> Any:
    if isinstance(given, pd.Series):
        if not given.index.is_unique:
            raise ValueError("the instrument has two values for one date. Add them up first.")
        dates = given.index.strftime("%Y-%m-%d") if isinstance(given.index, pd.DatetimeIndex) else given.index
        return {str(date): float(value) for date, value in zip(dates, given, strict=True) if pd.notna(value)}
    return {"path": given} if isinstance(given, str) else given


Horizons = Annotated[list[int | Literal["long_run"]], Field(min_length=1), BeforeValidator(_read_horizons)]
Responses = Annotated[list[str] | dict[str, Horizons], BeforeValidator(one_or_many)]
Cumulative = Annotated[
    bool | list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
]


class Restriction(NamedTuple):
    """The sign of one variable's response at one horizon: 1, -1 or 0."""

    variable: str
    horizon: int | str
    sign: int

    def __str__(self) -> str:
        when = "in the long run" if self.horizon == LONG_RUN else f"at horizon {self.horizon}"
        return f"{self.variable} is {('zero', 'positive', 'negative')[self.sign]} {when}"


class Narrative(Settings):
    """What is known of a shock at a `date`, or over a range of dates.

    It had a `sign`, or it `explains` more of one variable's surprise than any other shock does. With
    `overwhelming`, it explains more than all the others together.
    """

    date: DateRange
    sign: Literal["+", "-"] | None = None
    explains: str | None = None
    overwhelming: bool = False

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.explains is None and (self.sign is None or self.overwhelming):
            raise ValueError('say what is known: sign = "+" or "-", or explains = "VARIABLE".')
        if self.date.start is None or self.date.end is None:
            raise ValueError("an episode needs both its first and its last date. Give both.")
        return self

    @property
    def when(self) -> str:
        return "..".join(dict.fromkeys([str(self.date.start), str(self.date.end)]))


class Shock(Settings):
    """The restrictions on one structural shock.

    `positive`, `negative` and `zero` name variables, in a list or in a table with each one's horizons.
    In a list, signs hold at `horizons` and zeros on impact.
    """

    positive: Responses = []
    negative: Responses = []
    zero: Responses = []
    horizons: Horizons = [0]
    cumulative: Cumulative = False
    narrative: Annotated[
        list[Narrative], BeforeValidator(lambda given: [given] if isinstance(given, Mapping) else given)
    ] = []
    instrument: Annotated[dict[str, Any] | None, BeforeValidator(_read_instrument)] = None
    """Values by date, or the keys that read them from a file."""

    def restrictions(self) -> Iterator[Restriction]:
        for sign, given in ((1, self.positive), (-1, self.negative), (0, self.zero)):
            by_variable = (
                given if isinstance(given, dict) else dict.fromkeys(given, self.horizons if sign else [0])
            )
            for variable, horizons in by_variable.items():
                yield from (Restriction(variable, horizon, sign) for horizon in horizons)

    @property
    def zero_count(self) -> int:
        return sum(each.sign == 0 for each in self.restrictions())

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        seen: dict[tuple[str, int | str], Restriction] = {}
        for each in self.restrictions():
            if (other := seen.setdefault(each[:2], each)) != each:
                raise ValueError(f"'{other}' contradicts '{each}'. Remove one of them.")
        if not (self.positive or self.negative or any(episode.sign for episode in self.narrative)):
            raise ValueError(
                'nothing says which direction of the shock is positive. Add one, as in positive = "rate".'
            )
        if self.instrument is not None and "path" not in self.instrument:
            values = self.instrument.values()
            if not values or not all(
                isinstance(each, int | float) and math.isfinite(each) for each in values
            ):
                raise ValueError("an instrument is a number for each date, or the path of a file of them.")
        return self


def _check_together(shocks: dict[str, Shock]) -> dict[str, Shock]:
    instrumented = [name for name, shock in shocks.items() if shock.instrument is not None]
    if len(instrumented) > 1:
        raise ValueError("only one shock can have an instrument. Give each an identification of its own.")
    if instrumented and any(shock.zero for shock in shocks.values()):
        raise ValueError("an instrument cannot be combined with zero restrictions. Remove one or the other.")
    return shocks


def _check_names(identifications: dict[str, Any]) -> dict[str, Any]:
    for name in identifications:
        if name in BUILT_IN:
            raise ValueError(f"'{name}' is the name of a built-in identification. Choose another.")
    return identifications


def _name_the_shock(given: Any) -> Any:
    if isinstance(given, Mapping) and (keys := [key for key in given if key in Shock.model_fields]):
        raise ValueError(
            f"'{keys[0]}' belongs to one shock. Name the identification and then the shock, as in "
            "[shocks.signs.policy]."
        )
    return given


Identification = Annotated[
    dict[str, Shock], Field(min_length=1), BeforeValidator(_name_the_shock), AfterValidator(_check_together)
]
"""The shocks of one identification, by name."""
Identifications = Annotated[dict[str, Identification], AfterValidator(_check_names)]
