import pytest

from clusterbvar import InputError
from clusterbvar.analysis.text import aligned
from tests.analysis.stores import row


@pytest.mark.parametrize(
    ("name", "wide", "column", "loss"),
    [
        ("relative", True, "rmsfe", "squared"),
        ("relative", "log_score", "log_score", "log_score"),
        ("scores", "mafe", "mafe", "absolute"),
    ],
)
def test_cells_are_the_long_table_and_stars_its_tests(pooled, name, wide, column, loss):
    models = {"model": ["ols", "walk"]}
    table, long = pooled.table(name, wide=wide, **models), pooled.table(name, **models).dropna(subset=column)
    assert list(table) == ["variable", "model", "h1", "h1_stars", "h3", "h3_stars"]
    assert table["variable"].tolist()[:4] == ["a", "a", "a", "b"]
    for one in long.itertuples():
        assert row(table, model=one.model, variable=one.variable)[f"h{one.horizon}"] == getattr(one, column)
    for test in pooled.table("diebold_mariano", loss=loss, **models).itertuples():
        expected = "***" if test.pvalue < 0.01 else "**" if test.pvalue < 0.05 else "*" * (test.pvalue < 0.1)
        assert row(table, model=test.model, variable=test.variable)[f"h{test.horizon}_stars"] == expected
    assert set(table.query("model == 'walk'")["h1_stars"]) == {""}
    assert "The benchmark is walk." in table.attrs["legend"] and "2000Q2 to 2004Q4" in table.attrs["window"]
    assert any("*" in line for line in aligned(table)[2])


def test_other_tables_spread_out_too(results):
    means = results.table("forecasts", wide=True, origin="last", variable="b", model="dds")
    assert list(means) == ["variable", "model", "units", "h1", "h3"] and means["model"].is_unique
    both = results.table("relative", wide=True, benchmark=["ols", "walk"], model="ssvs", variable="a")
    assert both["benchmark"].tolist() == ["ols", "walk"]
    assert results.table("scores", wide=True, origin="last").empty
    with pytest.raises(InputError, match="no horizons"):
        results.table("coefficients", wide=True)
    with pytest.raises(InputError, match="Did you mean 'crps'"):
        results.table("scores", wide="crsp")
