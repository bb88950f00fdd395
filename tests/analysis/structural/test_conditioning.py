import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pydantic import TypeAdapter
from scipy import stats

from clusterbvar.analysis.structural import conditional
from clusterbvar.analysis.structural.conditioning import Paths
from clusterbvar.errors import InputError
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
    assert conditional(store, "var", path={"a": [4]}).attrs["notes"] == []
    assert "carry the weight" in conditional(store, "var", path={"a": [40, -40]}).attrs["notes"][0]


def test_a_path_may_be_written_as_text():
    assert TypeAdapter(Paths).validate_python("a=1, ,2.5; b b=-1") == {"a": [1, None, 2.5], "b b": [-1]}


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ({"a": [None]}, "at least one value"),
        ({"a": [np.inf]}, "finite"),
        ({"z": [1]}, "unknown variable 'z'"),
    ],
)
def test_a_bad_path_is_refused(store, path, message):
    with pytest.raises(InputError, match=message):
        conditional(store, "var", path=path)
