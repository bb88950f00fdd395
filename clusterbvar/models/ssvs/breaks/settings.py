"""The ``breaks`` table of an SSVS model."""

from typing import Annotated

from pydantic import BeforeValidator, Field, PositiveFloat

from clusterbvar.core.dates import DateText
from clusterbvar.settings import Settings, one_or_many


class Breaks(Settings):
    """The ``breaks`` table of an SSVS model.

    Parameters
    ----------
    max_regimes
        The most regimes that the sample may hold. It has no effect if `dates` are given.
    dates
        The first date of each regime but the first, if the breaks are known.
    staying
        The two parameters of the Beta prior on the chance of no break at a date.
    keep_regimes
        Store draws of every regime, and not of the last alone.
    """

    max_regimes: Annotated[int, Field(ge=2, le=60)] = 8
    dates: Annotated[list[DateText], Field(min_length=1), BeforeValidator(one_or_many)] | None = None
    staying: Annotated[list[PositiveFloat], Field(min_length=2, max_length=2)] = [1.0, 0.01]
    keep_regimes: bool = False
