import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import clusterbvar as cb
from clusterbvar.errors import InputError
from tests.analysis.structural.asking import conditional, notes
from tests.analysis.structural.dense import parameters, path_distribution


def dense(coef, sigma, values):
    """Conditional means and variances, and the density of the `values` (step, variable) that are given."""
    joint, values = path_distribution(coef, sigma, len(values)), values.ravel()
    at = ~np.isnan(values)
    gain = joint.cov[:, at] @ np.linalg.inv(joint.cov[np.ix_(at, at)])
    density = stats.multivariate_normal.pdf(values[at], joint.mean[at], joint.cov[np.ix_(at, at)])
    return joint.mean + gain @ (values - joint.mean)[at], np.diag(joint.cov - gain @ joint.cov[at]), density


def by_step(table, column):
    return table.sort_values(["horizon", "variable"])[column].to_numpy()


@given(st.dictionaries(st.integers(0, 17), st.floats(-5, 5), min_size=1))
def test_agrees_with_dense_conditioning_at_fixed_parameters(store, cells):
    values = np.array([cells.get(cell, np.nan) for cell in range(18)]).reshape(6, 3)
    table = conditional(store, "ols", path=dict(zip("abc", values.T.tolist(), strict=True)))
    mean, variance, _ = dense(*parameters(store, "ols")[0], values)
    assert_allclose(by_step(table, "mean"), mean, atol=1e-10)
    assert_allclose(by_step(table, "sd") ** 2, variance, atol=1e-10)
    assert_allclose(table["q95"], table["mean"] + stats.norm.ppf(0.95) * table["sd"], atol=1e-4)


@pytest.mark.parametrize("weights", ["path", "equal"])
def test_draws_are_weighted_as_asked(store, weights):
    values = np.full((4, 3), np.nan)
    values[[0, 3], 1] = 4, 6
    table = conditional(store, "var", path={"b": [4, None, None, 6]}, weights=weights)
    each = [dense(*draw, values) for draw in parameters(store, "var")]
    means, variances, densities = map(np.array, zip(*each, strict=True))
    weight = densities if weights == "path" else None
    mean = np.average(means, axis=0, weights=weight)
    assert_allclose(by_step(table, "mean"), mean)
    variance = np.average(variances + (means - mean) ** 2, axis=0, weights=weight)
    assert_allclose(by_step(table, "sd") ** 2, variance, atol=1e-10)


def test_values_beyond_the_steps_shown_still_count(store):
    whole, first = (conditional(store, "ols", path={"b": [None, None, 9]}, steps=steps) for steps in (3, 1))
    assert first["date"].tolist() == ["2010Q1"] * 3
    assert_allclose(first["mean"], whole[whole["horizon"] == 1]["mean"])


def test_a_path_that_few_draws_explain_is_noted(store):
    assert "carry the weight" not in notes(conditional(store, "var", path={"a": [4]}))
    assert "carry the weight" in notes(conditional(store, "var", path={"a": [40, -40]}))


DATED = pd.Series([2.5, 1.0], pd.PeriodIndex(["2010Q4", "2010Q2"], freq="Q"), name="a")


@pytest.mark.parametrize(
    "path",
    [
        "a=,1, ,2.5",
        {"a": DATED},
        {"a": DATED.to_timestamp()},
        {"a": DATED.to_timestamp(how="end").to_xarray()},
        {"a": {"2010Q2": 1, "2010-12": 2.5}},
        {"a": pd.Series([1, 2.5], [2, 4])},
        {"a": pd.Series([None, 1, None, 2.5])},
        {"a": np.array([np.nan, 1, np.nan, 2.5])},
        DATED,
        DATED.to_frame().assign(b=np.nan),
    ],
)
def test_the_labels_of_a_path_are_honoured(store, path):
    expected = conditional(store, "ols", path={"a": [None, 1, None, 2.5]})
    pd.testing.assert_frame_equal(conditional(store, "ols", path=path), expected)


def test_a_dated_path_of_a_real_report_is_applied_at_its_dates(test_data):
    frame = pd.read_csv(test_data / "faults/dated_path.csv", index_col=0)
    path = {"rate": pd.Series([3.0, 3.5], pd.period_range("2020Q3", periods=2, freq="Q"))}
    table = cb.fit(frame, cb.OLS()).table("conditional", path=path, variable="rate")
    assert table[table["sd"] == 0][["date", "mean"]].values.tolist() == [["2020Q3", 3.0], ["2020Q4", 3.5]]


def test_news_is_not_passed_off_as_policy_and_a_path_in_other_units_is_noted(store):
    usual, strange = (notes(conditional(store, "var", path={"a": [value]})) for value in (4, 400))
    assert "not the effect of a policy" in usual
    assert "far outside" not in usual
    assert "The path for a, 400, is far outside" in strange


def test_bands_agree_with_rejecting_simulated_paths(store):
    joint = path_distribution(*parameters(store, "ols")[0], 3)
    paths = joint.rvs(400_000, random_state=0).reshape(-1, 3, 3)
    kept = paths[(paths[:, 0, 1] > 2) & (paths[:, 0, 1] < 4) & (paths[:, 2, 0] < 3)]
    table = conditional(store, "ols", path="b=2..4; a=,,..3", steps=3)
    error = kept.std(axis=0).ravel() * np.sqrt(1 / len(kept) + 1 / 4096)
    assert (np.abs(by_step(table, "mean") - kept.mean(axis=0).ravel()) < 4 * error).all()
    assert_allclose(by_step(table, "sd"), kept.std(axis=0).ravel(), rtol=0.05)


@pytest.mark.parametrize("chosen", [["b"], ["a", "b"], ["a", "b", "c"]])
def test_chosen_shocks_deliver_the_path_and_the_others_keep_their_distribution(store, chosen):
    coef, sigma = parameters(store, "ols")[0]
    joint, given, values = path_distribution(coef, sigma, 4), [1, 7], np.array([5.0, 6.0])
    effects = np.linalg.cholesky(joint.cov)  # of the recursive shocks of each step
    used = effects[given] * np.isin(list("abc" * 4), chosen)
    gain = np.linalg.pinv(used)
    needed, rest = gain @ (values - joint.mean[given]), effects @ (np.eye(12) - gain @ effects[given])
    table = conditional(store, "ols", path={"b": [5, None, 6]}, shocks=chosen)
    assert_allclose(by_step(table, "mean"), joint.mean + effects @ needed)
    assert_allclose(by_step(table, "sd") ** 2, (rest**2).sum(axis=1), atol=1e-10)
    assert_allclose(by_step(table, "baseline"), joint.mean)
    assert_allclose(table["largest_shock"], np.abs(needed).max())
    assert_allclose(table["tail_probability"], stats.chi2.sf(needed @ needed, 2))


def test_a_band_asks_of_the_chosen_shock_only_what_the_others_leave(store):
    joint = path_distribution(*parameters(store, "ols")[0], 3)
    free = conditional(store, "ols", path={"b": [(-100, 100)] * 3}, shocks="b", steps=3)
    assert_allclose(by_step(free, "sd"), np.sqrt(np.diag(joint.cov)), rtol=0.045)  # four standard errors
    assert (free["largest_shock"] == 0).all()

    # Given the first shock, the second is a normal that is cut off where b would fall below its floor.
    effects, floor, rng = np.linalg.cholesky(joint.cov), joint.mean[1] + 0.5, np.random.default_rng(0)
    sizes = rng.standard_normal((9, 100_000))
    sizes[1] = stats.truncnorm.rvs((0.5 - effects[1, 0] * sizes[0]) / effects[1, 1], np.inf, random_state=rng)
    paths = joint.mean[:, None] + effects @ sizes
    table = conditional(store, "ols", path={"b": [(floor, None)]}, shocks="b", steps=3)
    assert (np.abs(by_step(table, "mean") - paths.mean(axis=1)) < 4.1 * paths.std(axis=1) / 64).all()
    assert_allclose(by_step(table, "sd"), paths.std(axis=1), rtol=0.06)


def test_a_named_shock_gives_the_scenario_of_the_recursive_one_that_it_equals(store):
    last = {"policy": {"zero": ["a", "b"], "positive": "c"}}
    named = conditional(store, "var", path="c=9,9", shocks="policy", identification=last, draws=200)
    recursive = conditional(store, "var", path="c=9,9", shocks="c")
    pd.testing.assert_frame_equal(named, recursive, atol=1e-6)
    assert "so unusual" in notes(named)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "a=5", "shocks": "c"}, "cannot deliver"),
        ({"path": "a=5; b=5", "shocks": "a"}, "cannot deliver"),
        ({"path": "a=5", "shocks": "policy"}, "unknown shock 'policy'"),
        ({"path": "a=5", "shocks": "a", "identification": "generalised"}, "overlap"),
        ({"path": "a=5", "order": "b"}, "Add shocks"),
    ],
)
def test_a_scenario_that_cannot_be_delivered_is_refused(store, options, message):
    with pytest.raises(InputError, match=message):
        conditional(store, "var", **options)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ({"a": [None]}, "at least one value"),
        ({"a": [np.inf]}, "finite"),
        ({"z": [1]}, "unknown variable 'z'"),
        ({"a": ["3..1"]}, "lower end"),
        ({"a": ["soon"]}, "neither a number nor a band"),
        ({"a": {"2009Q4": 1}}, r"run from horizon 1 \(2010Q1\)"),
        ({"a": {"2010": 1}}, "spans several periods"),
        ({"a": {"2010Q1": 1, 1: 2}}, "two values in 2010Q1"),
        ("a=1; a=2", "each variable once"),
    ],
)
def test_a_bad_path_is_refused(store, path, message):
    with pytest.raises(InputError, match=message):
        conditional(store, "var", path=path)
