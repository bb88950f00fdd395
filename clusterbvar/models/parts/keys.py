"""The forms that the keys of priors take."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from clusterbvar.errors import InputError, unknown
from clusterbvar.limits import short
from clusterbvar.settings import Settings

Probability = Annotated[float, Field(ge=0, le=1)]
Decay = Annotated[float, Field(ge=0, le=20)]


def per_variable(
    given: float | Mapping[str, float], variables: Sequence[str], key: str, default: float | None = None
) -> np.ndarray:
    """One value for each variable, from a number or a table. Without a `default`, the table must be whole."""
    if not isinstance(given, Mapping):
        return np.full(len(variables), float(given))
    for name in given:
        if name not in variables:
            raise InputError(f"{key}: {unknown('variable', name, variables)}")
    missing = [name for name in variables if name not in given]
    if missing and default is None:
        raise InputError(f"{key} has no value for {', '.join(missing)}. Give one for every variable.")
    return np.array([given.get(name, default) for name in variables], dtype=float)


def learnable(smallest: float = 0.0, largest: float = np.inf, may_be_off: bool = False) -> BeforeValidator:
    """Allow a positive number in this range or the word "learn", and false too if the key `may_be_off`."""

    def check(given: Any) -> Any:
        if given == "learn" or (may_be_off and given is False):
            return given
        try:
            number = np.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError, OverflowError):
            number = np.nan
        if number > 0 and smallest <= number <= largest:
            return number
        numbers = f"a number from {smallest:g} to {largest:g}" if smallest else "a number greater than 0"
        raise ValueError(f'should be "learn"{", false" * may_be_off} or {numbers}, not {short(given)}.')

    return BeforeValidator(check)


def by_kind(*kinds: str) -> BeforeValidator:
    """Let a bare name stand for a table of that kind, and a table without a kind be of the first."""

    def named(given: Any) -> Any:
        if isinstance(given, Settings):
            given = given.given()
        table = {"kind": given} if isinstance(given, str) else given
        if not isinstance(table, Mapping):
            raise ValueError(f'should be a table such as {{ kind = "{kinds[0]}" }}, not {given!r}.')
        if table.get("kind", kinds[0]) not in kinds:
            raise ValueError(unknown("kind", table["kind"], kinds))
        return {"kind": kinds[0], **table}

    return BeforeValidator(named)
