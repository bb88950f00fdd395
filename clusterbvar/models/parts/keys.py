"""The forms that the keys of priors take."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from clusterbvar.errors import InputError, unknown
from clusterbvar.settings import Settings

Probability = Annotated[float, Field(ge=0, le=1)]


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
