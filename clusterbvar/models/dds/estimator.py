"""Dynamic dimension selection as a tree of steps."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from clusterbvar.core import variables
from clusterbvar.errors import FitError, InputError
from clusterbvar.models.base import Arrays, Estimator, Problem, Step, forecast_outputs
from clusterbvar.models.dds.probabilities import merge
from clusterbvar.models.dds.schedule import Schedule
from clusterbvar.models.dds.settings import DDSSettings
from clusterbvar.models.dds.setup import Setup

# Timing a space may take a compilation, which is longer than a small one takes to run.
_WORTH_TIMING_SECONDS = 20

_EACH = "alpha", "kappa"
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
    """A step is (index of κ, level, index): a block at level 0, above that a merge.

    The top level makes the results of its κ, and the last step joins those. With one κ, it is the top itself.
    """

    all_origins_at_once = True

    def __init__(self, model: DDSSettings, problem: Problem) -> None:
        _check_forecast(problem)
        self.model, self.problem = model, problem
        self.setup = Setup(model, problem)
        self.schedule = Schedule(self.setup)
        self.series, self.origins = self.setup.series, self.setup.origins
        axes = self._axes()
        self.axes = {name: labels for name, labels in axes.items() if labels}
        outputs = forecast_outputs(*_EACH, "rule") | variables.declare(*_SUMMARIES, leading=_EACH)
        self.outputs = {name: output for name, output in outputs.items() if all(map(axes.get, output.dims))}

    def inputs(self, origin: int, step: Step) -> Sequence[Step]:
        tops = [(kappa, self.schedule.height, 0) for kappa in range(len(self.model.kappa))]
        if not step and len(tops) > 1:
            return tops
        kappa, level, index = step or tops[0]
        return [(kappa, level - 1, child) for child in self.schedule.children(level, index)]

    def run(self, origin: int, step: Step, inputs: Iterable[Arrays]) -> Arrays:
        if not step:
            return self._join(list(inputs) if len(self.model.kappa) > 1 else [self._finish(0, inputs)])
        kappa, level, index = step
        if level == 0:
            return self._block(kappa, index)
        return self._finish(kappa, inputs) if level == self.schedule.height else merge(inputs)

    def seconds(self, origin: int) -> float:
        return len(self.model.kappa) * self.schedule.seconds()

    def measured_seconds(self) -> float:
        if (seconds := self.seconds(self.origins[-1])) < _WORTH_TIMING_SECONDS:
            return seconds
        from clusterbvar.models.dds.calibration import slowness

        return seconds * slowness(self.setup)

    def task_count(self, origin: int) -> int:
        kappas = len(self.model.kappa)
        return kappas * (sum(self.schedule.widths) + 1) + (kappas > 1)

    def memory(self) -> int:
        return self.schedule.memory()

    def describe(self) -> str:
        space, models = self.setup.space, self.setup.models
        count = f"{models:,}" if models < 10**15 else f"{models:.2e}"
        held = f"{space.candidates} candidates" if space.max_size else f"dimension {self.setup.fixed}"
        return f"{count} VARs, {held}, engine {self.model.engine}"

    def cheaper_settings(self) -> Sequence[str]:
        ways = ['set engine = "shared"'] if self.model.engine == "system" else []
        if self.setup.space.max_size > 1:
            ways.append(f"set max_dimension below {self.setup.max_dimension}")
            ways.append("list fewer candidates, or group them in blocks")
        return ways + ["give one kappa"] * (len(self.model.kappa) > 1)

    def _axes(self) -> dict[str, Sequence[Any]]:
        model, setup, forecast = self.model, self.setup, self.problem.forecast
        positions = list(range(1, setup.max_dimension + 1))
        return {
            "alpha": model.alpha,
            "kappa": model.kappa,
            "rule": ["select", "average"],
            "horizon": forecast.horizons,
            "variable": model.targets,
            "quantile": forecast.quantiles,
            "candidate": [name for name in setup.series if name not in model.targets],
            "dimension": positions[setup.fixed - 1 :],
            "rank": list(range(1, setup.top + 1)),
            "series": setup.series,
            "position": positions,
            "other_position": positions,
            "slot": ["const", *(f"{i}.L{lag}" for lag in range(1, model.lags + 1) for i in positions)],
        }

    def _block(self, kappa: int, block: int) -> Arrays:
        from clusterbvar.models.dds.engines import engine_for

        if self.setup.models >= 2**63:
            raise FitError(f"No cluster can finish {self.describe()}. Set max_dimension.")
        ranks = self.schedule.ranks(block)
        sums = engine_for(self.setup, self.model.kappa[kappa]).weighted_sums(ranks)
        sums["top_model"] += ranks.start * len(self.model.shrinkage)
        return sums

    def _finish(self, kappa: int, parts: Iterable[Arrays]) -> Arrays:
        from clusterbvar.models.dds.engines import engine_for
        from clusterbvar.models.dds.results import results

        return results(engine_for(self.setup, self.model.kappa[kappa]), merge(parts))

    def _join(self, by_kappa: list[Arrays]) -> Arrays:
        names = [name for name in self.outputs if name != variables.actual.key]
        joined = {name: np.stack([each.pop(name) for each in by_kappa], axis=2) for name in names}
        actual = [self.problem.actual(origin, self.model.targets) for origin in self.origins]
        return joined | {variables.actual.key: np.array(actual)}


def _check_forecast(problem: Problem) -> None:
    if problem.forecast.method == "direct":
        raise InputError(
            'dds makes iterated forecasts only. Give this model forecast = { method = "iterated" }.'
        )
    if problem.forecast.window is not None:
        raise InputError(
            "dds has no rolling window: it discounts the past by alpha and kappa. "
            "Move window from [forecast] to the forecast tables of the other models."
        )
