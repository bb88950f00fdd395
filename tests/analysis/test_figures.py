import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from clusterbvar import InputError
from clusterbvar.analysis.catalog import FIGURES
from tests.analysis.stores import FRAME, OLS, RANDOM_WALK, row, run


def test_a_fan_shows_the_data_and_the_forecast_and_leaves_no_global_state(results):
    before = dict(matplotlib.rcParams)
    figure = results.plot("fan", model="ols", variable="c", origin="2003Q1", history=4)
    [axes] = figure.axes
    data, mean = axes.lines[:2]
    np.testing.assert_array_equal(data.get_ydata(), FRAME.loc["2002Q1":"2003Q4", "c"])
    table = results.table("forecasts", model="ols", variable="c", origin="2003Q1")
    assert mean.get_ydata().tolist() == [FRAME.loc["2003Q1", "c"], *table["mean"]]
    assert mean.get_xdata().tolist() == data.get_xdata()[[4, 5, 7]].tolist()
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == table["q95"].max()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert dict(matplotlib.rcParams) == before
    assert figure.canvas.manager is None


def test_heat_maps_put_each_probability_under_its_labels(results):
    axes = results.plot("inclusion_map", model="ssvs").axes[0]
    equation, regressor = axes.get_yticklabels()[1].get_text(), axes.get_xticklabels()[5].get_text()
    expected = row(results.table("coefficients", model="ssvs"), equation=equation, regressor=regressor)
    assert axes.images[0].get_array()[1, 5] == expected["inclusion"]
    axes = results.plot("inclusion", alpha=0.99).axes[0]
    expected = results.table("inclusion", alpha=0.99, variable=axes.get_yticklabels()[0].get_text())
    np.testing.assert_array_equal(axes.images[0].get_array()[0], expected["probability"])


def test_relative_accuracy_has_a_line_for_each_model(results):
    [axes] = results.plot("relative", variable="a", model=["ssvs", "ols"]).axes
    expected = results.table("relative", variable="a", model="ols")["rmsfe"]
    assert len(axes.lines) == 3
    np.testing.assert_array_equal(axes.lines[-1].get_ydata(), expected)


def test_traces_are_the_draws_of_the_parameter_asked_for(results):
    [axes] = results.plot("traces", model="ssvs", parameter="sigma[a,b]").axes
    draws = results.tree["ssvs/posterior"]["sigma"].sel(equation="a", other_equation="b")
    np.testing.assert_array_equal([line.get_ydata() for line in axes.lines], draws)
    with pytest.raises(InputError, match='keep = "all"'):
        results.plot("traces", origin="2003Q1")


def test_figures_of_change_over_time(changing):
    by_date, _ = changing.plot("breaks").axes
    assert [bar.get_height() for bar in by_date.patches] == changing.table("breaks")["probability"].tolist()
    cell = {"variable": "a", "regressor": "b.L1"}
    [axes] = changing.plot("paths", **cell).axes
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), changing.table("paths", **cell)["mean"])


def test_a_steady_state_without_draws_is_labelled_as_a_normal(study):
    texts = [text.get_text() for text in study.plot("steady_state").findobj(Text)]
    assert "posterior, as a normal" in texts
    assert any("Replication 1" in text for text in texts)


@pytest.mark.parametrize("name", FIGURES)
def test_unfinished_fits_are_not_drawn(unfinished, name):
    with pytest.raises(InputError, match=r"nothing to draw|no results"):
        unfinished.plot(name, **({"path": "y1=1"} if name == "conditional" else {}))


# These figures need a sampler that takes long to compile.
SLOW_STORES = {"breaks": "changing", "paths": "changing", "volatility": "volatile", "outliers": "volatile"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW_STORES)) for name in FIGURES]
)
def test_every_axis_says_what_it_measures(request, name):
    filters = {"inclusion": {"variable": "c"}, "dimension": {}, "breaks": {}, "traces": {}, "outliers": {}}
    filters["conditional"] = {"path": "a=1", "variable": "b"}
    store = request.getfixturevalue((SLOW_STORES | {"weights": "pooled"}).get(name, "results"))
    figure = store.plot(name, **filters.get(name, {"variable": "b"}))
    panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in panels)
    labels = " ".join(f"{panels[0].get_xlabel()} {panels[0].get_ylabel()}".split())
    assert "b as given" in labels or name not in (
        "fan",
        "irf",
        "historical",
        "conditional",
        "paths",
        "steady_state",
    )
    subtitle = " ".join(figure.texts[1].get_text().split())
    assert "window: forecasts for 2002Q2 to 2004Q4" in subtitle or name not in ("relative", "pits")


def test_neither_an_extreme_date_nor_a_wild_model_flattens_a_fan():
    frame = FRAME[["a"]].copy()
    frame.loc["2002Q2", "a"] = 500
    results = run({"skips": OLS | {"skip": "2002Q2..2002Q3"}, "wild": RANDOM_WALK}, frame)
    calm, wild = results.plot("fan").axes
    low, high = calm.get_ylim()
    ordinary = frame["a"].iloc[-21:].drop(pd.Period("2002Q2"))
    assert low < ordinary.min() and ordinary.max() < high < 20
    assert [text.get_text() for text in calm.texts] == [" ▲ 500"]
    assert wild.get_ylim()[1] > results.table("forecasts", model="wild")["q95"].item() > 100
