"""Visit every model: the space is cut into slices, whose results merge exactly."""

from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from clusterbvar.errors import FitError
from clusterbvar.kernels.dds.design import SharedDesign
from clusterbvar.kernels.dds.mixture import ModelMixture
from clusterbvar.models.base import Arrays
from clusterbvar.models.dds.average import AverageMoments, ModelAverage, ModelList, split_sums
from clusterbvar.models.dds.checkpoints import Span, latest
from clusterbvar.models.dds.schedule import Schedule
from clusterbvar.models.dds.setup import Setup

# Timing a space may take a compilation, which is longer than a small one takes to run.
_WORTH_TIMING_SECONDS = 20


class Enumeration:
    """The tasks of one pass over the whole space, and how their results combine."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.schedule = setup, Schedule(setup)
        self.tasks, self.fan_in, self.layout = self.schedule.slices, self.schedule.fan_in, self.schedule.steps
        self.seconds, self.memory = self.schedule.seconds(), self.schedule.memory()
        # The filters of `system` would need n⁴p² numbers for each model.
        per_model = len(setup.model.alpha) + setup.passes[-1].horizon - 1
        self.state_bytes = 8 * setup.models * per_model if setup.model.engine == "shared" else None

    def slowness(self) -> float:
        """Return the time that this machine takes over that of the formulas."""
        if self.seconds * len(self.setup.passes) < _WORTH_TIMING_SECONDS:
            return 1.0
        from clusterbvar.models.dds.calibration import scan_slowness

        return scan_slowness(self.setup)

    def describe(self) -> str:
        space, models = self.setup.space, self.setup.models
        count = f"{models:,}" if models < 10**15 else f"{models:.2e}"
        held = f"{space.candidates} candidates" if space.max_size else f"dimension {self.setup.fixed}"
        return f"{count} VARs, {held}, engine {self.setup.model.engine}"

    def cheaper_settings(self) -> Sequence[str]:
        setup = self.setup
        ways = ['set engine = "shared"'] if setup.model.engine == "system" else []
        if setup.models > 10**6:
            ways.append(
                "sample the models, with search = { particles = 400, islands = 8 } and inclusion = 0.1"
            )
        if setup.space.max_size > 1:
            ways.append(f"set max_dimension below {setup.max_dimension}")
            ways.append("list fewer candidates, or group them in blocks")
        return ways

    def run(self, design: SharedDesign, task: int, span: Span) -> tuple[Arrays, Arrays]:
        from clusterbvar.models.dds.engines import engine_for
        from clusterbvar.models.dds.scan import Scan

        if self.setup.models >= 2**63:
            raise FitError(f"No cluster can finish {self.describe()}. Set search, or max_dimension.")
        return Scan(engine_for(self.setup, design), self.schedule.ranks(task), span).run()

    def merge(self, parts: Iterable[Arrays]) -> Arrays:
        """Return the results for all their models. Only the rounding depends on how these were split."""
        return reduce(_merge_two, map(_in_order, parts))

    def average(self, parts: Iterable[Arrays]) -> ModelAverage:
        setup, merged = self.setup, self.merge(parts)
        moments, total = split_sums(merged["sums"], setup.targets, setup.space.max_size)
        log_density = merged["density_peak"] - merged["peak"] + np.log(merged["density_sum"] / total)
        best = self._listed(merged["best_model"], np.exp(merged["best_key"] - merged["peak"]) / total)
        mixture = _best_and_rest(
            best.probability, merged["best_forecast"], moments, setup.model.tails or np.inf
        )
        sample = self._sample(merged) if setup.iterates else (None, None)
        return ModelAverage(moments, log_density, mixture, best, merged["best_forecast"][..., 0, :], *sample)

    def _sample(self, merged: Arrays) -> tuple[ModelList, np.ndarray]:
        """Priority sampling: a model that is more probable than the threshold keeps its own probability."""
        models, threshold = merged["sample_model"][..., :-1], merged["sample_key"][..., -1:]
        log_weight = merged["sample_key"][..., :-1] - self.setup.sampling_bonus(models)
        raised = np.maximum(log_weight, threshold)
        weight = np.exp(raised - raised.max(axis=-1, keepdims=True))
        return self._listed(models, weight / weight.sum(axis=-1, keepdims=True)), 1 - np.exp(
            log_weight - raised
        )

    def _listed(self, models: np.ndarray, probability: np.ndarray) -> ModelList:
        space = self.setup.space
        ranks, shrinkage = np.divmod(models, len(self.setup.model.shrinkage))
        distinct, places = np.unique(ranks, return_inverse=True)
        members = np.zeros((len(distinct), space.candidates), dtype=bool)
        for row, rank in enumerate(distinct.tolist()):
            members[row, list(space.subset(rank))] = True
        return ModelList(members[places], shrinkage, probability)


def _in_order(part: Arrays) -> Arrays:
    """Sort the lists of models from the best down. Of equal keys, the lower number comes first."""
    ordered = dict(part)
    for kind in {"best", "sample"} & {name.split("_")[0] for name in part}:
        order = np.lexsort((part[f"{kind}_model"], -part[f"{kind}_key"]))
        origin, alpha = np.indices(order.shape[:2])[..., None]
        ordered |= {
            name: values[origin, alpha, order] for name, values in part.items() if name.startswith(kind)
        }
    return ordered


def _merge_two(first: Arrays, second: Arrays) -> Arrays:
    a, b = latest([first, second])
    lists = [name for name in a if name.startswith(("best", "sample"))]
    both = _in_order({name: np.concatenate([a[name], b[name]], axis=2) for name in lists})
    merged = {name: values[:, :, : a[name].shape[2]] for name, values in both.items()}
    for peak, sums in ("peak", "sums"), ("density_peak", "density_sum"):
        highest = merged[peak] = np.maximum(a[peak], b[peak])
        merged[sums] = a[sums] * np.exp(a[peak] - highest) + b[sums] * np.exp(b[peak] - highest)
    return merged


def _best_and_rest(
    probability: np.ndarray, forecast: np.ndarray, moments: AverageMoments, tails: float
) -> ModelMixture:
    """Return the best models, and one component with the weight, mean and variance of all the rest."""
    weight, inflation = probability[..., None, :], 1 / (1 - 2 / tails)
    mean, squared_scale = np.split(forecast[..., :-1].mT, 2, axis=-2)
    coverage = probability.sum(axis=-1, keepdims=True)
    # The rest is a difference of sums, which is all rounding when it is this small.
    matters = coverage < 1 - 1e-8
    rest = np.where(matters, 1 - coverage, 1.0)
    rest_mean = (moments.mean - (weight * mean).sum(axis=-1)) / rest
    rest_moment = (
        moments.second_moment - (weight * (inflation * squared_scale + mean**2)).sum(axis=-1)
    ) / rest
    rest_squared_scale = (rest_moment - rest_mean**2) / inflation
    last = (
        np.where(matters, rest, 0.0),
        np.where(matters, rest_mean, mean[..., 0]),
        np.where(matters & (rest_squared_scale > 0), rest_squared_scale, squared_scale[..., 0]),
    )
    weight, mean, squared_scale = (
        np.concatenate([best, extra[..., None]], axis=-1)
        for best, extra in zip((weight, mean, squared_scale), last, strict=True)
    )
    return ModelMixture(weight / weight.sum(axis=-1, keepdims=True), mean, np.sqrt(squared_scale), tails)
