"""Dates as people write them."""

from typing import Annotated

import pandas as pd
from pydantic import BeforeValidator

from clusterbvar.errors import InputError

DateText = Annotated[str, BeforeValidator(str)]
"""A date in a job file, where TOML may hand over a number or a date instead of text."""


def parse_date(text: str, frequency: str, key: str) -> pd.Period:
    """The period, at the pandas `frequency`, that the user means by the value of `key`."""
    try:
        return pd.Period(text, freq=frequency)
    except ValueError:
        raise InputError(f"{key} = '{text}' is not a date. Write it as 1974, 1974Q1 or 1974-01.") from None
