from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.core import variables
from clusterbvar.models.base import Forecast
from clusterbvar.models.parts.visits import Visits
from clusterbvar.models.regression import Design
from clusterbvar.models.ssvs.settings import SSVS
from clusterbvar.models.var.settings import VAR
from tests.helpers import fit_origin, problem, var_frame

DESIGN = Design(VAR(), problem(var_frame()))


@given(width=st.integers(1, 40), chance=st.sampled_from([0.0, 0.02, 0.5]), top=st.integers(1, 12))
def test_the_top_models_are_those_that_plain_counting_finds(width, chance, top):
    draws = (np.random.default_rng(width).random((2, 100, 3, width)) < chance).astype(np.int8)
    summary = Visits(DESIGN, {variables.indicator: np.full((3, width), 0.5)}, top).summarise(
        {"indicator": draws}
    )
    counts = Counter(draw.tobytes() for draw in draws.reshape(200, -1))
    found = min(top, len(counts))
    shares = [count / 200 for _, count in counts.most_common(top)]
    assert summary["top_probability"].tolist() == shares + [0] * (top - found)
    assert [
        counts[each.astype(np.int8).tobytes()] / 200 for each in summary["top_indicator"][:found]
    ] == shares
    assert np.isnan(summary["top_indicator"][found:]).all()


def study():
    """The truth of `var_frame`, but for its constants, and with the series in another order."""
    slopes = np.eye(3) + np.eye(3, k=1)
    inclusion = pd.DataFrame(slopes, index=list("abc"), columns=["a.L1", "b.L1", "c.L1"]).assign(const=0)
    psi = pd.DataFrame(np.eye(3) + np.eye(3, k=1), index=list("abc"), columns=list("abc"))
    truth = {"inclusion": inclusion.iloc[::-1], "psi_inclusion": psi}
    return replace(problem(var_frame(300), sampler={"draws": 1000}), truth=truth), slopes


def test_the_true_model_is_counted_whatever_its_rank_and_only_where_selected():
    job, slopes = study()
    estimator = SSVS(lags=2, selection={"always": "const"}, psi={"spike": 3}, top=1).estimator(job)
    fit = fit_origin(estimator)
    coefficients = (fit["posterior/indicator"][..., 1:] == np.hstack([slopes, 0 * slopes])).all(axis=(2, 3))
    psi = (fit["posterior/psi_indicator"] == slopes).all(axis=(2, 3))
    expected = [coefficients.mean(), psi.mean(), (coefficients & psi).mean()]
    assert estimator.axes["part"] == ["coefficients", "psi", "both"]
    assert min(expected) > 0
    assert fit["summary/true_model_probability"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "parts"),
    [
        (VAR(selection={}), ["coefficients"]),
        (SSVS(select="psi"), ["psi"]),
        (SSVS(variables=["b", "a"]), ["coefficients"]),
        (SSVS(select="neither"), None),
    ],
)
def test_the_parts_are_those_under_selection(model, parts):
    assert model.estimator(study()[0]).axes.get("part") == parts


def test_a_direct_regression_beyond_one_step_has_no_true_model():
    job = replace(study()[0], forecast=Forecast(horizons=[1, 2], method="direct"))
    probability = fit_origin(VAR(selection={}).estimator(job))["summary/true_model_probability"]
    assert np.isnan(probability).tolist() == [[False], [True]]
