"""Small data and shortcuts that many tests share."""

import subprocess
import sys

import numpy as np
import pandas as pd

from clusterbvar.models.base import Forecast, Problem, Sampler

COMMAND = [sys.executable, "-m", "clusterbvar"]


def var_frame(rows=80, variables=3, seed=0):
    """Quarterly series a, b, c, ... from 1990Q1: a stable VAR(1) with correlated errors."""
    rng = np.random.default_rng(seed)
    slope = 0.5 * np.eye(variables) + 0.3 * np.eye(variables, k=1)
    shocks = rng.standard_normal((rows, variables)) + 0.5 * rng.standard_normal((rows, 1))
    values = np.zeros((rows, variables))
    for t in range(rows):
        values[t] = 1 + slope @ values[t - 1] + shocks[t]
    dates = pd.period_range("1990Q1", periods=rows, freq="Q", name="date")
    return pd.DataFrame(values, index=dates, columns=list("abcdefghijklmnopqrstuvwxyz"[:variables]))


def problem(frame, forecast=None, sampler=None, seed=0):
    return Problem(
        "model", frame, pd.DataFrame(), Forecast(**forecast or {}), Sampler(**sampler or {}), seed=seed
    )


def fit_origin(estimator, origin=None, step=()):
    """Run every step of one fit in this process, without a store; by default at the last origin."""
    origin = estimator.origins[-1] if origin is None else origin
    inputs = (fit_origin(estimator, origin, needed) for needed in estimator.inputs(origin, step))
    return estimator.run(origin, step, inputs)


def command(*arguments, **options):
    """Run the command line in a new process."""
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
