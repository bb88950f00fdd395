"""Data from a known VAR, for Monte Carlo studies: the ``[simulate]`` table."""

from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from clusterbvar.core import variables as stored
from clusterbvar.core.volatility import simulate_variances
from clusterbvar.models.base import Arrays, Estimator, Names, Problem, Step, random_stream
from clusterbvar.models.parts.keys import by_kind
from clusterbvar.settings import Settings

Matrix = list[list[float]]
FIRST_DATE = "2000Q1"


class TrueParameters(Settings):
    """The parameters that a break may change."""

    coefficients: Matrix | None = None
    intercept: list[float] | None = None
    steady_state: list[float] | None = None
    sigma: Matrix | None = None
    psi: Matrix | None = None

    @model_validator(mode="after")
    def _one_of_each_pair(self) -> Self:
        for first, second in (("sigma", "psi"), ("intercept", "steady_state")):
            if getattr(self, first) is not None and getattr(self, second) is not None:
                raise ValueError(f"give {first} or {second}, not both.")
        return self


class Break(TrueParameters):
    """New parameters from observation number `at` on."""

    at: PositiveInt


class TrueVolatility(Settings):
    """How the size of the shocks changes. Their log variances start at zero, where Σ is as given."""

    kind: Literal["stochastic", "common"] = "stochastic"
    step_sd: Annotated[float, Field(ge=0, le=10)] = 0.2
    persistence: Annotated[float, Field(gt=-1, le=1)] = 1.0
    outlier_rate: Annotated[float, Field(ge=0, le=1)] = 0.0
    degrees_of_freedom: Annotated[float, Field(gt=2)] | None = None

    def scales(self, steps: int, shocks: int, rng: np.random.Generator) -> np.ndarray:
        """Draw what multiplies the shocks at each step: a column for each of them, or one for all."""
        parameters = {
            stored.log_variance: 0.0,
            stored.volatility_step_sd: self.step_sd,
            stored.volatility_persistence: self.persistence,
            stored.outlier_rate: self.outlier_rate,
            stored.degrees_of_freedom: self.degrees_of_freedom,
        }
        shape = 1, shocks if self.kind == "stochastic" else 1
        draw = {each.name: np.full(shape, value) for each, value in parameters.items() if value is not None}
        return np.sqrt(simulate_variances(draw, steps, 1, rng)[0])


class SimulatedRegime(NamedTuple):
    slopes: np.ndarray
    level: np.ndarray
    level_is_mean: bool
    psi: np.ndarray

    def intercept(self, slopes: np.ndarray) -> np.ndarray:
        if not self.level_is_mean:
            return self.level
        return self.level - slopes @ np.tile(self.level, slopes.shape[1] // len(self.level))

    @property
    def sigma(self) -> np.ndarray:
        return np.linalg.inv(self.psi @ self.psi.T)


class SimulatedSample(NamedTuple):
    values: np.ndarray
    next_mean: np.ndarray
    """Row t holds the true expectation of row t + 1, given the rows up to t."""
    exploded: bool


class Simulate(TrueParameters):
    """A known VAR that a Monte Carlo study draws its samples from: the ``[simulate]`` table.

    Parameters
    ----------
    observations : int
        The length of a sample, after its starting values.
    coefficients : list of list of float
        A row per equation, with all variables at lag 1, then all at lag 2, and so on.
    replications : int, default 100
        The number of samples.
    variables : list of str, optional
        The names of the variables; by default ``y1``, ``y2`` and so on.
    intercept, steady_state : list of float, optional
        One of them gives a number per variable. The default is zero.
    sigma, psi : list of list of float, optional
        The error covariance Σ, or the upper triangular Ψ with Σ⁻¹ = ΨΨ'. The default is the identity.
    drift : float or list of list of float, default 0
        The variance of each coefficient's random-walk step.
    volatility : str or dict, optional
        Its ``kind``, ``step_sd``, ``persistence``, ``outlier_rate`` and ``degrees_of_freedom``.
    breaks : list of dict, optional
        For each break, the first observation ``at`` of the new regime and the parameters that change.
    burn : int, default 0
        The number of observations that are drawn and discarded first.
    limit : float, optional
        A sample that passes this size counts as exploded.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> process = cb.Simulate(observations=50, coefficients=[[0.7, 0.2], [0, 0.5]], steady_state=[2, 4])
    >>> process.path(seed=0, replication=1).values.shape
    (51, 2)
    """

    replications: Annotated[int, Field(gt=0, le=10**7)] = 100
    observations: Annotated[int, Field(gt=0, le=30_000)]
    coefficients: Matrix
    variables: Names | None = None
    drift: NonNegativeFloat | list[list[NonNegativeFloat]] = 0.0
    volatility: Annotated[TrueVolatility, by_kind("stochastic", "common")] | None = None
    breaks: list[Break] = []
    burn: Annotated[int, Field(ge=0, le=10**6)] = 0
    limit: PositiveFloat | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        n = len(self.coefficients)
        if n == 0 or not self.coefficients[0] or len(self.coefficients[0]) % n:
            raise ValueError("coefficients needs a row per variable, and a column per variable and lag.")
        if len(self.names) != n:
            raise ValueError(
                f"variables has {len(self.names)} names for {n} rows of coefficients. Match them."
            )
        if isinstance(self.drift, list):
            _array(self.drift, "drift", (n, n * self.lags))
        times = [1, *(change.at for change in self.breaks), self.observations + 1]
        if self.breaks and np.any(np.diff(times) <= 0):
            raise ValueError(f"each break's `at` must follow the last, from 2 to {self.observations}.")
        self.regimes()
        return self

    @property
    def names(self) -> list[str]:
        return self.variables or [f"y{number + 1}" for number in range(len(self.coefficients))]

    @property
    def lags(self) -> int:
        return len(self.coefficients[0]) // len(self.coefficients)

    @property
    def regressors(self) -> list[str]:
        return ["const", *(f"{name}.L{lag + 1}" for lag in range(self.lags) for name in self.names)]

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        dates = pd.period_range(FIRST_DATE, periods=len(values), freq="Q", name="date")
        return pd.DataFrame(values, index=dates, columns=self.names)

    def regimes(self) -> list[SimulatedRegime]:
        n = len(self.coefficients)
        regimes = [SimulatedRegime(np.zeros((n, n * self.lags)), np.zeros(n), False, np.eye(n))]
        for change in (self, *self.breaks):
            regimes.append(_changed(regimes[-1], change))
        return regimes[1:]

    def stand_in(self) -> pd.DataFrame:
        """Return white noise of a sample's shape to check the models on, since a sample might explode."""
        shape = (self.lags + self.observations, len(self.names))
        return self.frame(np.random.default_rng(0).standard_normal(shape))

    def path(self, seed: int, replication: int) -> SimulatedSample:
        """Draw one sample: `lags` starting values, followed by the observations."""
        rng = random_stream(seed, "simulate", replication)
        regimes, n, p = self.regimes(), len(self.names), self.lags
        regime, slopes = regimes[0], regimes[0].slopes
        first = p + self.burn
        changes = {
            first + change.at - 1: (change, new) for change, new in zip(self.breaks, regimes[1:], strict=True)
        }
        values, means = np.full((2, first + self.observations + 1, n), np.nan)
        values[:p] = rng.uniform(size=(p, n)) + regime.level * regime.level_is_mean
        shocks = rng.standard_normal(values.shape)
        if self.volatility:
            shocks[first:] *= self.volatility.scales(len(shocks) - first, n, rng)
        drift_sd, impact = np.sqrt(self.drift), np.linalg.inv(regime.psi)
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(p, len(values)):
                if t in changes:
                    change, regime = changes[t]
                    slopes = slopes if change.coefficients is None else regime.slopes
                    impact = np.linalg.inv(regime.psi)
                lagged = values[t - p : t][::-1].ravel()
                mean = means[t] = regime.intercept(slopes) + slopes @ lagged
                if t >= first and self.drift:
                    slopes = slopes + drift_sd * rng.standard_normal(slopes.shape)
                    mean = regime.intercept(slopes) + slopes @ lagged
                values[t] = mean + shocks[t] @ impact
        kept = values[self.burn : -1]
        return SimulatedSample(kept, means[self.burn + 1 :], not np.abs(kept).max() <= self.explosion_limit())

    def explosion_limit(self) -> float:
        sizes = [
            np.r_[np.abs(regime.level), np.sqrt(np.diag(regime.sigma)), 1].max() for regime in self.regimes()
        ]
        return self.limit or 1000 * float(max(sizes))

    def truth(self) -> dict[str, pd.DataFrame]:
        """Mark the coefficients and the elements of Ψ that are not zero in some regime."""
        regimes = self.regimes()
        coefficients = np.any([np.c_[r.intercept(r.slopes), r.slopes] != 0 for r in regimes], axis=0)
        coefficients[:, 1:] |= np.asarray(self.drift) > 0
        psi = np.any([np.abs(r.psi) > 1e-12 * np.abs(r.psi).max() for r in regimes], axis=0)
        return {
            stored.inclusion.name: pd.DataFrame(
                coefficients.astype(float), index=self.names, columns=self.regressors
            ),
            stored.psi_inclusion.name: pd.DataFrame(psi.astype(float), index=self.names, columns=self.names),
        }


def _array(given: list, key: str, shape: tuple[int, ...]) -> np.ndarray:
    if len(given) != shape[0] or (len(shape) == 2 and any(len(row) != shape[1] for row in given)):
        raise ValueError(f"{key} must have {' rows of '.join(map(str, shape))} numbers, to fit coefficients.")
    return np.array(given, dtype=float)


def _changed(regime: SimulatedRegime, change: TrueParameters) -> SimulatedRegime:
    n = len(regime.level)
    if change.coefficients is not None:
        regime = regime._replace(slopes=_array(change.coefficients, "coefficients", regime.slopes.shape))
    for key in ("intercept", "steady_state"):
        if (level := getattr(change, key)) is not None:
            regime = regime._replace(level=_array(level, key, (n,)), level_is_mean=key == "steady_state")
    if change.psi is not None:
        psi = _array(change.psi, "psi", (n, n))
        if np.tril(psi, -1).any() or (np.diag(psi) <= 0).any():
            raise ValueError("psi must be upper triangular, with a positive diagonal.")
        regime = regime._replace(psi=psi)
    if change.sigma is not None:
        sigma = _array(change.sigma, "sigma", (n, n))
        if not np.allclose(sigma, sigma.T) or np.linalg.eigvalsh(sigma)[0] <= 0:
            raise ValueError("sigma must be symmetric and positive definite.")
        regime = regime._replace(psi=np.triu(np.linalg.inv(np.linalg.cholesky(sigma)).T))
    return regime


class Truth(Estimator):
    """Stores each sample and what is true of it, by the same tasks that store a model's results."""

    all_origins_at_once = True

    def __init__(self, process: Simulate, problem: Problem) -> None:
        self.process, self.problem = process, problem
        self.series = names = process.names
        self.origins = [len(problem.data) - 1]
        self.outputs = stored.declare(stored.values, stored.conditional_mean, stored.exploded)
        self.axes = dict.fromkeys(("series", "equation", "other_equation"), names)
        self.axes |= {"date": [str(date) for date in problem.data.index], "regressor": process.regressors}
        start = process.regimes()[0]
        true_values = {
            stored.true_coef: np.c_[start.intercept(start.slopes), start.slopes],
            stored.inclusion: process.truth()[stored.inclusion.name].to_numpy(),
            stored.true_sigma: start.sigma,
            stored.true_psi: start.psi,
        }
        if start.level_is_mean:
            true_values[stored.true_steady_state] = start.level
        self.constants = {variable.key: (variable.dims, values) for variable, values in true_values.items()}

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        path = self.process.path(self.problem.seed, self.problem.replication)
        return dict(
            zip(self.outputs, (path.values, path.next_mean, np.array(float(path.exploded))), strict=True)
        )

    def seconds(self, origin: int) -> float:
        return 5e-4 + 1e-5 * (self.process.observations + self.process.burn)

    def memory(self) -> int:
        return 3 * 8 * (self.process.observations + self.process.burn) * len(self.series)
