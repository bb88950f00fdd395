import warnings

import pytest

import clusterbvar as cb
from tests.helpers import var_frame


@pytest.fixture(scope="package")
def store():
    """Least squares and sampled models at the origins 2009Q3 and 2009Q4."""
    terms = {"lags": 2, "trend": True, "dummies": {"seen": ["2009Q2", "2010Q2"], "unseen": "2010Q1"}}
    direct = {"method": "direct"}
    models = {
        "ols": cb.OLS(lags=2),
        "ols_short": cb.OLS(lags=1, variables=["c", "a", "b"]),
        "ols_pair": cb.OLS(variables=["a", "b"]),
        "var": cb.VAR(lags=2, sampler={"keep": "all"}),
        "tight": cb.VAR(prior={"kind": "ridge", "variance": 0.01}),
        "terms": cb.VAR(**terms),
        "steady": cb.VAR(**terms, steady_state={"mean": 2, "sd": 1}, stable=True),
        "steady_direct": cb.VAR(**terms, steady_state={"mean": 2, "sd": 1}, forecast=direct),
        "direct": cb.VAR(**terms, forecast=direct),
        "window": cb.VAR(dummies={"step": {"start": "2000Q1", "end": "2009Q4"}}, forecast={"window": 30}),
        "no_draws": cb.VAR(sampler={"keep": "none"}),
        "walk": cb.RandomWalk(),
    }
    forecast = {"horizons": [1, 2, 4], "first_origin": "2009Q3"}
    with warnings.catch_warnings(action="ignore"):
        return cb.fit(
            var_frame(), models, forecast=forecast, sampler={"draws": 100, "burn": 50, "chains": 2}
        ).store
