import numpy as np
from numpy.testing import assert_array_equal

from clusterbvar.models.tvp.moves import plan_moves

FIRST, SECOND = np.random.default_rng(0).standard_normal((2, 50))


def plan(columns, probability, terms, horizon=1):
    z = np.repeat(np.column_stack(columns)[:, None], 2, axis=1)
    return plan_moves(z, np.array(probability), terms, np.ones(2), horizon)


def test_substitutes_are_neighbouring_lags_or_the_own_lag_and_must_be_free():
    columns = [np.ones(50), FIRST, SECOND, np.roll(FIRST, 1), np.roll(SECOND, 1)]
    flips = plan(columns, [[0.5] * 5, [0.5, 0.5, 1, 0.5, 0.5]], 1).flips
    assert flips.substitute.tolist() == [1, 3, 4, 1, 2, 7, 8, 9, 6, 7]
    assert np.flatnonzero(flips.swapped == 0).tolist() == [5, 9]


def test_free_terms_that_act_at_most_dates_get_ladders_from_one_model_to_the_other():
    constant, dummy = np.ones(50), 1.0 * (FIRST > 1)
    moves = plan([constant, dummy, FIRST, SECOND], [[1, 0.5, 0.5, 0.5], [0.3] * 4], 2)
    ladders = moves.ladders
    assert ladders.coefficient.tolist() == [4]
    assert_array_equal(ladders.rungs[0, [0, -1]], [0, 1])
    assert (np.diff(ladders.rungs) > 0).all()
    assert_array_equal(ladders.power[[0, -1]], 1)
    assert_array_equal(ladders.log_odds[0, [0, -1]], [moves.posterior.log_odds] * 2)
    assert np.flatnonzero(np.ptp(ladders.log_odds[0], axis=0)).tolist() == [7]
    assert np.flatnonzero(ladders.weight[0] == 0).tolist() == [0, 4]


def test_the_ladders_of_a_direct_regression_reach_lower():
    near, far = (
        plan([np.ones(50), FIRST, SECOND], [[0.5] * 3] * 2, 1, each).ladders.rungs for each in (1, 8)
    )
    assert (far[:, 1:-1] < near[:, 1:-1]).all()
    larger = plan([np.full(50, 8.0), FIRST, SECOND], [[0.5] * 3] * 2, 1).ladders.rungs
    assert_array_equal(far, larger)
