from collections import Counter
from itertools import product

import numpy as np
from scipy import stats

from clusterbvar.kernels.breaks.dates import draw_path


def test_paths_are_drawn_in_proportion_to_their_weights():
    segments = np.array([[0, 4], [0, 2], [2, 4], [0, 2], [2, 3], [3, 4], [0, 1], [1, 2], [1, 4], [0, 3]])
    rng = np.random.default_rng(0)
    log_weight, log_prior = np.append(rng.uniform(-1, 1, 9), -np.inf), np.array([0.0, -1.0, -0.5])
    exact = {
        path: np.exp(log_prior[count - 1] + log_weight[list(path)].sum())
        for count in (1, 2, 3)
        for path in product(range(9), repeat=count)
        if [*segments[path, 0], 4] == [0, *segments[path, 1]]
    }
    room, path, seen = (np.zeros((4, 5)), np.zeros(10)), np.zeros(3, dtype=np.int64), Counter()
    for _ in range(5000):
        count = draw_path(segments, log_weight, log_prior, room, path, rng)
        seen[tuple(path[:count])] += 1
    assert seen.keys() == exact.keys()
    expected = 5000 * np.array(list(exact.values())) / sum(exact.values())
    assert stats.chisquare([seen[each] for each in exact], expected).pvalue > 1e-4
