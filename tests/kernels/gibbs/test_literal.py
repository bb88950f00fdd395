"""The collapsed samplers agree with the papers' own. Slabs are narrow here, or the papers' would not mix."""

import numpy as np
import pytest

from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.helpers import var_frame
from tests.proofs import largest, posterior_of, run_chain, z_between

pytestmark = pytest.mark.slow

DRAWS = 80_000
RIDGE = {"variance": 0.25, "intercept": 2}
STEADY = {"mean": 2.5, "sd": {"const": 0.5, "trend": 0.02, "odd": 1}}
TERMS = {"trend": True, "dummies": {"odd": "1995Q2"}}
MODELS = {
    "selection": VAR(lags=2, prior=RIDGE, selection={}),
    "minnesota": VAR(lags=2, prior="minnesota", covariance="wishart"),
    "shrink": VAR(lags=2, prior={"kind": "shrink", "shape": 1, "scale": 0.05}, selection={"always": "const"}),
    "steady state": VAR(lags=2, prior=RIDGE, selection={"probability": 0.8}, steady_state=STEADY, **TERMS),
    "ssvs": SSVS(lags=2, prior={"spike": 0.4, "slab": 4}),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_papers_sampler_agrees(name):
    from tests.literal import ssvs, var

    posterior = posterior_of(MODELS[name], var_frame(60, 3))
    ours = run_chain(posterior, DRAWS)
    literal = (ssvs if name == "ssvs" else var).sample(posterior, DRAWS + 2000, np.random.default_rng(1))
    shared = ours.keys() & literal.keys()
    assert len(shared) >= 2
    for key in shared:
        theirs = literal[key][2000:]
        mine = ours[key][:, :, -theirs.shape[2] :]
        assert largest(z_between(mine, theirs, floor=3e-4)) < 4.5, key
        assert largest(z_between(mine**2, theirs**2, floor=3e-4)) < 4.5, key
