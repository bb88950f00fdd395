"""The VAR of Giannone, Lenza and Primiceri (2015): Metropolis for the hyperparameters, then exact draws."""

from collections.abc import Iterator, Sequence

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.core.draws import BLOCK_VALUES
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.parts.keys import per_variable
from clusterbvar.models.parts.notices import NEAR_ONE, persistence_notices
from clusterbvar.models.parts.priors.hierarchical import HYPERPRIORS, LARGEST, SMALLEST, Hierarchical
from clusterbvar.models.parts.priors.normal import autoregression_variances, own_lag_mean
from clusterbvar.models.regression import Design

LOG_BOUNDS = (np.log(SMALLEST), np.log(LARGEST))
# The search for the mode starts from the best combination of these values, since there can be several peaks.
STARTS = (0.003, 0.03, 0.3, 3.0)


class HierarchicalSpecification(Specification):
    allows_skip = True
    summaries = (variables.log_marginal_likelihood,)

    def __init__(self, prior: Hierarchical, design: Design) -> None:
        self.prior, self.design, self.least_rows = prior, design, design.lags + 2
        self.first_lag = per_variable(prior.mean, design.variables, "prior.mean")
        # A sum of one on the own lags is a unit root, which would contradict a lower prior mean.
        self.summed = np.flatnonzero((self.first_lag >= NEAR_ONE) & bool(prior.sum_of_coefficients))
        self.dummy_keys = ["sum_of_coefficients"] * len(self.summed)
        self.dummy_keys += ["initial_observation"] * bool(prior.initial_observation)
        in_use = dict.fromkeys(["tightness", *self.dummy_keys])
        self.learned = [key for key in in_use if getattr(prior, key) == "learn"]
        self.draws = [variables.coef, variables.sigma, *[variables.hyperparameter] * bool(self.learned)]
        self.axes = {"prior_key": self.learned}

    def posterior(self, sample: Sample) -> Posterior:
        return HierarchicalPosterior(sample, self)

    def iteration_seconds(self, rows: int) -> float:
        count, width = len(self.design.variables), len(self.design.regressors)
        return 1e-9 * (25_000 + 40 * count * width + 0.08 * count * width * (width + 16 * count))

    def notices(self, sample: Sample) -> Sequence[str]:
        return list(persistence_notices(sample, self.design.variables, self.first_lag))


class HierarchicalPosterior(Posterior):
    """The chain moves on the logarithms of the hyperparameters that are learned, which make up a point."""

    def __init__(self, sample: Sample, spec: HierarchicalSpecification) -> None:
        from clusterbvar.kernels.conjugate import ConjugateVAR, Regression
        from clusterbvar.kernels.laplace import Peak

        super().__init__(sample)
        self.spec, prior = spec, spec.prior
        self.mean, self.error_sd = (
            own_lag_mean(spec.first_lag, sample),
            autoregression_variances(sample) ** 0.5,
        )
        lags = [lag ** (-prior.decay / 2) / self.error_sd for lag in range(1, sample.lags + 1)]
        self.prior_sd = np.concatenate([prior.intercept**0.5 / sample.term_sizes, *lags])
        data, dummies = (
            Regression(x * self.prior_sd, (y - x @ self.mean.T) / self.error_sd)
            for x, y in ((sample.x, sample.y), self._dummy_observations())
        )
        self.conjugate = ConjugateVAR(data, dummies, sample.terms)
        size = len(spec.learned)
        starts = np.log(STARTS)[np.array(list(np.ndindex((len(STARTS),) * size)), int)]
        self.peak = Peak(self.log_density, starts, LOG_BOUNDS)

    def _dummy_observations(self) -> tuple[np.ndarray, np.ndarray]:
        """Return x and y of rows in which each series stays at its initial mean: alone, and then together."""
        sample, together = self.sample, int(bool(self.spec.prior.initial_observation))
        level, terms = (
            values[: sample.lags].mean(axis=0) for values in (sample.history, sample.term_history)
        )
        y = np.vstack([np.diag(level)[self.spec.summed], *[level] * together])
        term_rows = np.vstack([np.zeros((len(self.spec.summed), sample.terms)), *[terms] * together])
        return np.hstack([term_rows, np.tile(y, sample.lags)]), y

    def _hyperparameters(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the tightness (D,), and the looseness of each dummy observation (D, m)."""
        learned, keys = dict(zip(self.spec.learned, np.exp(points).T, strict=True)), self.spec.dummy_keys
        values = np.empty((len(points), 1 + len(keys)))
        for column, key in enumerate(["tightness", *keys]):
            values[:, column] = learned.get(key, getattr(self.spec.prior, key))
        return values[:, 0], values[:, 1:]

    def _blocks(self, count: int) -> Iterator[slice]:
        """Cut so many points into blocks whose arrays stay small."""
        size = max(1, BLOCK_VALUES // self.mean.size)
        return (slice(first, min(first + size, count)) for first in range(0, count, size))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """Return the log of the marginal likelihood times the hyperprior, at points (D, d)."""
        inside = np.clip(points, *LOG_BOUNDS)
        total = np.full(len(points), -len(self.sample.y) * np.log(self.error_sd).sum())
        for block in self._blocks(len(points)):
            total[block] += self.conjugate.log_marginal_likelihood(*self._hyperparameters(inside[block]))
        for key, logarithm in zip(self.spec.learned, inside.T, strict=True):
            total += HYPERPRIORS[key].log_density_of_log(logarithm)
        return np.where((inside == points).all(axis=1) & np.isfinite(total), total, -np.inf)

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        state: Arrays = {}
        variates = self.peak.variates(1, rng)
        variates[:, : self.peak.size] *= 3  # sets the chains apart
        self.peak.metropolis(state, variates)
        return state

    def burn(self, state: Arrays, iterations: int, rng: np.random.Generator) -> None:
        self.peak.metropolis(state, self.peak.variates(iterations, rng))

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        count = len(self.mean)
        coef, sigma = np.empty((draws, *self.mean.shape)), np.empty((draws, count, count))
        points = np.empty((draws, self.peak.size))
        for block in self._blocks(draws):
            # Variates are taken draw by draw, so that the numbers do not depend on where a stretch ends.
            variates = [(self.peak.variates(thin, rng), *self.conjugate.variates(rng)) for _ in coef[block]]
            moves, normal, chi_squared = map(np.stack, zip(*variates, strict=True))
            points[block] = self.peak.metropolis(state, np.concatenate(moves))[thin - 1 :: thin]
            hyperparameters = self._hyperparameters(points[block])
            coef[block], sigma[block] = self.conjugate.draw(*hyperparameters, normal, chi_squared)
        kept = {
            variables.coef.name: self.mean + coef * np.outer(self.error_sd, self.prior_sd),
            variables.sigma.name: sigma * np.outer(self.error_sd, self.error_sd),
        }
        return kept | ({variables.hyperparameter.name: np.exp(points)} if self.spec.learned else {})

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        return {variables.log_marginal_likelihood.name: np.array(self.peak.log_integral())}
