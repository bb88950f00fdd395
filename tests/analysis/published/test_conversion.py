import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from clusterbvar.analysis.published.conversion import ToMeasure
from clusterbvar.analysis.published.measures import MEASURES, read_measures
from clusterbvar.core.series import TRANSFORMATIONS, describe_series
from clusterbvar.data.transforms import transform
from clusterbvar.errors import InputError
from tests.analysis.published.brute import published


@pytest.mark.parametrize("kind", TRANSFORMATIONS)
@pytest.mark.parametrize(("origin", "year"), [("2009Q3", 4), ("1965Q4", 4), ("2009-02", 12), ("2009", 1)])
def test_every_measure_of_every_transformation_is_that_of_the_true_levels(kind, origin, year):
    origin, known, steps = pd.Period(origin), 30, 24
    dates = pd.period_range(origin - known + 1, periods=known + steps)
    levels = pd.Series(50 * np.exp(np.random.default_rng(0).normal(0.01, 0.03, len(dates)).cumsum()), dates)
    path = -3 * transform(levels, TRANSFORMATIONS[kind]).to_numpy()[known:]
    info, linear_cases = describe_series("x", "x", kind, -3), 0
    for name, measure in MEASURES.items():
        convert = ToMeasure(levels.to_numpy()[:known], measure, info, year, origin.ordinal)
        expected = published(levels.to_frame(), name)[0].to_numpy()
        assert_allclose(convert(path[:, None])[:, 0], expected[known:], rtol=1e-8)
        assert_allclose(convert.history(), published(levels[:known].to_frame(), name)[0])
        for horizon in range(1, 14):
            if linear := convert.linear(horizon, steps):
                linear_cases += 1
                assert_allclose(linear.weights @ path, linear.value(expected[known + horizon - 1]), atol=1e-8)
    assert linear_cases or kind == "growth_diff"


def test_a_percent_change_from_a_level_below_zero_does_not_exist():
    convert = ToMeasure(np.ones(8), MEASURES["annualised"], describe_series("x", "x", "none"), 4, 0)
    assert_allclose(convert(np.array([[2.0], [-1], [1], [1]]))[:, 0], [1500, np.nan, np.nan, 0])


def test_a_measure_by_name_replaces_that_of_all_series():
    expected = {"a": MEASURES["level"], "b": MEASURES["annualised"]}
    assert read_measures(["b = annualized", "level"], ["a", "b"]) == expected
    assert read_measures([{"a": "level", "b": "annualised"}], ["a", "b", "c"]) == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [(["levels"], "Did you mean 'level'"), (["z=yoy"], "series 'z'"), (["level", "yoy"], "two measures")],
)
def test_a_wrong_measure_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        read_measures(given, ["a"])
