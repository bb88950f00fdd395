import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from clusterbvar.kernels.tvp.tempering import (
    LARGEST_FALL,
    Ladders,
    Learned,
    ladder_needs,
    learn_rise,
    log_weight,
)

pytestmark = pytest.mark.slow


@given(st.lists(st.floats(-5, 5), min_size=3, max_size=8), st.floats(-3, 3))
def test_the_ends_keep_their_prior_and_the_rungs_between_have_no_barrier(rise, log_odds):
    rise = np.array(rise)
    weights = np.array([log_weight(rise, log_odds, rung) for rung in range(len(rise) + 1)])
    assert (weights[0], weights[-1]) == (0, log_odds)
    log_probability = weights + np.append(0, np.cumsum(rise))
    top = log_probability[[0, -1]].max()
    line = np.linspace(*np.maximum(log_probability[[0, -1]], top - LARGEST_FALL), len(weights))
    arch = np.sin(np.linspace(0, np.pi, len(weights)))
    assert_allclose(log_probability[1:-1], (line + arch)[1:-1], atol=1e-9)


def test_learning_forgets_a_wild_start_and_finds_the_rise():
    rng, learned = np.random.default_rng(0), Learned(*np.zeros((2, 1, 2)), *np.zeros((3, 1)))
    for log_ratio in (-1e6, np.nan, -1e6):
        learn_rise(learned, 0, 0, 1, log_ratio)
    # With a true rise of 2, Gaussian log ratios of variance 1 have these means.
    for _ in range(1000):
        learn_rise(learned, 0, 0, 1, rng.normal(2 - 0.5))
        learn_rise(learned, 0, 1, 0, rng.normal(-2 - 0.5))
    assert_allclose(learned.rise, [[2, 0]], atol=0.1)


def test_a_ladder_that_looks_decided_is_doubted_until_it_is_crossed_or_well_tried():
    ladders = Ladders(np.arange(3), np.zeros((3, 3)), np.ones(3), np.zeros((3, 3, 3)), np.zeros((3, 3)))
    climbs, crossings = np.array([10.0, 10.0, 2000.0]), np.array([0.0, 1.0, 0.0])
    learned = Learned(np.full((3, 2), 10.0), np.zeros((3, 2)), climbs, crossings, np.zeros(1))
    new, crossed, tried = ladder_needs(ladders, learned, np.ones(3))
    assert new > 0.9
    assert 0 < crossed < 0.02
    assert 0 < tried < 0.02
