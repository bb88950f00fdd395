import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from clusterbvar.models.tvp.moves import plan_moves

FIRST, SECOND = np.random.default_rng(0).standard_normal((2, 50))


def plan(columns, probability, terms):
    z = np.repeat(np.column_stack(columns)[:, None], 2, axis=1)
    return plan_moves(z, np.array(probability), terms, np.ones(2))


def test_substitutes_are_alike_free_and_of_one_equation():
    flips = plan([0 * FIRST, FIRST, SECOND, -0.8 * FIRST], [[0.5, 0.5, 0.5, 0.5], [1, 0.5, 0, 1]], 1).flips
    assert flips.substitute[[1, 3]].tolist() == [3, 1]
    assert np.flatnonzero(flips.paired).tolist() == [1, 2, 3]
    assert flips.paired[1] > 10 * flips.paired[2]
    assert_allclose(flips.pair_loading[1] / flips.pair_loading[1, 1], [0, 1, 0, -0.8, 0, 0, 0, 0])


def test_free_terms_that_act_at_most_dates_get_ladders_from_zero_to_one():
    constant, dummy = np.ones(50), 1.0 * (FIRST > 1)
    ladders = plan([constant, dummy, FIRST, SECOND], [[1, 0.5, 0.5, 0.5], [0.5] * 4], 2).ladders
    assert (ladders.coefficient.tolist(), ladders.own_lag.tolist()) == ([4], [7])
    assert_array_equal(ladders.rungs[0, [0, -1]], [0, 1])
    assert (np.diff(ladders.rungs) > 0).all()
    assert_array_equal(ladders.tilt[[0, -1]], 0)
