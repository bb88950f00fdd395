"""Runs any sampled model: cuts its chains into steps, then summarises and forecasts.

The steps are ``()``, the whole fit; ``(horizon,)``, one regression of a direct fit; and
``(horizon, stage, chain, segment)``, a stretch of one chain. Short work runs inside the step that needs it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from clusterbvar.errors import FitError, InputError
from clusterbvar.models.base import Arrays, Estimator, Output, Problem, Step, forecast_outputs
from clusterbvar.models.mcmc.base import Posterior, SampledModel
from clusterbvar.models.mcmc.chain import Chain, Draws, nest, unnest
from clusterbvar.models.mcmc.forecast import forecast
from clusterbvar.models.mcmc.summary import (
    Summary,
    draws_for_share,
    evenly_spaced,
    log_likelihood,
    screen_explosive,
)
from clusterbvar.models.regression import Design, axes_in_use

ONE_STEP_SECONDS = 5.0
SEGMENT_SECONDS = 30.0


class SampledEstimator(Estimator):
    def __init__(self, model: SampledModel, problem: Problem) -> None:
        self.problem = problem
        self.stable = model.stable
        self.design = design = Design(model, problem)
        self.spec = spec = model.specify(design)
        design.check(spec.least_rows)
        if model.stable and design.fitted_horizons != [1]:
            raise InputError(
                "stable = true needs iterated forecasts: a direct regression beyond one step has no roots "
                'to check. Remove stable, or set method = "iterated".'
            )
        self.series = design.series
        self.origins = design.origins
        self.attributes = spec.attributes

        sampler = problem.sampler
        self._sweeps = sampler.burn + sampler.draws * sampler.thin
        self._stored_draws = min(sampler.keep_draws or sampler.draws, sampler.draws)
        axes = design.axes()
        axes |= {"chain": list(range(sampler.chains)), "draw": list(range(self._stored_draws)), **spec.axes}
        self._summary = Summary(spec, axes)
        axes["parameter"] = self._summary.parameters
        self._draw_size = sum(math.prod(len(axes[dim]) for dim in each.dims) for each in spec.draws.values())

        self.outputs = self._outputs()
        self.constants = dict(spec.constants)
        if sampler.keep != "none":
            self.constants |= design.constants()
        self.axes = axes_in_use(axes, self)

    def _outputs(self) -> dict[str, Output]:
        each_fit = ("horizon",) * self.design.direct
        outputs = forecast_outputs()
        for name, output in (self._summary.outputs | dict(self.spec.summaries)).items():
            outputs[f"summary/{_bare(name)}"] = replace(output, dims=(*each_fit, *output.dims))
        if self.problem.sampler.keep != "none":
            for name, output in self.spec.draws.items():
                outputs[f"posterior/{name}"] = replace(
                    output, dims=("chain", "draw", *each_fit, *output.dims)
                )
        return outputs

    def inputs(self, origin: int, step: Step) -> Sequence[Step]:
        if self.seconds(origin) < ONE_STEP_SECONDS:
            return ()
        if not step and self.design.direct:
            return [(horizon,) for horizon in self.design.fitted_horizons]
        horizon = step[0] if step else 1
        if self._regression_seconds(origin) < ONE_STEP_SECONDS:
            return ()
        last, chains = self._segments(origin) - 1, self.problem.sampler.chains
        first_stage = [(horizon, 0, chain, last) for chain in range(chains)]
        if len(step) < 4:
            return first_stage if self.spec.stages == 1 else [(horizon, 1, chains - 1, last)]
        _, stage, chain, segment = step
        if segment > 0:
            return [(horizon, stage, chain, segment - 1)]
        if stage == 0:
            return ()
        # A result feeds one step only, so the chains of a second stage pass the first one's along.
        return [(horizon, 1, chain - 1, last)] if chain > 0 else first_stage

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        try:
            if len(step) > 1:
                return self._run_segment(origin, step, inputs)
            if step or not self.design.direct:
                return self._fit(origin, step[0] if step else 1, inputs)
            fits = list(inputs) or [self._fit(origin, horizon, ()) for horizon in self.design.fitted_horizons]
        except np.linalg.LinAlgError as error:
            raise FitError(
                f"a factorisation failed ({error}). Tighten the prior or use fewer lags."
            ) from error
        return {name: _join_horizons(name, [fit[name] for fit in fits]) for name in fits[0]}

    def _fit(self, origin: int, horizon: int, inputs: Iterable[Arrays]) -> Arrays:
        """The outputs of one regression, from its saved chains or, without any, from scratch."""
        posterior = self._posterior(origin, horizon)
        draws, states, first_stage = self._gather(inputs)
        if not states:
            draws, states = self._sample(posterior, origin, horizon, 0)
            if self.spec.stages == 2:
                first_stage = self._end_first_stage(posterior, draws)
                draws, states = {}, []
        if first_stage:
            posterior = posterior.second_stage(unnest("handover", first_stage))
            if not states:
                draws, states = self._sample(posterior, origin, horizon, 1)
        return self._results(posterior, draws, states, first_stage, origin, horizon)

    def _results(
        self,
        posterior: Posterior,
        draws: Arrays,
        states: list[Arrays],
        first: Arrays,
        origin: int,
        horizon: int,
    ) -> Arrays:
        results = self._summarise(posterior, draws, states, first)
        results |= self._forecast(posterior, draws, origin, horizon)
        if self.keeps_draws(origin):
            total = self.problem.sampler.draws
            stored = slice(None) if self._stored_draws == total else evenly_spaced(self._stored_draws, total)
            results |= {f"posterior/{name}": draws[name][:, stored] for name in self.spec.draws}
        return results

    def _posterior(self, origin: int, horizon: int) -> Posterior:
        return self.spec.posterior(self.design.checked_sample(origin, horizon))

    def _start(self, posterior: Posterior, origin: int, keys: Step, draws: Draws, row: int) -> Chain:
        horizon, stage, chain = keys
        rng = self.problem.random(origin, horizon, chain, stage)
        return Chain(posterior.start(chain, rng), rng, draws, row)

    def _sample(
        self, posterior: Posterior, origin: int, horizon: int, stage: int
    ) -> tuple[Arrays, list[Arrays]]:
        """The draws and final states of all chains, run here and now."""
        sampler = self.problem.sampler
        draws, states = Draws(sampler.chains, sampler.draws), []
        for number in range(sampler.chains):
            chain = self._start(posterior, origin, (horizon, stage, number), draws, number)
            chain.run(posterior, sampler, self._sweeps, self.spec.undiagnosed)
            states.append(chain.state)
        return draws.arrays, states

    def _run_segment(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        """Take one chain a segment further, and pass on whatever else came in."""
        horizon, stage, number, segment = step
        sampler, key = self.problem.sampler, f"chain{number}"
        posterior = self._posterior(origin, horizon)
        if (stage, number, segment) == (1, 0, 0):
            carried = nest("first", self._end_first_stage(posterior, self._gather(inputs)[0]))
        else:
            carried = dict(next(iter(inputs), {}))
        if stage == 1:
            posterior = posterior.second_stage(unnest("first.handover", carried))
        draws = Draws(1, sampler.draws)
        if segment == 0:
            chain = self._start(posterior, origin, step[:3], draws, 0)
        else:
            chain = Chain.load(unnest(key, carried), draws, 0)
        until = self._sweeps * (segment + 1) // self._segments(origin)
        chain.run(posterior, sampler, until, self.spec.undiagnosed)
        others = {name: values for name, values in carried.items() if not name.startswith(f"{key}.")}
        return others | nest(key, chain.save())

    def _gather(self, inputs: Iterable[Arrays]) -> tuple[Arrays, list[Arrays], Arrays]:
        """The draws and final states of saved chains, and what they carry from a first stage."""
        sampler = self.problem.sampler
        draws = Draws(sampler.chains, sampler.draws)
        states: list[Arrays] = []
        first_stage: Arrays = {}
        for saved in inputs:
            first_stage |= unnest("first", saved)
            while chain := unnest(f"chain{len(states)}", saved):
                states.append(Chain.load(chain, draws, len(states)).state)
        return draws.arrays, states, first_stage

    def _end_first_stage(self, posterior: Posterior, draws: Arrays) -> Arrays:
        if self.stable:
            screen_explosive(posterior.sample, draws, drop=True)
        summary = self._summary.of_draws(draws)
        return {"rhat": summary["rhat"], "ess": summary["ess"]} | nest("handover", posterior.handover(draws))

    def _summarise(self, posterior: Posterior, draws: Arrays, states: list[Arrays], first: Arrays) -> Arrays:
        sample = posterior.sample
        share = screen_explosive(sample, draws, drop=self.stable)
        summary = self._summary.of_draws(draws)
        summary["explosive_share"] = np.array(share)
        summary["log_likelihood"] = log_likelihood(sample, draws, summary)
        summary["observations"] = np.array(float(len(sample.y)))
        if first:
            summary["rhat"] = np.maximum(summary["rhat"], first["rhat"])
            summary["ess"] = np.minimum(summary["ess"], first["ess"])
        summary |= {_bare(name): values for name, values in posterior.summarise(draws, states).items()}
        return {f"summary/{name}": np.asarray(values) for name, values in summary.items()}

    def _forecast(self, posterior: Posterior, draws: Arrays, origin: int, horizon: int) -> Arrays:
        settings = self.problem.forecast
        actual = self.problem.actual(origin, self.design.variables)
        steps = [each - 1 for each in settings.horizons]
        if self.design.direct:
            steps, actual = [0], actual[[settings.horizons.index(horizon)]]
        pooled = {
            name: each.reshape(len(each) * each.shape[1], *each.shape[2:]) for name, each in draws.items()
        }
        rng = self.problem.random(origin, horizon, "forecast")
        return forecast(posterior, pooled, steps, actual, settings.quantiles, rng)

    def _chain_seconds(self, origin: int) -> float:
        return self._sweeps * self.spec.iteration_seconds(self.design.rows(origin))

    def _segments(self, origin: int) -> int:
        return min(math.ceil(self._chain_seconds(origin) / SEGMENT_SECONDS), self._sweeps)

    def _regression_seconds(self, origin: int) -> float:
        return (
            self.spec.stages * self.problem.sampler.chains * self._chain_seconds(origin)
            + self._after_seconds()
        )

    def _after_seconds(self) -> float:
        """Summaries, stability and forecasts of one regression."""
        sampler, n = self.problem.sampler, len(self.design.variables)
        size = n * self.design.lags
        steps = 1 if self.design.direct else self.problem.forecast.horizons[-1]
        draws = sampler.chains * sampler.draws
        screened = draws if self.stable else min(draws, draws_for_share(size))
        nanoseconds = 8 * self._draw_size + steps * n * (30 + 0.25 * n * size)
        return 5e-3 + 1e-9 * (nanoseconds * draws + (700 + 0.3 * size**3) * screened)

    def seconds(self, origin: int) -> float:
        return len(self.design.fitted_horizons) * self._regression_seconds(origin)

    def memory(self) -> int:
        sampler = self.problem.sampler
        draw = self._draw_size
        predictive = (2 * len(self.design.variables) + 2) * len(self.problem.forecast.horizons)
        stored = draw * self._stored_draws * len(self.design.fitted_horizons) * (sampler.keep != "none")
        return 8 * (sampler.chains * (sampler.draws * (draw + predictive) + stored) + sampler.draws * draw)

    def describe(self) -> str:
        sampler = self.problem.sampler
        return f"{self.design.describe()}, {sampler.chains} × {self._sweeps:,} sweeps"

    def cheaper_settings(self) -> Sequence[str]:
        ways = ["take fewer draws or chains in [sampler]", "use fewer lags or variables"]
        if len(self.origins) > 1:
            ways.append("set a later first_origin")
        if len(self.design.fitted_horizons) > 1:
            ways.append('set method = "iterated", which fits once for all horizons')
        return ways


def _bare(name: str) -> str:
    return name.removeprefix("summary/")


def _join_horizons(name: str, parts: list[np.ndarray]) -> np.ndarray:
    if name.startswith("forecast/"):
        return np.concatenate(parts)
    return np.stack(parts, axis=2 if name.startswith("posterior/") else 0)
