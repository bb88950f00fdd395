import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from clusterbvar.kernels.tvp.early import SLACK, floor_for, log_acceptance

pytestmark = pytest.mark.slow

RUNNING = arrays(float, 5, elements=st.floats(-8, 8)).map(lambda steps: np.append(0, steps.cumsum()))
PROPOSALS = given(st.floats(-8, 8), st.floats(0.5, 1), RUNNING, RUNNING)


@PROPOSALS
def test_detailed_balance_holds(log_ratio, power, running, proposed):
    there = log_acceptance(log_ratio, power, running, proposed)
    back = log_acceptance(-log_ratio, power, proposed, running)
    assert max(there, back) <= 0
    assert_allclose(there - back, log_ratio + power * (proposed[-1] - running[-1]), atol=1e-9)


@PROPOSALS
def test_a_proposal_that_is_accepted_stays_above_its_floor(log_ratio, power, running, proposed):
    threshold = log_acceptance(log_ratio, power, running, proposed) - 1e-9
    assert (proposed >= floor_for(threshold, log_ratio, power, running)).all()


@pytest.mark.parametrize(("middle", "loss"), [(-1 - SLACK, 0), (SLACK, 0), (-3 - SLACK, 2), (1 + SLACK, 1)])
def test_only_a_ratio_that_strays_beyond_the_slack_loses(middle, loss):
    assert log_acceptance(0.0, 1.0, np.zeros(3), np.array([0, middle, -1.0])) == -1 - loss


@pytest.mark.parametrize("end", [np.nan, -np.inf])
def test_a_filter_that_failed_or_gave_up_is_refused(end):
    assert log_acceptance(5.0, 1.0, np.zeros(3), np.array([0, 0, end])) == -np.inf
