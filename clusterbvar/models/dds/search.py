"""Sample the models: independent islands of particles, and one local search for the best models."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from clusterbvar.kernels.dds.design import SharedDesign
from clusterbvar.kernels.dds.mixture import ModelMixture, log_average
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.average import AverageMoments, ModelAverage, ModelList, split_sums
from clusterbvar.models.dds.checkpoints import Span, latest
from clusterbvar.models.dds.settings import Search
from clusterbvar.models.dds.setup import Setup

STEPS_A_PARTICLE = 200
"""The filter steps that each particle may spend on its moves at each date."""
LOCAL_SEARCH_STEPS = 300_000
"""The filter steps that the local search may spend at each date."""


class ParticleSearch:
    """The tasks of one pass, and how their results combine. Task 0 is the local search."""

    layout = 0

    def __init__(self, setup: Setup, settings: Search) -> None:
        self.setup, self.particles, self.islands = setup, settings.particles, settings.islands
        self.tasks = self.fan_in = 1 + self.islands
        self.sampled = -(-setup.sample_size // self.islands)
        """How many models each island gives to the sample."""
        model, space = setup.model, setup.space
        steps = self.islands * self.particles * STEPS_A_PARTICLE + LOCAL_SEARCH_STEPS / 2
        k = 1 + model.lags * (setup.fixed + min(space.max_size, model.inclusion * len(space.block_sizes)))
        nanoseconds = setup.targets * (30 + k * (k + 8) / 20) * (1.4 if setup.direct else 1)
        self.seconds = len(model.alpha) * setup.steps.stop * (1e-9 * steps * nanoseconds + 3e-3 * self.tasks)
        per_origin = self.islands * (self.sampled + 16) * (space.candidates + 40) * len(model.alpha)
        self.memory = 40 * self.particles * (space.candidates + 100) + 3 * per_origin * len(setup.origins)
        self.state_bytes = self.islands * self.particles * (space.candidates + 16) * len(model.alpha)

    def slowness(self) -> float:
        return 1.0

    def describe(self) -> str:
        space = self.setup.space
        return (
            f"a search of 2^{math.log2(self.setup.models):.0f} VARs, {space.candidates} candidates, "
            f"{self.islands} islands of {self.particles} particles"
        )

    def cheaper_settings(self) -> Sequence[str]:
        ways = ["lower inclusion or max_dimension, since small VARs are much faster", "use fewer particles"]
        return ways + ["give one alpha"] * (len(self.setup.model.alpha) > 1)

    def run(self, design: SharedDesign, task: int, span: Span) -> tuple[Arrays, Arrays]:
        from clusterbvar.models.dds.islands import IslandPlan, follow_best, follow_island

        setup, results, states = self.setup, [], Arrays()
        for index, alpha in enumerate(setup.model.alpha):
            prefix = f"{index}."
            own = {
                name.removeprefix(prefix): value
                for name, value in (span.state or {}).items()
                if name.startswith(prefix)
            }
            arguments = setup, design, alpha, span._replace(state=own)
            if task == 0:
                result, state = follow_best(*arguments, LOCAL_SEARCH_STEPS)
            else:
                result, state = follow_island(
                    *arguments, IslandPlan(task, self.particles, self.sampled, STEPS_A_PARTICLE)
                )
            results.append(result)
            states |= {prefix + name: value for name, value in state.items()}
        return {name: np.stack([each[name] for each in results], axis=1) for name in results[0]}, states

    def average(self, parts: Iterable[Arrays]) -> ModelAverage:
        """The islands count equally, and their spread gives the Monte Carlo errors.

        Their estimates of the normaliser would be poor weights: the errors in those add up over all dates,
        while the probabilities forget, so one island would soon have all the weight.
        """
        setup, count, f = self.setup, self.islands, self.setup.targets
        best, *islands = latest(list(parts))
        sums, log_density, log_normaliser = (
            np.stack([island[name] for island in islands], axis=-1)
            for name in ("sums", "log_density", "log_normaliser")
        )
        moments, _ = split_sums(sums.mean(axis=-1), f, setup.space.max_size)
        # Islands that agree on a probability of zero do not know it to better than one particle.
        variance = sums.var(axis=-1, ddof=1) / count
        variance[..., 2 * f :] += (count * self.particles) ** -2.0
        errors = AverageMoments(
            *np.split(np.sqrt(variance), np.cumsum([f, f, setup.space.max_size + 1]), axis=-1)
        )
        equal = np.full(count, 1 / count)
        total = np.maximum(log_average(equal, log_normaliser), log_average(np.ones(1), best["log_weight"]))
        listed = ModelList(best["members"], best["shrinkage"], np.exp(best["log_weight"] - total[..., None]))

        members, shrinkage, weight, forecast = (
            np.concatenate([island[name] for island in islands], axis=2)
            for name in ("members", "shrinkage", "weight", "forecast")
        )
        sample = ModelList(members, shrinkage, weight / count)
        mean, squared_scale = np.split(forecast.mT, 2, axis=-2)
        mixture = ModelMixture(
            sample.probability[..., None, :], mean, np.sqrt(squared_scale), setup.model.tails or np.inf
        )
        # All particles know the mean better than the sample does.
        mixture = mixture._replace(location=mean + (moments.mean - mixture.mean())[..., None])
        groups = np.full(count, count / (count - 1))
        log_density = log_average(equal, log_density)
        return ModelAverage(moments, log_density, mixture, listed, best["selected"], sample, groups, errors)
