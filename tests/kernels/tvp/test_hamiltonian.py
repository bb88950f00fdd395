import numpy as np
import pytest
from numpy.testing import assert_allclose

from clusterbvar.kernels.tvp.hamiltonian import Tuning, learn_step_size, trajectory
from clusterbvar.kernels.tvp.state import select_included
from tests.kernels.tvp import dense

pytestmark = pytest.mark.slow


def fresh_tuning():
    return Tuning(np.zeros((15, 15)), np.zeros((15, 15)), np.zeros(1))


def move(steps, step_size, seed=0, volatility=None, power=1.0):
    """The log acceptance ratio, and the gap between the new covariances and the old."""
    regression, chain = dense.random_case(seed, 3, 4, volatility=volatility)
    z = regression.z.reshape(-1, 3, 4)
    moments = np.ascontiguousarray(np.einsum("tij,tik->ijk", z, z))
    included, rng = select_included(chain), np.random.default_rng(0)
    log_ratio, proposed, drift, sigma = trajectory(
        regression, moments, included, chain.sigma, power, fresh_tuning(), steps, step_size, rng
    )
    gaps = np.append(drift - included.drift, sigma[:, :3] - chain.sigma)
    return log_ratio + power * (proposed[-1] - dense.log_likelihood(regression, *chain)), gaps


@pytest.mark.parametrize("volatility", dense.VOLATILITIES)
@pytest.mark.parametrize(("seed", "power"), [(0, 1.0), (1, 0.8)])
def test_the_energy_error_falls_with_the_square_of_the_step(seed, power, volatility):
    coarse, fine = (move(steps, 0.4 / steps, seed, volatility, power)[0] for steps in (20, 200))
    assert 90 < coarse / fine < 110


def test_a_trajectory_of_no_length_returns_the_covariances():
    log_ratio, gaps = move(3, 0.0)
    assert_allclose([log_ratio, *gaps], 0, atol=1e-9)


def test_a_diverging_trajectory_cannot_be_accepted():
    assert not move(50, 50.0)[0] > -1e3


@pytest.mark.parametrize(("log_ratio", "direction"), [(0.5, 1), (-2.0, -1), (np.nan, -1)])
def test_the_step_grows_while_trajectories_are_accepted(log_ratio, direction):
    learn_step_size(tuning := fresh_tuning(), log_ratio)
    assert np.sign(tuning.log_step_size[0]) == direction
