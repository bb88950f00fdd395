import re

import numpy as np
import pytest

import clusterbvar as cb
from clusterbvar.sweep.study import Study
from tests.helpers import problem, var_frame

FRAME = var_frame(160, 2)
NOISE = np.random.default_rng(1).standard_normal(160)
MIXED = FRAME.assign(a=NOISE, b=FRAME.b.sub(FRAME.b.mean()).cumsum())
LEVELS = 5200 + 100 * FRAME
FRACTIONS = FRAME * [0.002, 1]
UNEQUAL = FRAME * [1000, 1] - [3000, 0]
STRICT = {"kind": "minnesota", "own": 0.04}


def notices(model, frame):
    return model.estimator(problem(frame)).notices()


@pytest.mark.parametrize(
    ("model", "frame", "message"),
    [
        (
            cb.VAR(prior="minnesota"),
            MIXED,
            r"towards a random walk.* little persistence in a \(.* mean of 0,",
        ),
        (cb.VAR(prior=STRICT | {"mean": 0}), MIXED, r"white noise.* much persistence in b \(0\.9"),
        (cb.SSVS(prior={"mean": 1}), MIXED, "towards a random walk"),
        (cb.VAR(), LEVELS, "default prior.intercept is too tight.* const in the equation of"),
        (cb.VAR(prior="shrink"), LEVELS, "default prior.intercept"),
        (cb.VAR(prior={"intercept": 1e10}), UNEQUAL, "default prior.variance.* b.L1 in the equation of a"),
        (cb.SSVS(prior="fixed"), LEVELS, "default prior.slab"),
        (
            cb.VAR(covariance="wishart"),
            FRACTIONS,
            "default covariance.scale is too large for the units of a,",
        ),
        (cb.SSVS(), FRACTIONS, "default psi.rate is too large"),
        (cb.SSVS(breaks={}), FRACTIONS, "default psi.rate is too large"),
        (cb.VAR(steady_state={"mean": {"a": 30, "b": 2}, "sd": 1}), FRAME, "mean for a, 30, is far outside"),
    ],
)
def test_a_prior_that_the_data_defeat_is_named(model, frame, message):
    [notice] = notices(model, frame)
    assert re.search(message, notice)


@pytest.mark.parametrize(
    ("model", "frame"),
    [
        (cb.VAR(lags=4), FRAME),
        (cb.VAR(), MIXED),
        (cb.SSVS(), MIXED),
        (cb.VAR(prior=STRICT | {"mean": {"a": 0, "b": 0.9}}), MIXED),
        (cb.VAR(prior={"intercept": 1e10}), LEVELS),
        (cb.VAR(steady_state={"mean": 5400, "sd": 100}), LEVELS),
        (cb.VAR(covariance={"kind": "wishart", "scale": 1e-6}), FRACTIONS),
        (cb.VAR(), FRACTIONS * [1, 0.002]),
        (cb.SSVS(psi={"rate": 1e-7}), FRACTIONS),
        (cb.VAR(lags=6, prior=STRICT | {"mean": 0.5}, covariance="wishart"), FRAME[:14]),
    ],
)
def test_a_prior_that_suits_the_data_or_follows_the_advice_gets_no_notice(model, frame):
    assert notices(model, frame) == []


def test_the_stated_widening_is_what_the_fit_shows():
    [notice] = notices(cb.VAR(covariance="wishart"), FRACTIONS)
    models = {"wide": cb.VAR(covariance="wishart"), "right": cb.OLS()}
    with pytest.warns(UserWarning, match="covariance.scale|explode"):
        tree = cb.fit(FRACTIONS, models, sampler={"draws": 200, "burn": 50}).tree
    wide, right = (tree[f"{name}/forecast"]["sd"].sel(variable="a").item() for name in models)
    assert wide / right == pytest.approx(float(re.search(r"about (\S+) times", notice)[1]), rel=0.1)


def test_a_far_steady_state_names_the_transformation(tmp_path):
    FRAME.cumsum().to_csv(tmp_path / "levels.csv")
    data = {"path": str(tmp_path / "levels.csv"), "transform": "diff"}
    job = cb.Job(data=data, models={"m": cb.VAR(steady_state={"mean": 300, "sd": 1})})
    assert 'transform = "diff"' in " ".join(Study.from_job(job).notices)
