"""What is stored about the draws of a fit: moments, diagnostics and the share that explodes."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from clusterbvar.errors import FitError
from clusterbvar.kernels.diagnostics import diagnose
from clusterbvar.kernels.gaussian import joint_log_density
from clusterbvar.kernels.stability import explosive
from clusterbvar.models.base import Arrays, Output
from clusterbvar.models.mcmc.base import Specification
from clusterbvar.models.regression import Sample

INCLUSIONS = {"indicator": "inclusion", "psi_indicator": "psi_inclusion"}
# The diagonal from which a symmetric or triangular matrix holds parameters of its own.
TRIANGLES = {"sigma": 0, "psi": 0, "psi_indicator": 1}
LEAST_STABLE_DRAWS = 50


class Summary:
    """The summaries that every model gets, by name without their group."""

    def __init__(self, spec: Specification, axes: Mapping[str, Sequence[Any]]) -> None:
        self.outputs: dict[str, Output] = {}
        self.parameters: list[str] = []
        self._free: dict[str, np.ndarray] = {}
        for name, output in spec.draws.items():
            if name in spec.undiagnosed:
                continue
            if name in INCLUSIONS:
                self.outputs[INCLUSIONS[name]] = Output(output.dims, "Posterior inclusion probability")
            else:
                self.outputs[f"{name}_mean"] = Output(output.dims, f"{output.description}: posterior mean")
                self.outputs[f"{name}_sd"] = Output(output.dims, f"{output.description}: posterior sd")
            free = np.ones([len(axes[dim]) for dim in output.dims], dtype=bool)
            self._free[name] = (np.triu(free, TRIANGLES[name]) if name in TRIANGLES else free).ravel()
            cells = product(*([str(label) for label in axes[dim]] for dim in output.dims))
            labels = [f"{name}[{','.join(cell)}]" if cell else name for cell in cells]
            self.parameters += [labels[cell] for cell in np.flatnonzero(self._free[name])]
        self.outputs |= {
            "rhat": Output(("parameter",), "Split R-hat"),
            "ess": Output(("parameter",), "Effective sample size of the mean"),
            "explosive_share": Output((), "Share of draws with a root on or outside the unit circle"),
            "log_likelihood": Output((), "Log likelihood at the posterior mean"),
            "observations": Output((), "Rows of the regression"),
        }

    def of_draws(self, draws: Arrays) -> Arrays:
        """Moments, R-hat and ESS of draws (chain, draw, ...)."""
        found = {name: diagnose(draws[name]) for name in self._free}
        summary = {
            "rhat": np.concatenate([found[name].rhat.ravel()[free] for name, free in self._free.items()]),
            "ess": np.concatenate([found[name].ess.ravel()[free] for name, free in self._free.items()]),
        }
        for name, (mean, sd, _, _) in found.items():
            summary |= (
                {INCLUSIONS[name]: mean} if name in INCLUSIONS else {f"{name}_mean": mean, f"{name}_sd": sd}
            )
        return summary


def log_likelihood(sample: Sample, draws: Arrays, summary: Arrays) -> np.ndarray:
    """The Gaussian log likelihood at the mean coefficients and mean covariance."""
    coef, sigma = (
        summary[f"{name}_mean"] if f"{name}_mean" in summary else draws[name].mean(axis=(0, 1))
        for name in ("coef", "sigma")
    )
    return np.array(joint_log_density(sample.y - sample.x @ coef.T, sigma).sum())


def screen_explosive(sample: Sample, draws: Arrays, drop: bool) -> float:
    """The share of explosive draws. If `drop`, each chain's stable draws are spread over its whole length.

    The coefficients of a direct regression beyond one step describe no dynamics, so its share is NaN.
    """
    if sample.horizon > 1:
        return np.nan
    chains, length = draws["coef"].shape[:2]
    stride = 1 if drop else math.ceil(chains * length / draws_for_share(sample.recent.size))
    explodes = np.stack([explosive(chain[::stride, :, sample.terms :]) for chain in draws["coef"]])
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
    """The most draws to check for the explosive share alone. A check costs `lagged` cubed."""
    return 4000 if lagged <= 24 else 500


def evenly_spaced(count: int, among: int) -> np.ndarray:
    """`count` positions out of `among`, ending at the last; they repeat if there are too few."""
    return (np.arange(1, count + 1) * among - 1) // count
