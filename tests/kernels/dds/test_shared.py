import numpy as np
import pytest
from numpy.testing import assert_allclose

from clusterbvar.kernels.dds.shared import SubsetWalk
from clusterbvar.kernels.simd import TILE, zero_tiles
from clusterbvar.models.dds.space import Space


@pytest.mark.parametrize("max_size", [2, 4])
@pytest.mark.parametrize("lags", [2, *(pytest.param(lags, marks=pytest.mark.slow) for lags in (1, 5, 13))])
def test_each_subset_gets_its_own_weighted_regression(lags, max_size):
    rng, dates, space = np.random.default_rng(0), 2 * TILE, Space([1] * 4, max_size)
    lagged, y, variance = (
        rng.normal(size=(dates, 5, lags)),
        rng.normal(size=dates),
        rng.uniform(0.5, 2, dates),
    )
    tree = space.tree(range(space.count))
    walk = SubsetWalk(lagged, y, variance, np.array([3, 2, 1, 0]), max_size)
    walk.restart(np.append(100, np.full(5 * lags, 0.3)))
    for tile in range(2):
        means, spreads = zero_tiles(space.count, 1), zero_tiles(space.count, 1, 1)
        walk.enter(tile)
        walk.predict(tree, 0, 0, means, spreads)

    for rank in range(space.count):
        columns = [4, *(3 - candidate for candidate in space.subset(rank))]
        x = np.column_stack([np.ones(dates), lagged[:, columns].reshape(dates, -1)])
        for lane, t in enumerate(range(TILE, dates)):
            weighted = x[:t].T / variance[:t]
            precision = np.diag(np.append(0.01, np.full(x.shape[1] - 1, 1 / 0.3))) + weighted @ x[:t]
            expected = x[t] @ np.linalg.solve(precision, np.column_stack([weighted @ y[:t], x[t]]))
            assert_allclose([means[rank, 0, lane], spreads[rank, 0, 0, lane]], expected, atol=1e-11)
