"""The priors that several kinds of model share. Arrays of coefficients are (equation, regressor)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from clusterbvar.core.design import Sample
from clusterbvar.errors import FitError, InputError, unknown
from clusterbvar.models.base import Names
from clusterbvar.models.regression import Design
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


def own_lag_mean(first_lag: np.ndarray, sample: Sample) -> np.ndarray:
    """A prior mean of `first_lag` on each variable's own first lag, and of zero elsewhere."""
    return first_lag[:, None] * np.eye(len(first_lag), sample.x.shape[1], k=sample.terms)


def autoregression_variances(sample: Sample) -> np.ndarray:
    """Each variable's residual variance, regressed on a constant and its own lags."""
    rows, count = sample.y.shape
    if rows <= sample.lags + 1:
        raise FitError(f"{rows} observations are too few to scale a Minnesota prior. Use fewer lags.")
    variances = np.empty(count)
    for i in range(count):
        own = sample.x[:, sample.terms + i :: count]
        own, outcome = own - own.mean(axis=0), sample.y[:, i] - sample.y[:, i].mean()
        residual = outcome - own @ np.linalg.lstsq(own, outcome)[0]
        variances[i] = residual @ residual / (rows - sample.lags - 1)
    if not (variances > 0).all():
        raise FitError("A variable is an exact function of its own lags. Leave it out of `variables`.")
    return variances


class NormalPrior(Settings):
    """Independent normal priors on the coefficients."""

    mean: float | dict[str, float] = 0.0
    """Of each variable's own first lag; all other means are zero."""
    intercept: PositiveFloat = 100.0
    """The variance on every term: the constant, a trend, dummies and exogenous series."""

    def first_lag_means(self, variables: Sequence[str]) -> np.ndarray:
        """Raises InputError if `mean` does not fit the variables."""
        return per_variable(self.mean, variables, "prior.mean")

    def means(self, sample: Sample, variables: Sequence[str]) -> np.ndarray:
        return own_lag_mean(self.first_lag_means(variables), sample)

    def _flat_variances(self, sample: Sample, lag_variance: float) -> np.ndarray:
        variances = np.full((sample.y.shape[1], sample.x.shape[1]), lag_variance)
        variances[:, : sample.terms] = self.intercept
        return variances


class Ridge(NormalPrior):
    """The same variance on every lag."""

    kind: Literal["ridge"] = "ridge"
    variance: PositiveFloat = 9.0

    def variances(self, sample: Sample) -> np.ndarray:
        return self._flat_variances(sample, self.variance)


class Minnesota(NormalPrior):
    """Variances that fall with the lag and follow the scale of the data. The defaults are Korobilis's."""

    kind: Literal["minnesota"] = "minnesota"
    mean: float | dict[str, float] = 0.9
    own: PositiveFloat = 0.5
    cross: PositiveFloat = 0.005
    decay: Annotated[NonNegativeFloat, Field(le=20)] = 1.0

    def variances(self, sample: Sample) -> np.ndarray:
        scale = autoregression_variances(sample)
        first_lag = self.cross * scale[:, None] / scale
        np.fill_diagonal(first_lag, self.own)
        terms = np.repeat(self.intercept * scale[:, None], sample.terms, axis=1)
        return np.hstack([terms, *(first_lag / lag**self.decay for lag in range(1, sample.lags + 1))])


class Shrink(NormalPrior):
    """Each lag has its own unknown variance, inverse gamma with this `shape` and `scale`."""

    kind: Literal["shrink"] = "shrink"
    shape: PositiveFloat = 0.1
    scale: PositiveFloat = 0.001

    def variances(self, sample: Sample) -> np.ndarray:
        """Fixed on the terms; on the lags, where a chain starts."""
        return self._flat_variances(sample, 1.0)


class Jeffreys(Settings):
    """The improper prior |Σ|^−(n+1)/2."""

    kind: Literal["jeffreys"] = "jeffreys"

    def wishart(self, variables: Sequence[str]) -> tuple[float, np.ndarray]:
        """The limit of `Wishart.wishart`."""
        return 0.0, np.zeros((len(variables), len(variables)))


class Wishart(Settings):
    """Σ⁻¹ ~ Wishart(dof, S⁻¹), where S has `scale` on its diagonal. By default `dof` is n + 2, so EΣ = S."""

    kind: Literal["wishart"] = "wishart"
    dof: PositiveFloat | None = None
    scale: PositiveFloat | dict[str, PositiveFloat] = 1.0

    def wishart(self, variables: Sequence[str]) -> tuple[float, np.ndarray]:
        """The degrees of freedom and S. Raises InputError if they do not fit the variables."""
        count = len(variables)
        dof = count + 2.0 if self.dof is None else self.dof
        if dof <= count - 1:
            raise InputError(f"covariance.dof is {dof:g}, too few for {count} variables. Exceed {count - 1}.")
        return dof, np.diag(per_variable(self.scale, variables, "covariance.scale"))


def by_kind(*kinds: str) -> BeforeValidator:
    """Let a bare name stand for a table of that kind, and a table without a kind be of the first."""

    def named(given: Any) -> Any:
        if isinstance(given, Settings):
            given = given.model_dump()
        table = {"kind": given} if isinstance(given, str) else given
        if not isinstance(table, Mapping):
            raise ValueError(f'should be a table such as {{ kind = "{kinds[0]}" }}, not {given!r}.')
        if table.get("kind", kinds[0]) not in kinds:
            raise ValueError(unknown("kind", table["kind"], kinds))
        return {"kind": kinds[0], **table}

    return BeforeValidator(named)


CoefficientPrior = Annotated[
    Ridge | Minnesota | Shrink, Field(discriminator="kind"), by_kind("ridge", "minnesota", "shrink")
]
CovariancePrior = Annotated[Jeffreys | Wishart, Field(discriminator="kind"), by_kind("jeffreys", "wishart")]


class Selection(Settings):
    """The prior probability that each coefficient is in the model.

    A name in `always` or `overrides` is a regressor, or a variable for all its lags.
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
