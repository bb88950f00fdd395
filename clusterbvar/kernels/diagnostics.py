"""Means, standard deviations, split R-hat and effective sample sizes of many parameters at once.

The definitions are those of Vehtari et al. (2021), equations (1) to (4) and (10) to (13), without ranks.
Most chains forget within a few draws, so lags are computed only until Geyer's sum ends.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

# Rounds of lags by dot products. Beyond the last, one FFT for all lags is cheaper.
LAG_ROUNDS = (8, 16, 32, 64, 128, 256)
BLOCK_VALUES = 2**17
TILE_DRAWS = 1024


class Diagnostics(NamedTuple):
    """Each has the shape of one draw. A constant has R-hat 1 and as many effective draws as draws."""

    mean: np.ndarray
    sd: np.ndarray
    rhat: np.ndarray
    ess: np.ndarray


def diagnose(draws: np.ndarray) -> Diagnostics:
    """Summarise draws (chain, draw, ...), at least four a chain."""
    chains, length, *shape = draws.shape
    flat = draws.reshape(chains, length, -1)
    width = max(8, BLOCK_VALUES // (chains * length))
    results = np.empty((4, flat.shape[2]))
    halves = np.zeros((min(width, flat.shape[2]), 2 * chains, length // 2 + LAG_ROUNDS[-1]))
    for first in range(0, flat.shape[2], width):
        block = flat[:, :, first : first + width]
        results[:, first : first + width] = _diagnose_block(block, halves[: block.shape[2]])
    return Diagnostics(*results.reshape(4, *shape))


def _diagnose_block(draws: np.ndarray, padded: np.ndarray) -> Diagnostics:
    """Takes draws (chain, draw, P), and room (P, 2 chains, draw / 2 + padding) whose padding is zero."""
    chains, length, _ = draws.shape
    half = length // 2
    halves = padded[:, :, :half]
    _split(draws, halves)
    # Measured from the first draw, a constant is exactly zero.
    origin = halves[:, 0, 0].copy()
    halves -= origin[:, None, None]
    means = halves.mean(axis=2)
    halves -= means[:, :, None]
    squares = np.vecdot(halves, halves).sum(axis=1)

    middle = (draws[:, half : length - half] - origin).reshape(-1, len(origin)).T
    mean = (half * means.sum(axis=1) + middle.sum(axis=1)) / (chains * length)
    between = half * ((means - mean[:, None]) ** 2).sum(axis=1) + ((middle - mean[:, None]) ** 2).sum(axis=1)
    sd = np.sqrt((squares + between) / (chains * length - 1))

    within = squares / (2 * chains * (half - 1))
    pooled = within * (half - 1) / half + means.var(axis=1, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat = np.where(pooled > 0, np.sqrt(pooled / within), 1.0)
    count = 2 * chains * half
    time = np.maximum(_autocorrelation_time(padded, half, within, pooled), 1 / np.log10(count))
    return Diagnostics(origin + mean, sd, rhat, np.where(pooled > 0, count / time, count))


def _split(draws: np.ndarray, halves: np.ndarray) -> None:
    """Copy each chain's two halves, draws last, in tiles that stay in the cache."""
    half = halves.shape[2]
    for side, part in enumerate((draws[:, :half], draws[:, -half:])):
        for first in range(0, half, TILE_DRAWS):
            tile = slice(first, first + TILE_DRAWS)
            for chain, values in enumerate(part):
                halves[:, 2 * chain + side, tile] = values[tile].T


def _autocorrelation_time(
    padded: np.ndarray, half: int, within: np.ndarray, pooled: np.ndarray
) -> np.ndarray:
    """Geyer's τ for each parameter, from its centred half chains."""
    count = padded.shape[1] * half
    all_lags = 2 * max(1, (half - 1) // 2)
    shifted = sliding_window_view(padded, half, axis=2)
    time = np.ones(len(padded))
    waiting = np.flatnonzero(pooled > 0)
    products = np.empty((len(waiting), 0))
    for lags in [*(lags for lags in LAG_ROUNDS if lags < all_lags), all_lags]:
        if not len(waiting):
            break
        if lags <= LAG_ROUNDS[-1]:
            new = slice(products.shape[1], lags)
            sums = [np.vecdot(shifted[row, :, new], shifted[row, :, :1]).sum(axis=0) for row in waiting]
            products = np.hstack([products, sums])
        else:
            products = np.stack([_all_lag_products(padded[row, :, :half])[:lags] for row in waiting])
        correlation = 1 - (within[waiting, None] - products / count) / pooled[waiting, None]
        time[waiting], ended = _geyer_sum(correlation)
        waiting, products = waiting[~ended], products[~ended]
    return time


def _all_lag_products(halves: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(2 * halves.shape[1], real=True)
    spectrum = fft.rfft(halves, size)
    return fft.irfft((spectrum.real**2 + spectrum.imag**2).sum(axis=0), size)


def _geyer_sum(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sum pairs of lags (P, 2J) while positive, made monotone. Also says where a pair ended the sum."""
    correlation[:, 0] = 1
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    ended = (pairs <= 0).any(axis=1)
    last = np.where(ended, (pairs <= 0).argmax(axis=1), pairs.shape[1] - 1)
    before_last = np.arange(pairs.shape[1]) < last[:, None]
    total = (np.minimum.accumulate(pairs, axis=1) * before_last).sum(axis=1)
    # Half of the last pair counts, which steadies the sum for antithetic chains.
    last_even = correlation[np.arange(len(last)), 2 * last]
    return 2 * total - 1 + np.where(ended, np.maximum(last_even, 0), last_even), ended
