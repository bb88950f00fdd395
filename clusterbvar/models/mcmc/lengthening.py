"""Runs a sampled model with ``max_thin``: chains double in length until their diagnostics pass.

How long that takes depends on the draws, and a tree of steps may not. So a regression has steps
``(horizon, part)`` for the longest case, each with all its chains. Spare ones pass the results on.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from clusterbvar.convergence import FEWEST_EFFECTIVE_DRAWS, LARGEST_RHAT
from clusterbvar.models.base import Arrays, Output, Problem, Step
from clusterbvar.models.mcmc.base import Posterior, SampledModel
from clusterbvar.models.mcmc.chain import Chain, Draws, nest, unnest
from clusterbvar.models.mcmc.estimator import ONE_STEP_SECONDS, SEGMENT_SECONDS, SampledEstimator
from clusterbvar.models.mcmc.summary import screen_explosive


class LengtheningEstimator(SampledEstimator):
    def __init__(self, model: SampledModel, problem: Problem) -> None:
        super().__init__(model, problem)
        sampler = problem.sampler
        self._last_thin = sampler.thin
        while 2 * self._last_thin <= (sampler.max_thin or 0):
            self._last_thin *= 2
        # Costs are those of the longest case, so that no task outlasts its estimate.
        self._sweeps = sampler.burn + sampler.draws * self._last_thin
        self._all_sweeps = self.spec.stages * sampler.chains * self._sweeps

    def _outputs(self) -> dict[str, Output]:
        thin = Output(("horizon",) * self.design.direct, "Sweeps per kept draw, in the end")
        return super()._outputs() | {"summary/thin": thin}

    def inputs(self, origin: int, step: Step) -> Sequence[Step]:
        if not step and self.design.direct:
            several = self.seconds(origin) >= ONE_STEP_SECONDS
            return [(horizon,) for horizon in self.design.fitted_horizons if several]
        part = step[1] if len(step) == 2 else self._parts(origin) - 1
        return [(step[0] if step else 1, part - 1)] if part else ()

    def _parts(self, origin: int) -> int:
        return min(math.ceil(self._regression_seconds(origin) / SEGMENT_SECONDS), self._all_sweeps)

    def _run_segment(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        sweeps = self._all_sweeps // self._parts(origin) + self._last_thin
        return self._go_on(origin, step[0], next(iter(inputs), {}), sweeps)

    def _fit(self, origin: int, horizon: int, inputs: Iterable[Arrays]) -> Arrays:
        return unnest("results", self._go_on(origin, horizon, next(iter(inputs), {}), self._all_sweeps))

    def _go_on(self, origin: int, horizon: int, saved: Arrays, sweeps: int) -> Arrays:
        """Take a regression up to `sweeps` further. Returns its ``results``, or else what to go on from."""
        if unnest("results", saved):
            return saved
        sampler, first_stage = self.problem.sampler, unnest("first", saved)
        posterior, stage = self._posterior(origin, horizon), int(bool(first_stage))
        if first_stage:
            posterior = posterior.second_stage(unnest("handover", first_stage))
        draws, thin = Draws(sampler.chains, sampler.draws), int(saved.get("thin", sampler.thin))
        chains = [
            Chain.load(own, draws, number)
            if (own := unnest(f"chain{number}", saved))
            else self._start(posterior, origin, (horizon, stage, number), draws, number)
            for number in range(sampler.chains)
        ]
        while True:
            sweeps -= self._fill(posterior, chains, thin, sweeps)
            if any(chain.drawn < sampler.draws for chain in chains):
                position = {"thin": np.array(thin)} | nest("first", first_stage)
                for chain in chains:
                    position |= nest(f"chain{chain.row}", chain.save())
                return position
            if thin == self._last_thin or self._passes(posterior, draws.arrays):
                break
            thin *= 2
            for chain in chains:
                chain.halve()
                posterior.halve(chain.state, (sampler.draws - chain.drawn) * thin)

        longest = {"thin": np.maximum(float(thin), first_stage.get("thin", 0))}
        if stage + 1 < self.spec.stages:
            handed = self._end_first_stage(posterior, draws.arrays) | longest
            return self._go_on(origin, horizon, nest("first", handed), sweeps)
        states = [chain.state for chain in chains]
        results = self._results(posterior, draws.arrays, states, first_stage, origin, horizon)
        return nest("results", results | {"summary/thin": np.asarray(longest["thin"])})

    def _fill(self, posterior: Posterior, chains: Sequence[Chain], thin: int, most: int) -> int:
        """Run the chains in turn until each has all its draws, for `most` sweeps at most. Says how many."""
        sampler, used = self.problem.sampler.model_copy(update={"thin": thin}), 0
        for chain in chains:
            start = chain.sweeps
            full = max(start, sampler.burn) + (sampler.draws - chain.drawn) * thin
            chain.run(posterior, sampler, min(full, start + most - used), self.spec.undiagnosed)
            used += chain.sweeps - start
        return used

    def _passes(self, posterior: Posterior, draws: Arrays) -> bool:
        if self.stable:  # the stored diagnostics are those of the stable draws
            draws = {name: values.copy() for name, values in draws.items()}
            screen_explosive(posterior.sample, draws, drop=True)
        summary = self._summary.of_draws(draws)
        return not ((summary["rhat"] > LARGEST_RHAT) | (summary["ess"] < FEWEST_EFFECTIVE_DRAWS)).any()

    def memory(self) -> int:
        # Beside its draws, a step holds them as they were read and as they are written.
        sampler = self.problem.sampler
        return super().memory() + 2 * 8 * sampler.chains * sampler.draws * self._draw_size

    def describe(self) -> str:
        return f"{super().describe()} at most"

    def cheaper_settings(self) -> Sequence[str]:
        return [
            "lower max_thin, since the estimate assumes that every fit reaches it",
            *super().cheaper_settings(),
        ]
