import numpy as np
import pytest
from statsmodels.tsa.ar_model import AutoReg

from clusterbvar.errors import InputError
from clusterbvar.models.parts.errors.covariance import Wishart
from clusterbvar.models.parts.priors.normal import Minnesota, Ridge, Shrink
from clusterbvar.models.parts.priors.selection import Selection
from clusterbvar.models.regression import Design
from clusterbvar.models.var.settings import VAR
from tests.helpers import problem, var_frame

FRAME = var_frame(60, 2) * [1, 50]
DESIGN = Design(VAR(lags=2, trend=True), problem(FRAME))  # const, trend, a.L1, b.L1, a.L2, b.L2
SAMPLE = DESIGN.sample(59)


def test_minnesota_follows_the_papers_formula():
    prior = Minnesota(own=1, cross=0.1, decay=2, intercept=100, mean={"a": 0.5, "b": 0.8})
    a, b = (AutoReg(FRAME[name].to_numpy(), 2).fit().ssr / (58 - 3) for name in "ab")
    trend = np.mean(np.arange(3, 61) ** 2)
    expected = [
        [100 * a, 100 * a / trend, 1, 0.1 * a / b, 1 / 4, 0.1 * a / b / 4],
        [100 * b, 100 * b / trend, 0.1 * b / a, 1, 0.1 * b / a / 4, 1 / 4],
    ]
    np.testing.assert_allclose(prior.variances(SAMPLE), expected)
    assert prior.means(SAMPLE, ["a", "b"]).tolist() == [[0, 0, 0.5, 0, 0, 0], [0, 0, 0, 0.8, 0, 0]]


def test_ridge_treats_every_term_as_an_intercept():
    assert Ridge().variances(SAMPLE).tolist() == [[100, 100, 9, 9, 9, 9]] * 2


def test_a_wishart_prior_has_its_scale_as_its_mean_by_default():
    dof, scale = Wishart(scale={"b": 3, "a": 2}).wishart(["a", "b"])
    assert (scale / (dof - 3)).tolist() == [[2, 0], [0, 3]]


@pytest.mark.parametrize(
    ("given", "expected"),
    [("minnesota", Minnesota()), ({"variance": 4}, Ridge(variance=4)), (Shrink(shape=1), Shrink(shape=1))],
)
def test_a_prior_is_a_name_a_table_or_an_object_and_survives_a_round_trip(given, expected):
    model = VAR(prior=given)
    assert model.prior == expected
    assert VAR.parse(model.model_dump(exclude_none=True)) == model


@pytest.mark.parametrize("order", [1, -1])
def test_the_narrowest_override_wins_in_any_order(order):
    overrides = [("b", 0.2), ("b.L2", 0.3), ("a", dict([("b", 0.7), ("b.L1", 0.0)][::order]))]
    selection = Selection(always="const", overrides=dict(overrides[::order]))
    expected = [[1, 0.5, 0.5, 0.0, 0.5, 0.7], [1, 0.5, 0.5, 0.2, 0.5, 0.3]]
    assert selection.probabilities(DESIGN).tolist() == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"prior": "minesota"}, "prior: unknown kind 'minesota'. Did you mean 'minnesota'"),
        ({"prior": 3}, "prior: should be a table"),
        ({"prior": {"own": 1}}, "unknown key 'own'"),
        ({"prior": {"variance": 0}}, "prior.variance: should be greater than 0"),
        ({"prior": {"mean": {"a": 1}}}, "prior.mean has no value for b"),
        ({"prior": {"mean": {"a": 1, "b": 1, "z": 1}}}, "prior.mean: unknown variable 'z'"),
        ({"covariance": {"kind": "wishart", "dof": 1}}, "covariance.dof is 1, too few"),
        ({"selection": True}, "selection: should be a table"),
        ({"selection": {"probability": 1.5}}, "selection.probability: should be less than"),
        (
            {"selection": {"always": "cons"}},
            "selection.always: unknown regressor 'cons'. Did you mean 'const'",
        ),
        ({"selection": {"overrides": {"z": {"const": 1}}}}, "unknown equation 'z'"),
    ],
)
def test_bad_settings_name_the_key(settings, message):
    with pytest.raises(InputError, match=message):
        VAR.parse(settings).estimator(problem(FRAME))
