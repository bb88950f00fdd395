import numpy as np

from clusterbvar.models.tvp.flips import plan_flips


def test_substitutes_are_alike_free_and_of_one_equation():
    first, second = np.random.default_rng(0).standard_normal((2, 50))
    z = np.tile(np.column_stack([np.zeros(50), first, second, -0.8 * first]), 2)
    probability = np.array([[0.5, 0.5, 0.5, 0.5], [1, 0.5, 0, 1]])
    flips = plan_flips(z, np.ones(2), probability, 1)
    assert flips.substitute[[1, 3]].tolist() == [3, 1]
    assert np.flatnonzero(flips.paired).tolist() == [1, 2, 3]
    assert flips.paired[1] > 10 * flips.paired[2]
    np.testing.assert_allclose(flips.loading[1] / flips.loading[1, 1], [0, 1, 0, -0.8, 0, 0, 0, 0])
