import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from clusterbvar.kernels.diagnostics import diagnose


def autoregressions(chains, length, slopes, seed):
    noise = np.random.default_rng(seed).standard_normal((len(slopes), chains, length))
    return np.stack([lfilter([1], [1, -slope], each) for slope, each in zip(slopes, noise, strict=True)], -1)


def check_against_arviz(draws):
    found = diagnose(draws)
    axes = {"chain_axis": 0, "draw_axis": 1}
    assert_allclose(found.mean, draws.mean(axis=(0, 1)), atol=1e-12)
    assert_allclose(found.sd, draws.std(axis=(0, 1), ddof=1))
    assert_allclose(found.ess, array_stats.ess(draws.astype(float), method="mean", **axes), rtol=1e-6)
    if len(draws) > 1:
        assert_allclose(found.rhat, array_stats.rhat(draws.astype(float), method="split", **axes))


@given(st.integers(1, 4), st.integers(10, 700), st.integers(0, 2**31))
def test_agrees_with_arviz(chains, length, seed):
    check_against_arviz(autoregressions(chains, length, [-0.7, 0, 0.5, 0.9, 0.99, 1], seed))


def test_agrees_with_arviz_over_many_blocks_long_memory_and_indicators():
    draws = autoregressions(2, 9001, np.linspace(0.8, 1, 20) ** 0.3, seed=1)
    check_against_arviz(draws.reshape(2, 9001, 4, 5))
    check_against_arviz((draws[..., :9] > 0).astype(np.int8))


def test_units_and_levels_do_not_matter():
    draws = autoregressions(2, 500, [0.6], seed=2)
    found = diagnose(np.concatenate([draws, 1e9 + draws, 1e-20 * draws], axis=2))
    assert_allclose(found.ess, found.ess[0], rtol=1e-5)
    assert_allclose(found.sd, found.sd[0] * np.array([1, 1, 1e-20]), rtol=1e-5)


@pytest.mark.parametrize("length", [4, 5, 2000])
def test_a_constant_is_fine_and_chains_stuck_apart_are_not(length):
    found = diagnose(np.tile(np.array([[0.1, 0.1], [0.1, 0.7]])[:, None], (1, length, 1)))
    assert (found.mean[0], found.sd[0], found.rhat[0], found.ess[0]) == (0.1, 0, 1, 4 * (length // 2))
    assert found.rhat[1] > 1e6
    assert found.ess[1] < 8


def test_one_drifting_chain_disagrees_with_itself():
    draws = autoregressions(1, 1000, [0, 0], seed=3) + np.linspace(0, 3, 1000)[:, None] * [0, 1]
    steady, drifting = diagnose(draws).rhat
    assert steady < 1.01 < 1.2 < drifting
