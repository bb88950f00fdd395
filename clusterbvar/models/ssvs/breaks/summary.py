"""What is stored about the regimes of a model with breaks."""

from itertools import pairwise

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.kernels.gaussian import joint_log_density
from clusterbvar.models.base import Arrays

# The paper's BIC counts the parameters whose inclusion probability is at least this.
COUNTED_INCLUSION = 0.16
REGIME_MEANS = {
    variables.regime_coef_mean: variables.coef,
    variables.regime_inclusion: variables.indicator,
    variables.regime_sigma_mean: variables.sigma,
    variables.regime_psi_mean: variables.psi,
    variables.regime_psi_inclusion: variables.psi_indicator,
}
SUMMARIES = (
    variables.break_probability,
    variables.regime_count_probability,
    variables.regime_probability,
    variables.regime_coef_sd,
    *REGIME_MEANS,
    variables.parameter_count,
)


def summarise_regimes(sample: Sample, edges: np.ndarray, sums: Arrays, date_count: int) -> Arrays:
    """The `SUMMARIES` and the log likelihood, from the drawn `edges` (..., M + 1) and the kernel's `sums`."""
    rows, most = len(sample.y), edges.shape[-1] - 1
    edges = edges.reshape(-1, most + 1)
    counts = (edges < rows).sum(axis=1)
    count_probability = np.bincount(counts - 1, minlength=most) / len(counts)
    count = int(np.argmax(count_probability)) + 1
    typical = edges[counts == count, : count + 1]
    # The chance that each edge lies at or before each row.
    passed = np.array([np.bincount(edge, minlength=rows + 1).cumsum() for edge in typical.T])
    passed = passed[:, :-1] / len(typical)

    own = {name: values[count * (count - 1) // 2 :][:count] for name, values in sums.items()}
    visits = own[variables.psi_indicator.name][0, 0, 0, 0]  # the diagonal is always in
    mean = {draw: own[draw.name][:, 0] / visits for draw in REGIME_MEANS.values()}
    variance = own[variables.coef.name][:, 1] / visits - mean[variables.coef] ** 2
    counted = [mean[each] >= COUNTED_INCLUSION for each in (variables.indicator, variables.psi_indicator)]
    median_edges = pairwise(np.sort(typical, axis=0)[len(typical) // 2])
    log_likelihood = sum(
        joint_log_density(sample.y[start:end] - sample.x[start:end] @ coef.T, sigma).sum()
        for coef, sigma, (start, end) in zip(
            mean[variables.coef], mean[variables.sigma], median_edges, strict=True
        )
    )

    def by_regime(values: np.ndarray) -> np.ndarray:
        return _placed(values, np.arange(count), most)

    def by_date(values: np.ndarray) -> np.ndarray:
        return _placed(values, sample.first_row + np.flatnonzero(sample.kept), date_count)

    summary = {
        **{stored: by_regime(mean[draw]) for stored, draw in REGIME_MEANS.items()},
        variables.regime_coef_sd: by_regime(np.sqrt(np.maximum(variance, 0.0))),
        variables.break_probability: by_date(
            np.bincount(edges[:, 1:].ravel(), minlength=rows + 1)[:-1] / len(edges)
        ),
        variables.regime_count_probability: count_probability,
        variables.regime_probability: by_date(by_regime(passed[:-1] - passed[1:]).T),
        variables.log_likelihood: np.array(log_likelihood),
        variables.parameter_count: np.array(float(sum(map(np.count_nonzero, counted)))),
    }
    return {stored.name: values for stored, values in summary.items()}


def _placed(values: np.ndarray, positions: np.ndarray, length: int) -> np.ndarray:
    """`values` at these `positions` of a leading axis of this `length`, and NaN elsewhere."""
    placed = np.full((length, *values.shape[1:]), np.nan)
    placed[positions] = values
    return placed
