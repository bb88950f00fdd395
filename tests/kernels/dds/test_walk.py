import numpy as np
import pytest
from numpy.testing import assert_allclose

from clusterbvar.kernels.dds.design import Options, SharedDesign
from clusterbvar.kernels.dds.equations import shared_volatility
from clusterbvar.kernels.dds.evaluation import Scorer, SearchSpace
from clusterbvar.kernels.dds.scores import Predictives
from clusterbvar.kernels.dds.sums import list_tree
from clusterbvar.kernels.dds.walk import SubsetWalk
from clusterbvar.kernels.simd import TILE, zero_tiles
from clusterbvar.models.dds.space import Space


@pytest.mark.slow
@pytest.mark.parametrize("fixed, max_size", [(1, 1), (1, 2), (1, 3), (1, 5), (2, 0), (3, 1), (4, 3)])
@pytest.mark.parametrize("lags", [2, 9])
def test_the_walk_and_the_filter_give_each_subset_its_weighted_regression(lags, fixed, max_size):
    values, space = np.random.default_rng(0).normal(size=(60, fixed + 5)), Space([1] * 5, max_size)
    design = SharedDesign(values, np.zeros(60, dtype=bool), Options(1, lags, 20, 0.9))
    shared, subsets = shared_volatility(design, 0.3), [space.subset(rank) for rank in range(space.count)]
    series, later = [*range(fixed + 4, fixed - 1, -1), *range(fixed)], np.array([4, 3, 2, 1, 0])
    walk = SubsetWalk(design, shared, 0, series, (later, max_size))
    tree = list_tree(np.zeros(0, dtype=np.int64), space.count, 5 - later, max_size)
    walked = Predictives(zero_tiles(space.count, 1), zero_tiles(space.count, 1, 1))
    for tile in range(2):
        walk.enter(tile)
        for shrinkage in 5.0, 0.3:
            walk.shrink(shrinkage)
            walk.predict(tree, walked)
    members = np.array([np.isin(range(5), subset) for subset in subsets])
    scorer = Scorer(design, SearchSpace([1] * 5, max_size, 0.0, [0.3]), 0.99)
    filtered = scorer(members, np.zeros(len(members), dtype=np.int64), 1).forecast

    for rank, subset in enumerate(subsets):
        x = design.regressors([*range(fixed), *(fixed + candidate for candidate in subset)])
        prior = np.diag(1 / design.prior_variance(fixed + len(subset), 0.3)[0])
        for t in TILE, TILE + 7, 2 * TILE - 1:
            weighted = x[:t].T / shared.sigma[:t, 0, 0]
            known = np.column_stack([weighted @ design.outcomes[:t, 0], x[t]])
            expected = x[t] @ np.linalg.solve(prior + weighted @ x[:t], known) + [0, shared.sigma[t, 0, 0]]
            ours = [walked.means[rank, 0, t - TILE], walked.covariances[rank, 0, 0, t - TILE]]
            assert_allclose([ours, filtered[rank, t - TILE, :2]], [expected, expected], atol=1e-9)
