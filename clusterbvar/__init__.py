"""Bayesian VAR forecasting and model selection as a cluster batch system."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `clusterbvar --help` loads no numerical library.
_HOMES = {
    "fit": "api",
    "open": "api",
    "run": "api",
    "Results": "analysis.results",
    "Job": "sweep.job",
    "Data": "data",
    "Simulate": "sweep.simulate",
    "Forecast": "models.base",
    "Sampler": "models.base",
    "DDS": "models.dds",
    "OLS": "models.ols",
    "RandomWalk": "models.random_walk",
    "SSVS": "models.ssvs",
    "TVP": "models.tvp",
    "VAR": "models.var",
    "InputError": "errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'clusterbvar' has no attribute {name!r}")
    return getattr(import_module(f"clusterbvar.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
