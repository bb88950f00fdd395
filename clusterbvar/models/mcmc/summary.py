"""What is stored about the draws of any fit: moments, diagnostics and the share that explodes."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.core.future import steady_state_intercepts
from clusterbvar.errors import FitError
from clusterbvar.kernels.diagnostics import diagnose
from clusterbvar.kernels.gaussian import joint_log_density
from clusterbvar.kernels.stability import explosive
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Specification

# The mean of an indicator has a name of its own.
INCLUSIONS = {variables.indicator: variables.inclusion, variables.psi_indicator: variables.psi_inclusion}
# The diagonal from which a symmetric or triangular matrix holds parameters of its own.
TRIANGLES = {variables.sigma: 0, variables.psi: 0, variables.psi_indicator: 1}
LEAST_STABLE_DRAWS = 50
# An indicator is undecided if its rarer value has this share of the draws, and at least this many.
UNDECIDED_SHARE, UNDECIDED_DRAWS = 0.01, 20


class Summariser:
    """Computes the summaries that every sampled model gets. If `stable`, it drops the explosive draws."""

    def __init__(self, spec: Specification, axes: Mapping[str, Sequence[Any]], stable: bool) -> None:
        self.spec, self.stable = spec, stable
        self.parameters: list[str] = []
        """The labels of the parameters that get an R-hat and an effective sample size."""
        self._free: dict[variables.Variable, np.ndarray] = {}
        for draw in (each for each in spec.draws if each not in spec.undiagnosed):
            free = np.ones([len(axes[dim]) for dim in draw.dims], dtype=bool)
            self._free[draw] = (np.triu(free, TRIANGLES[draw]) if draw in TRIANGLES else free).ravel()
            cells = product(*([str(label) for label in axes[dim]] for dim in draw.dims))
            labels = [f"{draw.name}[{','.join(cell)}]" if cell else draw.name for cell in cells]
            self.parameters += [labels[cell] for cell in np.flatnonzero(self._free[draw])]
        self.summaries = [
            *(moment for draw in self._free for moment in _moments(draw)),
            variables.rhat,
            variables.ess,
            *[variables.switches] * any(draw in INCLUSIONS for draw in self._free),
            variables.explosive_share,
            variables.log_likelihood,
            variables.observations,
        ]

    def require_finite(self, draws: Arrays) -> None:
        for draw in self._free:
            if not np.isfinite(draws[draw.name]).all():
                raise FitError(
                    f"the sampler drew a {draw.name} that is not finite. "
                    "Tighten the prior, use fewer lags, or check the data for extreme values."
                )

    def assess(self, sample: Sample, draws: Arrays, preserve: bool) -> tuple[Arrays, Arrays]:
        """Return the draws (chain, draw, ...) that count, and their `summaries`.

        Explosive draws are overwritten in place, unless the caller needs to `preserve` them.
        """
        if self.stable and preserve:
            draws = {name: values.copy() for name, values in draws.items()}
        summary = {variables.explosive_share.name: np.array(screen_explosive(sample, draws, self.stable))}
        rhats, sizes, switches = [], [], []
        for draw, free in self._free.items():
            mean, sd, rhat, ess = diagnose(draws[draw.name])
            summary |= {each.name: values for each, values in zip(_moments(draw), (mean, sd), strict=False)}
            rhats.append(rhat.ravel()[free])
            sizes.append(ess.ravel()[free])
            counts = (
                undecided_switches(draws[draw.name]) if draw in INCLUSIONS else np.full(ess.shape, np.nan)
            )
            switches.append(counts.ravel()[free])
        return draws, summary | {
            variables.rhat.name: np.concatenate(rhats),
            variables.ess.name: np.concatenate(sizes),
            variables.switches.name: np.concatenate(switches),
            variables.log_likelihood.name: log_likelihood(sample, summary),
            variables.observations.name: np.array(float(len(sample.y))),
        }


def _moments(draw: variables.Variable) -> Sequence[variables.Variable]:
    return [INCLUSIONS[draw]] if draw in INCLUSIONS else variables.moments(draw)


def undecided_switches(indicator: np.ndarray) -> np.ndarray:
    """Count how often each indicator (chain, draw, ...) changes between draws, with NaN if it is decided.

    One that changes exactly once is undecided too, since nobody knows how long that visit would have lasted.
    """
    total, included = indicator.shape[0] * indicator.shape[1], np.count_nonzero(indicator, axis=(0, 1))
    switches = np.count_nonzero(indicator[:, 1:] != indicator[:, :-1], axis=(0, 1))
    mixed = np.minimum(included, total - included) >= max(UNDECIDED_SHARE * total, UNDECIDED_DRAWS)
    return np.where(mixed | (switches == 1), switches, np.nan)


def log_likelihood(sample: Sample, summary: Arrays) -> np.ndarray:
    """Return the Gaussian log likelihood at the posterior means."""
    term_coef, lag_coef = np.hsplit(summary[variables.coef_mean.name], [sample.terms])
    terms, lagged = np.hsplit(sample.x, [sample.terms])
    intercept = terms @ term_coef.T
    if (steady_state := summary.get(variables.steady_state_mean.name)) is not None:
        intercept = steady_state_intercepts(lag_coef[None], steady_state[None], sample.lagged_terms)[0]
    errors = sample.y - intercept - lagged @ lag_coef.T
    return np.array(joint_log_density(errors, summary[variables.sigma_mean.name]).sum())


def screen_explosive(sample: Sample, draws: Arrays, drop: bool) -> float:
    """Return the share of explosive draws. If `drop`, spread each chain's stable draws over its length.

    The coefficients of a direct regression beyond one step describe no dynamics, so its share is NaN.
    """
    if sample.horizon > 1:
        return np.nan
    coef = draws[variables.coef.name]
    chains, length = coef.shape[:2]
    stride = 1 if drop else math.ceil(chains * length / draws_for_share(sample.lag_regressors))
    explodes = np.stack([explosive(chain[::stride, :, sample.terms :]) for chain in coef])
    needed = max(2, min(LEAST_STABLE_DRAWS, length // 4))
    for chain in np.flatnonzero(explodes.any(axis=1) & drop):
        stable = np.flatnonzero(~explodes[chain])
        if len(stable) < needed:
            raise FitError(
                f"stable = true leaves too few draws: {len(stable)} of the {length} in chain {chain} are "
                f"stable, and {needed} are needed. Difference the trending series, tighten the prior, "
                "take more draws or remove stable."
            )
        for values in draws.values():
            values[chain] = values[chain, stable[evenly_spaced(length, len(stable))]]
    return float(explodes.mean())


def draws_for_share(lagged: int) -> int:
    """Return the most draws to check for the explosive share alone. A check costs `lagged` cubed."""
    return 4000 if lagged <= 24 else 500


def evenly_spaced(count: int, among: int) -> np.ndarray:
    """Return `count` positions out of `among`, ending at the last. They repeat if there are too few."""
    return (np.arange(1, count + 1) * among - 1) // count
