"""Dynamic dimension selection as a tree of steps."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from clusterbvar.core import variables
from clusterbvar.errors import InputError
from clusterbvar.models.base import Arrays, Estimator, Problem, Step, forecast_outputs
from clusterbvar.models.dds.checkpoints import Checkpoints, Span
from clusterbvar.models.dds.enumeration import Enumeration
from clusterbvar.models.dds.search import ParticleSearch
from clusterbvar.models.dds.settings import DDSSettings
from clusterbvar.models.dds.setup import Setup

# States are kept for a model that takes at least this long, unless they would take more bytes than this.
WORTH_RESUMING_SECONDS, MAX_STATE_BYTES = 3.0, 2**30

_SUMMARIES = (
    variables.candidate_inclusion,
    variables.dimension_probability,
    variables.top_probability,
    variables.top_shrinkage,
    variables.top_members,
    variables.top_coverage,
    variables.selected_coef_mean,
    variables.selected_coef_sd,
    variables.selected_sigma,
)


class DDSEstimator(Estimator):
    """Each κ, and each horizon of direct forecasts, is a pass over the models.

    A step is (pass, level, index). Level 0 holds the tasks that score models, and the levels above merge
    them. The top level makes the results of its pass, and the last step joins those. A single pass has no
    top of its own.
    """

    all_origins_at_once = True

    def __init__(self, model: DDSSettings, problem: Problem) -> None:
        _check_forecast(model, problem)
        self.model, self.problem = model, problem
        setup = self.setup = Setup(model, problem)
        self.method = ParticleSearch(setup, model.search) if model.search else Enumeration(setup)
        self.widths = [self.method.tasks]
        """The steps at each level below the top."""
        while self.widths[-1] > self.method.fan_in:
            self.widths.append(-(-self.widths[-1] // self.method.fan_in))
        self.series, self.origins = setup.series, setup.origins
        # Revision 0 iterated the `top` models alone.
        self.revision = int(setup.iterates and setup.models > model.top)

        axes, leading = self._axes(), ("alpha", "kappa")
        self.axes = {name: labels for name, labels in axes.items() if labels}
        summaries = [*_SUMMARIES, *[variables.inclusion_mcse] * bool(model.search)]
        outputs = forecast_outputs(*leading, "rule")
        outputs |= variables.declare(*summaries, leading=(*leading, *["horizon"] * setup.direct))
        if model.search or setup.iterates:
            outputs |= variables.declare(variables.mean_mcse, leading=leading)
        self.outputs = {name: output for name, output in outputs.items() if all(map(axes.get, output.dims))}

    def inputs(self, origin: int, step: Step) -> Sequence[Step]:
        tops = [(index, len(self.widths), 0) for index in range(len(self.setup.passes))]
        if not step and len(tops) > 1:
            return tops
        (own, level, index), fan_in = step or tops[0], self.method.fan_in
        below = range(self.widths[level - 1] if level else 0)
        return [(own, level - 1, child) for child in below[index * fan_in : (index + 1) * fan_in]]

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        if not step:
            several = len(self.setup.passes) > 1
            return self._join(list(inputs) if several else [self._finish((0, len(self.widths), 0), inputs)])
        own, level, index = step
        if level == 0:
            checkpoints, design = self._checkpoints(), self.setup.design(self.setup.passes[own])
            result, state = self.method.run(design, index, checkpoints.span(step))
            checkpoints.save(step, state)
            return result
        if level < len(self.widths) and isinstance(self.method, Enumeration):
            return self.method.merge(inputs)
        return self._finish(step, inputs)

    def seconds(self, origin: int) -> float:
        return len(self.setup.passes) * self.method.seconds

    def measured_seconds(self) -> float:
        return self.seconds(self.origins[-1]) * self.method.slowness()

    def task_count(self, origin: int) -> int:
        passes = len(self.setup.passes)
        return passes * (sum(self.widths) + 1) + (passes > 1)

    def memory(self) -> int:
        setup, n = self.setup, self.setup.max_dimension
        per_origin = n * (2 * (1 + self.model.lags * n) + n) + setup.top * len(setup.names)
        results = 8 * per_origin * len(setup.origins) * len(self.model.alpha) * len(setup.passes)
        return self.method.memory + 3 * results

    def describe(self) -> str:
        return self.method.describe()

    def cheaper_settings(self) -> Sequence[str]:
        return [*self.method.cheaper_settings(), *["give one kappa"] * (len(self.model.kappa) > 1)]

    def _axes(self) -> dict[str, Sequence[Any]]:
        model, setup = self.model, self.setup
        positions = list(range(1, setup.max_dimension + 1))
        return {
            "alpha": model.alpha,
            "kappa": model.kappa,
            "rule": ["select", "average"],
            "horizon": setup.horizons,
            "variable": model.targets,
            "quantile": self.problem.forecast.quantiles,
            "candidate": [name for name in setup.series if name not in model.targets],
            "dimension": positions[setup.fixed - 1 :],
            "rank": list(range(1, setup.top + 1)),
            "series": setup.series,
            "position": positions,
            "other_position": positions,
            "slot": ["const", *(f"{i}.L{lag}" for lag in range(1, model.lags + 1) for i in positions)],
        }

    def _checkpoints(self) -> Checkpoints:
        size, seconds = self.method.state_bytes, self.seconds(self.origins[-1])
        fits = size is not None and size * len(self.setup.passes) <= MAX_STATE_BYTES
        states = self.states if fits and seconds >= WORTH_RESUMING_SECONDS else None
        return Checkpoints(self.setup, states, self.method.layout)

    def _finish(self, top: Step, parts: Iterable[Arrays]) -> Arrays:
        from clusterbvar.models.dds.engines import engine_for
        from clusterbvar.models.dds.results import results

        setup, checkpoints = self.setup, self._checkpoints()
        engine = engine_for(setup, setup.design(setup.passes[top[0]]))
        while (whole := checkpoints.completed(top, results(engine, self.method.average(parts)))) is None:
            # The earlier results were lost after the tasks had left them out, so this step does all the work.
            parts = (
                self.method.run(engine.design, task, Span(setup.steps))[0] for task in range(self.widths[0])
            )
        return whole

    def _join(self, passes: list[Arrays]) -> Arrays:
        """Give the results of the passes their axes of κ and of direct horizons."""
        joined, kappas = {}, len(self.model.kappa)
        for name, output in self.outputs.items():
            if name == variables.actual.key:
                observations = self.problem.observations(self.model.targets)
                joined[name] = np.array([observations.outcomes(origin) for origin in self.origins])
                continue
            parts = [each.pop(name) for each in passes]
            if self.setup.direct:
                # A pass lacks the axis of κ, and its summaries that of the horizon.
                axis, count = output.dims.index("horizon"), len(parts) // kappas
                join = np.concatenate if parts[0].ndim == len(output.dims) else np.stack
                parts = [
                    join(parts[kappa * count : (kappa + 1) * count], axis=axis) for kappa in range(kappas)
                ]
            joined[name] = np.stack(parts, axis=2)
        return joined


def _check_forecast(model: DDSSettings, problem: Problem) -> None:
    if problem.forecast.method == "direct" and model.engine == "system":
        raise InputError(
            'the engine "system" makes iterated forecasts only. Set engine = "shared", or give this model '
            'forecast = { method = "iterated" }.'
        )
    if problem.forecast.window is not None:
        raise InputError(
            "dds has no rolling window: it discounts the past by alpha and kappa. "
            "Move window from [forecast] to the forecast tables of the other models."
        )
