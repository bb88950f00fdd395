"""What enumeration and search both say about a whole model space. Arrays lead with (origin, α)."""

from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.mixture import ModelMixture


class ModelList(NamedTuple):
    """A few models at each origin and α."""

    members: np.ndarray
    """(..., model, candidate): true for the candidates that a model holds."""
    shrinkage: np.ndarray
    """(..., model): the position of its λ in the settings."""
    probability: np.ndarray
    """(..., model)."""


class AverageMoments(NamedTuple):
    """Expectations under the model probabilities. The forecasts are those of the design's outcomes."""

    mean: np.ndarray
    """(..., target)."""
    second_moment: np.ndarray
    """(..., target)."""
    by_size: np.ndarray
    """(..., size): the probability of each number of candidates."""
    inclusion: np.ndarray
    """(..., candidate)."""


def split_sums(sums: np.ndarray, targets: int, max_size: int) -> tuple[AverageMoments, np.ndarray]:
    """Return the expectations in the kernels' weighted `sums`, and the total weight (..., 1)."""
    parts = np.split(sums, np.cumsum([targets, targets, max_size + 1]), axis=-1)
    total = parts[2].sum(axis=-1, keepdims=True)
    return AverageMoments(*(part / total for part in parts)), total


class ModelAverage(NamedTuple):
    moments: AverageMoments
    log_density: np.ndarray
    """(..., densities): of the mixture of all models, for each target and lastly for all."""
    mixture: ModelMixture
    """(..., target, component): a few components with the shape of that mixture, for its quantiles."""
    best: ModelList
    """The most probable models, in order."""
    selected: np.ndarray
    """(..., 2f + 1): the best model's means, its squared scales, and its joint log density."""
    sample: ModelList | None
    """A weighted sample of the whole space, if forecasts are iterated beyond one step."""
    sample_groups: np.ndarray | None
    """(..., group): the sample falls into equal, independent groups. The Monte Carlo variance of a mean is
    the sum over groups of this factor times the square of the group's weighted deviations."""
    errors: AverageMoments | None = None
    """The Monte Carlo errors of `moments`, unless those are exact."""
