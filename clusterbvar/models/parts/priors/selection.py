"""Which coefficients may leave the model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clusterbvar.errors import InputError, unknown
from clusterbvar.models.base import Names
from clusterbvar.models.parts.keys import Probability
from clusterbvar.models.regression import Design
from clusterbvar.settings import Settings


class Selection(Settings):
    """The prior probability that each coefficient is in the model.

    A name in `always` or `overrides` is a regressor, a variable for all its lags, or a range of dummies.
    """

    probability: Probability = 0.5
    always: Names = []
    overrides: dict[str, Probability | dict[str, Probability]] = {}
    """By regressor for all equations, or by equation and then regressor."""

    def probabilities(self, design: Design, key: str = "selection") -> np.ndarray:
        """(equation, regressor), with 1 for always in and 0 for never. Raises InputError on unknown names."""
        table = np.full((len(design.variables), len(design.regressors)), self.probability)
        for name in self.always:
            table[:, _columns(name, design, f"{key}.always")] = 1.0
        where = f"{key}.overrides"
        for rows, name, probability in self._overrides_by_reach(design, where):
            table[rows, _columns(name, design, where)] = probability
        return table

    def overridden(self, regressors: Sequence[str]) -> list[str]:
        """Those of `regressors` that `overrides` names, in any equation."""
        tables: list[Mapping[str, Any]] = [self.overrides]
        tables += [value for value in self.overrides.values() if isinstance(value, dict)]
        return [name for name in regressors if any(name in table for table in tables)]

    def _overrides_by_reach(self, design: Design, key: str) -> list[tuple[int | slice, str, float]]:
        """The broadest first, so that the narrowest wins whatever the order in the file."""
        entries: list[tuple[int | slice, str, float]] = []
        for name, value in self.overrides.items():
            if not isinstance(value, dict):
                entries.append((slice(None), name, value))
            elif name in design.variables:
                entries += [(design.variables.index(name), *entry) for entry in value.items()]
            else:
                raise InputError(f"{key}: {unknown('equation', name, design.variables)}")
        return sorted(entries, key=lambda entry: (isinstance(entry[0], int), entry[1] in design.regressors))


def _columns(name: str, design: Design, key: str) -> slice | list[int]:
    if name in design.regressors:
        return [design.regressors.index(name)]
    if dummies := design.terms_named(name):
        return dummies
    if name in design.variables:
        return slice(len(design.terms) + design.variables.index(name), None, len(design.variables))
    raise InputError(f"{key}: {unknown('regressor', name, design.regressors)}")
