import numpy as np
import pytest

from clusterbvar.kernels.tvp.hamiltonian import trajectory
from clusterbvar.kernels.tvp.state import select_included
from tests.kernels.tvp import dense

pytestmark = pytest.mark.slow


def log_ratio(steps, step_size):
    regression, chain = dense.random_case(0, 3, 4)
    included, rng = select_included(chain), np.random.default_rng(0)
    return trajectory(regression, included, chain.sigma, steps, step_size, rng)[0]


def test_the_energy_error_falls_with_the_square_of_the_step():
    assert 90 < log_ratio(20, 0.01) / log_ratio(200, 0.001) < 110


def test_a_diverging_trajectory_cannot_be_accepted():
    assert not log_ratio(50, 5.0) > -1e3
