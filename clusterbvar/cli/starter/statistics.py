"""Quick statistics from which a first job is designed. None of them needs a compiled kernel."""

import numpy as np
import pandas as pd

from clusterbvar.data.extremes import ExtremeDates, distances, find_episodes

MOST_LAGS = 4
ROWS_PER_LAG = 30
MOST_ORIGINS = 40


def lag_count(frame: pd.DataFrame) -> int:
    return int(np.clip(len(frame) // ROWS_PER_LAG, 1, MOST_LAGS))


def origin_count(frame: pd.DataFrame) -> int:
    return min(MOST_ORIGINS, len(frame) // 4)


def extreme_episodes(frame: pd.DataFrame) -> list[ExtremeDates]:
    return find_episodes(distances(frame), lag_count(frame))


def explosive_share(frame: pd.DataFrame, draws: int = 200) -> float:
    """Estimate the largest share of a VAR's draws that explode, from least squares at a few origins."""
    count, lags, rng = frame.shape[1], lag_count(frame), np.random.default_rng(0)
    standard = (frame - frame.mean()) / frame.std()
    table = pd.concat([standard.shift(lag) for lag in range(lags + 1)], axis=1)
    for episode in extreme_episodes(frame):
        table.loc[episode.first : episode.last] = np.nan
    companion, shares = np.tile(np.eye(count * lags, k=-count), (draws, 1, 1)), [0.0]
    for stop in np.linspace(len(frame) - origin_count(frame) + 1, len(frame), 6).astype(int):
        seen = table.iloc[:stop].dropna().to_numpy()
        y, x = np.hsplit(seen - seen.mean(axis=0), [count])
        inverse = np.linalg.pinv(x.T @ x)
        coef = y.T @ x @ inverse
        sigma = np.atleast_2d(np.cov(y.T - coef @ x.T))
        noise = rng.multivariate_normal(np.zeros(coef.size), np.kron(sigma, inverse), draws, method="eigh")
        companion[:, :count] = coef + noise.reshape(draws, *coef.shape)
        shares.append(np.mean(np.abs(np.linalg.eigvals(companion)).max(axis=1) > 1))
    return float(max(shares))


def dickey_fuller(values: np.ndarray) -> float:
    """Return the t-statistic of the last level, in a regression of the change on it and earlier changes."""
    lags, changes = min(MOST_LAGS, len(values) // ROWS_PER_LAG), np.diff(values)
    earlier = [changes[lags - lag : len(changes) - lag] for lag in range(1, lags + 1)]
    columns = np.column_stack([changes[lags:], values[lags:-1], *earlier])
    columns -= columns.mean(axis=0)
    y, x = columns[:, 0], columns[:, 1:]
    inverse = np.linalg.pinv(x.T @ x)
    coef = inverse @ x.T @ y
    variance = np.sum((y - x @ coef) ** 2) / (len(y) - x.shape[1] - 1) * inverse[0, 0]
    return float(coef[0] / np.sqrt(variance)) if variance > 0 else 0.0


def are_independent(series: list[pd.Series]) -> bool:
    """Return whether no series nearly follows from the others, or exactly from their lags."""
    changes = pd.concat(series, axis=1).dropna().diff().dropna()
    with_lags = pd.concat([changes, changes.shift()], axis=1).dropna()
    # The second tolerance allows for data in single precision.
    return all(
        np.linalg.eigvalsh(columns.corr().fillna(0))[0] > tolerance
        for columns, tolerance in ((changes, 0.05), (with_lags, 1e-7))
    )
