import numpy as np
import pytest

from clusterbvar.models.mcmc.summary import undecided_switches


@pytest.mark.parametrize(
    ("visits", "expected"),
    [
        ([], np.nan),
        ([(500, 505)], np.nan),
        ([(0, 5)], 1),
        ([(100, 150), (600, 650)], 4),
        ([(0, 1000)], 0),
    ],
    ids=["never", "briefly", "once", "twice", "stuck"],
)
def test_switches_are_counted_within_chains_for_undecided_indicators(visits, expected):
    indicator = np.zeros((2, 1000, 1), np.int8)
    for start, end in visits:
        indicator[1, start:end] = 1
    for values in indicator, 1 - indicator:
        np.testing.assert_array_equal(undecided_switches(values), [expected])
