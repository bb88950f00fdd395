import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from clusterbvar.core.dates import DateRange
from clusterbvar.data.observations import Observations
from tests.helpers import var_frame

ROWS = var_frame(20, 1).assign(a=np.arange(20.0))


@given(st.integers(0, 19), st.none() | st.integers(1, 25))
def test_an_origin_sees_its_window_and_is_scored_on_what_follows(origin, window):
    observations = Observations(ROWS, [1, 4], window, [DateRange.parse("1991")])
    seen = observations.as_of(origin)
    rows = np.arange(origin + 1)[-(window or 20) :]
    assert_array_equal(seen.values[:, 0], rows)
    assert seen.first_row == rows[0]
    assert_array_equal(seen.skipped, rows // 4 == 1)
    later = [row if row < 20 else np.nan for row in (origin + 1, origin + 4)]
    assert_array_equal(observations.outcomes(origin)[:, 0], later)
