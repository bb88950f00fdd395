"""Fits any sampled model: cuts its chains into steps, then summarises and forecasts.

A regression first runs its chains side by side, in steps ``(horizon, chain, segment)``. Whatever needs all
chains at once, a lengthening or a second stage, follows in a row of steps ``(horizon, part)``. How many of
those are needed depends on the draws, and a tree of steps may not, so spare ones pass the results on.
The last step is ``()``, or ``(horizon,)`` in a direct fit. Short work runs inside the step that needs it.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from clusterbvar.core import variables
from clusterbvar.errors import FitError
from clusterbvar.models.base import Arrays, Estimator, Step, forecast_outputs
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.mcmc.chain import nest, unnest
from clusterbvar.models.mcmc.forecast import Cells, forecast
from clusterbvar.models.mcmc.runner import ChainRunner, largest_thin
from clusterbvar.models.mcmc.summary import Summariser, draws_for_share, evenly_spaced
from clusterbvar.models.regression import Design, axes_in_use

# Work under the first of these is one step, and longer work is cut into steps of about the second.
ONE_STEP_SECONDS = 5.0
SEGMENT_SECONDS = 30.0


class ChainSchedule(NamedTuple):
    """How a regression is cut into steps."""

    segments: int
    """Of each chain on its own; zero if that would be too short for a step."""
    parts: int
    """Of all chains together."""
    part_iterations: int


class SampledEstimator(Estimator):
    follows_real_time = True

    def __init__(self, design: Design, spec: Specification, stable: bool) -> None:
        self.design, self.spec, self.problem = design, spec, design.problem
        self.series, self.origins = design.series, design.origins
        self.attributes, self.revision = spec.attributes, spec.revision

        self.sampler = sampler = design.problem.sampler
        self._lengthens = largest_thin(sampler) > sampler.thin
        self._first_iterations = sampler.burn + sampler.draws * sampler.thin
        # Costs are those of the longest case, so that no task outlasts its estimate.
        self._most_iterations = sampler.burn + sampler.draws * largest_thin(sampler)
        self._stored_draws = min(sampler.keep_draws or sampler.draws, sampler.draws)
        axes = design.axes()
        axes |= {"chain": list(range(sampler.chains)), "draw": list(range(self._stored_draws)), **spec.axes}
        self.summariser = Summariser(spec, axes, stable)
        axes["parameter"] = self.summariser.parameters
        self._draw_size = sum(math.prod(len(axes[dim]) for dim in each.dims) for each in spec.draws)

        each_fit = ["horizon"] * design.direct
        self._summaries = [*self.summariser.summaries, *spec.summaries, *[variables.thin] * self._lengthens]
        self.outputs = forecast_outputs() | variables.declare(*self._summaries, leading=each_fit)
        self.outputs |= variables.declare(variables.mean_error)
        if self.problem.real_time.edge is not None and not design.direct:
            self.outputs |= variables.declare(variables.edge_draws)
        self.constants = {each.key: (each.dims, values) for each, values in spec.constants.items()}
        if sampler.keep != "none":
            self.outputs |= variables.declare(*spec.draws, leading=["chain", "draw", *each_fit])
            self.constants |= design.constants()
        self.axes = axes_in_use(axes, self)

    def inputs(self, origin: int, step: Step) -> Sequence[Step]:
        if self.seconds(origin) < ONE_STEP_SECONDS:
            return ()
        if not step and self.design.direct:
            return [(horizon,) for horizon in self.design.fitted_horizons]
        horizon, (segments, parts, _) = step[0] if step else 1, self._schedule(origin)
        if len(step) == 3:
            return [(horizon, step[1], step[2] - 1)] if step[2] else ()
        if part := step[1] if len(step) == 2 else parts - 1:
            return [(horizon, part - 1)]
        return [(horizon, chain, segments - 1) for chain in range(self.sampler.chains) if segments]

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        try:
            if step or not self.design.direct:
                return self._run_step(origin, step or (1,), inputs)
            horizons = self.design.fitted_horizons
            fits = list(inputs) or [self._run_step(origin, (horizon,), ()) for horizon in horizons]
        except np.linalg.LinAlgError as error:
            message = f"a factorisation failed ({error}). Tighten the prior or use fewer lags."
            raise FitError(message) from error
        return {key: _join_horizons(key, [fit[key] for fit in fits]) for key in fits[0]}

    def _run_step(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        """Take one regression a step further. Its last step returns its outputs."""
        horizon, schedule = step[0], self._schedule(origin)
        posterior = self.spec.posterior(self.design.checked_sample(origin, horizon))
        random = partial(self.problem.random, origin, horizon)
        runner, results = ChainRunner(posterior, self.sampler, self.summariser, random), {}
        for saved in inputs:
            if not (results := unnest("results", saved)):
                runner.restore(saved)
        if len(step) == 3:
            _, chain, segment = step
            done = runner.chains[chain].iterations if segment else 0
            runner.run_chain(chain, self._first_iterations * (segment + 1) // schedule.segments - done)
            return runner.save()
        if not results:
            iterations = schedule.part_iterations if len(step) == 2 else self._all_iterations
            if not (finished := runner.run(iterations)):
                return runner.save()
            results = self._results(runner, *finished, origin)
        return nest("results", results) if len(step) == 2 else results

    def _results(self, runner: ChainRunner, draws: Arrays, summary: Arrays, origin: int) -> Arrays:
        summary |= runner.posterior.summarise(draws, runner.states)
        results = {each.key: np.asarray(summary[each.name]) for each in self._summaries}
        if self.keeps_draws(origin):
            total = self.sampler.draws
            stored = slice(None) if self._stored_draws == total else evenly_spaced(self._stored_draws, total)
            results |= {each.key: draws[each.name][:, stored] for each in self.spec.draws}
        return results | self._forecast(runner.posterior, draws, origin)

    def _forecast(self, posterior: Posterior, draws: Arrays, origin: int) -> Arrays:
        settings, horizon = self.problem.forecast, posterior.sample.horizon
        steps, actual = [each - 1 for each in settings.horizons], self.design.observations.outcomes(origin)
        if self.design.direct:
            steps, actual = [0], actual[[settings.horizons.index(horizon)]]
        count = self.sampler.chains * self.sampler.draws
        pooled = {name: values.reshape(count, *values.shape[2:]) for name, values in draws.items()}
        rng = self.problem.random(origin, horizon, "forecast")
        seen = self.design.observations
        cells = Cells(steps, actual, seen.edge(origin), seen.skipped_in_edge(origin))
        found = forecast(posterior, pooled, cells, settings.quantiles, rng)
        return {key: values for key, values in found.items() if key in self.outputs}

    @property
    def _all_iterations(self) -> int:
        return self.spec.stages * self.sampler.chains * self._most_iterations

    def _schedule(self, origin: int) -> ChainSchedule:
        seconds, first = self.spec.iteration_seconds(self.design.rows(origin)), self._first_iterations
        segments, later = 0, self._all_iterations
        if seconds * self.sampler.chains * first + self._summary_seconds() >= ONE_STEP_SECONDS:
            segments = min(math.ceil(seconds * first / SEGMENT_SECONDS), first)
            later -= self.sampler.chains * first
        parts = max(1, min(math.ceil(seconds * later / SEGMENT_SECONDS), later))
        return ChainSchedule(segments, parts, later // parts + largest_thin(self.sampler))

    def _summary_seconds(self) -> float:
        """Return the cost of the summaries, the check of stability and the forecasts of one regression."""
        n = len(self.design.variables)
        size = n * self.design.lags
        steps = 1 if self.design.direct else self.problem.forecast.horizons[-1]
        draws = self.sampler.chains * self.sampler.draws
        screened = draws if self.summariser.stable else min(draws, draws_for_share(size))
        nanoseconds = 8 * self._draw_size + steps * n * (30 + 0.25 * n * size)
        return 5e-3 + 1e-9 * (nanoseconds * draws + (700 + 0.3 * size**3) * screened)

    def seconds(self, origin: int) -> float:
        sampling = self._all_iterations * self.spec.iteration_seconds(self.design.rows(origin))
        return len(self.design.fitted_horizons) * (sampling + self._summary_seconds())

    def memory(self) -> int:
        sampler, draw = self.sampler, self._draw_size
        predictive = (2 * len(self.design.variables) + 2) * len(self.problem.forecast.horizons)
        stored = draw * self._stored_draws * len(self.design.fitted_horizons) * (sampler.keep != "none")
        # A step that lengthens the chains also holds their draws as they were read and as they are written.
        held = (3 if self._lengthens else 1) * draw + predictive
        return 8 * (sampler.chains * (sampler.draws * held + stored) + sampler.draws * draw)

    def describe(self) -> str:
        chains = f"{self.sampler.chains} × {self._most_iterations:,} iterations"
        return f"{self.design.describe()}, {chains}{' at most' * self._lengthens}"

    def notices(self) -> Sequence[str]:
        if self.problem.truth is not None:  # the data of a Monte Carlo study are not yet drawn
            return ()
        sample = self.design.sample(self.origins[-1])
        return () if self.design.collinearity(sample, self.design.variables) else self.spec.notices(sample)

    def cheaper_settings(self) -> Sequence[str]:
        ways = ["lower max_thin, since the estimate assumes that every fit reaches it"] * self._lengthens
        ways += ["take fewer draws or chains in [sampler]", "use fewer lags or variables"]
        if len(self.origins) > 1:
            ways.append("set a later first_origin")
        if len(self.design.fitted_horizons) > 1:
            ways.append('set method = "iterated", which fits once for all horizons')
        return ways


def _join_horizons(key: str, parts: list[np.ndarray]) -> np.ndarray:
    if key.startswith("forecast/"):
        return np.concatenate(parts)
    return np.stack(parts, axis=2 if key.startswith("posterior/") else 0)
