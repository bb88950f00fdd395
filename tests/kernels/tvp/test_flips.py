import numpy as np
import pytest
from numpy.testing import assert_allclose

from clusterbvar.kernels.tvp.flips import FOCUS, Pace, focused_weights, learn_pace

pytestmark = pytest.mark.slow


def test_the_extra_flips_go_to_the_slow_indicator_that_may_have_them():
    rng, pace = np.random.default_rng(0), Pace(*np.zeros((3, 4)), np.zeros(1))
    switch_chance = np.array([0.3, 0.005, 0.005, 0.0])
    for indicator in np.cumsum(rng.random((5000, 4)) < switch_chance, axis=0) % 2:
        learn_pace(pace, indicator.astype(float))
    weights = focused_weights(pace, np.array([1.0, 1.0, 0.0, 1.0]))
    assert_allclose(weights, (1 - FOCUS) / 3 * np.array([1, 1, 0, 1]) + [0, FOCUS, 0, 0], atol=0.01)
