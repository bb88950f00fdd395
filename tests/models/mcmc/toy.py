"""A sampled model in plain NumPy, whose draws the tests can steer."""

from typing import Literal

import numpy as np

from clusterbvar.core import variables
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.mcmc.settings import SampledModel


class Toy(SampledModel):
    """Coefficients follow an AR(1) around OLS, with `spread` standard errors of noise."""

    kind: Literal["toy"] = "toy"
    spread: float = 1.0
    iteration_seconds: float = 1e-6
    stages: int = 1
    stuck: bool = False
    excluded_at_first: int = 0
    """The first chain starts with so many iterations in which every indicator is 0."""
    breaks_at: int = -1

    def specify(self, design):
        return ToySpecification(self)


class ToySpecification(Specification):
    def __init__(self, model):
        self.model = model
        self.stages = model.stages
        self.draws = [variables.coef, variables.sigma, variables.indicator]
        self.summaries = [variables.Variable("summary", "iterations", (), "Iterations of all chains")]

    def posterior(self, sample):
        return ToyPosterior(sample, self.model, sample.least_squares().coef)

    def iteration_seconds(self, rows):
        return self.model.iteration_seconds


class ToyPosterior(Posterior):
    def __init__(self, sample, model, centre):
        super().__init__(sample)
        self.model, self.centre, self.fit = model, centre, sample.least_squares()

    def start(self, chain, rng):
        noise = rng.standard_normal(self.centre.shape)
        return {"noise": noise, "iterations": np.zeros(1), "chain": np.array([chain])}

    def advance(self, state, draws, thin, rng):
        noise = np.empty((draws, *self.centre.shape))
        for draw in range(draws):
            for _ in range(thin):
                state["noise"][:] = 0.6 * state["noise"] + 0.8 * rng.standard_normal(self.centre.shape)
                state["iterations"] += 1
                if state["iterations"][0] == self.model.breaks_at:
                    state["noise"][0, 0] = np.nan
            noise[draw] = state["noise"]
        indicator = np.full(noise.shape, state["chain"][0] % 2 if self.model.stuck else 1, np.int8)
        if state["chain"][0] == 0:
            indicator[state["iterations"] - thin * np.arange(draws)[::-1] <= self.model.excluded_at_first] = 0
        return {
            "coef": self.centre + self.model.spread * self.fit.standard_error * noise,
            "sigma": np.tile(self.fit.sigma, (draws, 1, 1)),
            "indicator": indicator,
        }

    def summarise(self, draws, states):
        return {"iterations": np.array(sum(state["iterations"][0] for state in states))}

    def handover(self, draws):
        return {"centre": draws["coef"].mean(axis=(0, 1)) / 2}

    def second_stage(self, draws):
        return ToyPosterior(self.sample, self.model, draws["centre"])
