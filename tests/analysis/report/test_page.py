import re
from html import escape, unescape

import pytest

from clusterbvar import InputError
from clusterbvar.analysis.catalog import FIGURES
from tests.analysis.stores import AWKWARD, FRAME, RANDOM_WALK, run


def described(page):
    shown = [unescape(text) for text in re.findall(r'<img alt="([^"]*)', page)]
    return {name for name, entry in FIGURES.items() if entry.description in shown}


@pytest.mark.slow
def test_the_report_is_one_offline_page_in_which_names_stay_text(tmp_path):
    frame = FRAME.iloc[:, :2].set_axis(AWKWARD[1:], axis=1)
    steady = {"kind": "var", "selection": {}, "steady_state": {"mean": 2, "sd": 1}}
    dds = {"kind": "dds", "targets": AWKWARD[2:], "lags": 1, "training": 50}
    models = {"<b>$x_$": steady, "dds": dds, "walk": RANDOM_WALK}
    results = run(
        models,
        frame,
        forecast={"first_origin": "2004Q1"},
        sampler={"draws": 20, "chains": 2},
        pools={"<i>": {}},
    )
    page = results.report(tmp_path / "report.html", scenario={"path": {AWKWARD[1]: [2]}}).read_text("utf-8")
    assert described(page) == set(FIGURES) - {"breaks", "paths", "volatility", "outliers"}
    assert escape(AWKWARD[1]) in page
    assert "few effective draws" in page
    for html in (page, results._repr_html_()):
        assert "&lt;b&gt;$x_$" in html
        assert not re.search(r"<script|<b>|<i>|<link|https?:", html)
    assert all(re.match("data:image/png|#", target) for target in re.findall(r'(?:src|href)="([^"]*)', page))


def test_an_unfinished_store_has_a_report_that_says_so(unfinished, tmp_path):
    page = unfinished.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "fits are not done" in page
    assert "<img" not in page
    with pytest.raises(InputError, match="does not exist"):
        unfinished.report(tmp_path / "missing" / "report.html")


def test_the_repr_names_the_models_and_their_state(troubled):
    lines = repr(troubled).splitlines()
    assert lines[0] == "clusterbvar results: 5 models of 3 series, 1990Q1 to 2004Q4."
    assert lines[-2].split() == ["never", "var", "16", "0", "16"]


def test_the_report_takes_the_filters_of_a_table(troubled, tmp_path):
    filters = {"model": "ols", "variable": "b", "origin": "..2003Q4", "exclude": "2002", "benchmark": "twin"}
    page = troubled.report(tmp_path / "report.html", **filters).read_text(encoding="utf-8")
    assert "forecasts for 2001Q2 to 2004Q1, leaving out 2002." in page
    assert "quantiles, at origin 2003Q4" in page
    assert "<td>twin</td>" in page and "<td>b as given</td>" in page
    assert "<td>walk</td>" not in page and "never" not in page
    with pytest.raises(InputError, match="Did you mean 'horizon'"):
        troubled.report(tmp_path / "other.html", horizn=1)
    assert not (tmp_path / "other.html").exists()
