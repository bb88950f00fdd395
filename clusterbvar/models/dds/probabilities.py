"""Merge the parts of blocks, and read the result. `WeightedSums.arrays` in the kernels gives their layout."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from clusterbvar.models.base import Arrays


def merge(parts: Iterable[Arrays]) -> Arrays:
    """The sums of all their models. Only the rounding of the sums depends on how these were split."""
    return reduce(_merge_two, parts)


def _merge_two(a: Arrays, b: Arrays) -> Arrays:
    merged = {}
    for peak, sums in ("peak", "sums"), ("density_peak", "density_sum"):
        highest = merged[peak] = np.maximum(a[peak], b[peak])
        merged[sums] = a[sums] * np.exp(a[peak] - highest) + b[sums] * np.exp(b[peak] - highest)
    both = {name: np.concatenate([a[name], b[name]], axis=2) for name in a if name.startswith("top_")}
    best = np.lexsort((both["top_model"], -both["top_score"]))[..., : a["top_score"].shape[2]]
    origin, alpha = np.indices(best.shape[:2])[..., None]
    return merged | {name: values[origin, alpha, best] for name, values in both.items()}


class ModelProbabilities:
    """A whole space's probabilities, and forecasts of standardised changes, each after (origin, α)."""

    def __init__(self, sums: Arrays, targets: int, max_size: int) -> None:
        parts = np.split(sums["sums"], np.cumsum([targets, targets, max_size + 1]), axis=-1)
        total = parts[2].sum(axis=-1, keepdims=True)
        self.mean, self.second_moment, self.by_size, inclusion = (part / total for part in parts)
        self.inclusion = np.minimum(inclusion, 1.0)
        self.log_density = sums["density_peak"] - sums["peak"] + np.log(sums["density_sum"] / total)
        """Of the mixture: for each target, and lastly for all."""
        self.top_model = sums["top_model"]
        self.top_probability = np.exp(sums["top_score"] - sums["peak"]) / total
        self.coverage = np.minimum(self.top_probability.sum(axis=-1), 1.0)
        self.top_mean = sums["top_forecast"][..., :targets]
        self.top_variance = sums["top_forecast"][..., targets:-1]
        self.top_log_density = sums["top_forecast"][..., -1]

    def one_step_mixture(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Weights, means and variances (..., target, component): the top models, and one normal for the rest.

        That normal has the weight, mean and variance that the rest of the mixture has.
        """
        weight, mean, variance = self.top_probability[..., None, :], self.top_mean.mT, self.top_variance.mT
        # The rest is a difference of sums, which is all rounding when it is this small.
        matters = (self.coverage < 1 - 1e-8)[..., None]
        rest = np.where(matters, 1 - self.coverage[..., None], 1.0)
        rest_mean = (self.mean - (weight * mean).sum(axis=-1)) / rest
        rest_variance = (
            self.second_moment - (weight * (variance + mean**2)).sum(axis=-1)
        ) / rest - rest_mean**2
        last = (
            np.where(matters, rest, 0.0),
            np.where(matters, rest_mean, mean[..., 0]),
            np.where(matters & (rest_variance > 0), rest_variance, variance[..., 0]),
        )
        weight, mean, variance = (
            np.concatenate([top, extra[..., None]], axis=-1)
            for top, extra in zip((weight, mean, variance), last, strict=True)
        )
        return weight / weight.sum(axis=-1, keepdims=True), mean, variance
