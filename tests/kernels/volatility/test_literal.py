"""The sampler agrees with the papers' own, which has another parametrisation and none of its shortcuts."""

import numpy as np
import pytest

from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.proofs import largest, posterior_of, run_chain, z_between

pytestmark = pytest.mark.slow

DRAWS = 60_000


@pytest.mark.parametrize("outliers", [False, True])
def test_the_papers_sampler_agrees(outliers):
    from tests.literal import volatility

    frame = (var_frame(50, 3) - 3).mul(np.exp(np.sin(np.arange(50) / 6)), axis=0)
    frame.iloc[30, 1] += 8 * outliers
    posterior = posterior_of(VAR(prior={"variance": 0.3}, volatility={"outliers": outliers}), frame)
    ours, theirs = (
        run_chain(posterior, DRAWS),
        volatility.sample(posterior, DRAWS + 2000, np.random.default_rng(1)),
    )
    for key in ours.keys() & theirs.keys():
        # The variances at the origin have long tails.
        mine, literal = (np.arcsinh(each) for each in (ours[key], theirs[key][2000:]))
        assert largest(z_between(mine, literal)) < 4.5, key
        assert largest(z_between(mine**2, literal**2)) < 4.5, key
