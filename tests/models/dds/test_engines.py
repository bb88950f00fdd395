"""Both engines against the literal method, the reference values, and themselves."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from clusterbvar.data import Data, load_panel
from clusterbvar.errors import FitError
from clusterbvar.models.dds import DDS, engines, schedule
from tests.helpers import problem, var_frame
from tests.literal.dds import Literal
from tests.models.dds.shortcuts import ENGINES, ROBUST, fitted, members, small


@pytest.fixture(params=ENGINES)
def engine(request):
    return request.param


SPACES = {
    "all subsets": {"candidates": ["b", "c", "d"], "alpha": [1, 0.9], "kappa": [1, 0.9]},
    "two targets": {"targets": ["c", "a"], "candidates": ["b", "e"]},
    "three targets": {"targets": ["c", "a", "b"], "candidates": ["e"]},
    "dimension 2": {"max_dimension": 2},
    "dimension 4": {"max_dimension": 4, "shrinkage": 0.1},
    "blocks": {"blocks": [["b", "e"], ["f", "c"]], "shrinkage": 0.1},
    "every restriction": {"blocks": [["b", "f"]], "always": ["d"], "max_dimension": 4},
    "fixed dimension": {"candidates": [], "always": ["b"]},
    "univariate": {"candidates": []},
    "four lags": {"candidates": ["b", "c", "d"], "lags": 4, "shrinkage": [1e-10, 10]},
    "prior mean": {"candidates": ["b"], "prior": {"mean": 0}},
    "own variance": {"targets": ["c", "a"], "candidates": ["b"], "prior": {"own": 0.3}},
    "inclusion": {"candidates": ["b", "c", "d"], "blocks": [["b", "d"]], "inclusion": 0.1},
    "tails": {"candidates": ["b"], "tails": 2.5},
    "clip": {"candidates": ["b"], "clip": 0.5},
    "skip": {"candidates": ["b"], "skip": ["1991Q2", "1994Q2..1995Q1", "1999Q4"], "kappa": [1, 0.9]},
    "every new key": {"targets": ["c", "a"], "candidates": ["b", "e"], "always": ["d"], **ROBUST},
}


@pytest.mark.parametrize("space", SPACES)
def test_equations_3_and_4_over_a_listed_space(engine, space):
    frame, model = var_frame(40, 6), small(engine=engine, top=3, **SPACES[space])
    result = fitted(model, frame)
    for alpha in model.alpha:
        for kappa in model.kappa:
            own = result.sel(
                {axis: at for axis, at in (("alpha", alpha), ("kappa", kappa)) if axis in result.dims}
            )
            assert_literal(own.isel(horizon=0), Literal(frame, model, alpha, kappa), frame[model.targets])


@pytest.mark.parametrize("space", ["all subsets", "every new key"])
def test_direct_forecasts_weigh_the_models_at_each_horizon(space):
    frame, model = var_frame(45, 5), small(engine="shared", top=3, **SPACES[space] | {"alpha": 0.9})
    result = fitted(model, frame, method="direct", horizons=[1, 3, 18])
    for kappa, horizon in zip(model.kappa * 3, [3, 18, 1], strict=False):
        own = (result.sel(kappa=kappa) if "kappa" in result.dims else result).sel(horizon=horizon)
        assert_literal(own, Literal(frame, model, 0.9, kappa, horizon), frame[model.targets])


def assert_literal(result, literal, targets):
    def close(ours, theirs):
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-9)

    weight, origins = literal.probability, np.arange(result.sizes["origin"])
    actual = targets.shift(-literal.horizon).to_numpy()[-len(origins) :]
    marginal, sd = literal.marginal.pdf(actual), literal.marginal.std()
    close(result.actual, actual)

    ranked = np.argsort(-weight, axis=0)[: result.sizes["rank"]]
    close(result.top_probability.T, weight[ranked, origins])
    close(result.top_coverage, weight[ranked, origins].sum(axis=0))
    for rank, best in enumerate(ranked, 1):
        assert members(result, rank) == [sorted(literal.models[m][0]) for m in best]
        assert list(result.top_shrinkage.sel(rank=rank)) == [literal.models[m][1] for m in best]

    select, best = result.sel(rule="select"), (ranked[0], origins)
    close(select["mean"], literal.mean[best])
    close(select.sd, sd[best])
    close(select.log_score, np.log(marginal[best]))
    close(select.joint_log_score, np.log(literal.density[best]))
    close(select.pit, literal.marginal.cdf(actual)[best])
    close(select.quantiles.sel(quantile=0.05), literal.marginal.ppf(0.05)[best])

    average, each = result.sel(rule="average"), weight[..., None]
    mean = (each * literal.mean).sum(axis=0)
    close(average["mean"], mean)
    close(average.sd**2, (each * (sd**2 + (literal.mean - mean) ** 2)).sum(axis=0))
    close(average.log_score, np.log((each * marginal).sum(axis=0)))
    close(average.joint_log_score, np.log((weight * literal.density).sum(axis=0)))

    for name in result.coords.get("candidate", xr.DataArray([])).values:
        close(result.inclusion.sel(candidate=name), [name in names for names, _ in literal.models] @ weight)
    dimensions = np.array([len(names) for names, _ in literal.models])
    assert list(result.dimension) == sorted(set(dimensions))
    close(result.dimension_probability.T, (result.dimension.values[:, None] == dimensions) @ weight)


@pytest.mark.parametrize(
    "top, tolerance, tails", [(32, 1e-7, None), (5, 0.02, None), (32, 1e-7, 4), (5, 0.02, 4)]
)
def test_quantiles_of_the_average_are_exact_with_every_model_listed_and_close_otherwise(
    engine, top, tolerance, tails
):
    frame, model = var_frame(40, 5), small(engine=engine, top=top, tails=tails)
    average = fitted(model, frame).sel(rule="average", horizon=1, variable="a")
    literal = Literal(frame, model, 0.99, 0.9)

    def distribution(values):
        return (literal.probability * literal.marginal.cdf(values[:, None])[..., 0]).sum(axis=0)

    assert_allclose(average.pit, distribution(average.actual.values), atol=tolerance)
    for level in average["quantile"].values:
        assert_allclose(distribution(average.quantiles.sel(quantile=level).values), level, atol=tolerance)


@pytest.mark.parametrize("engine", ENGINES)
@settings(max_examples=5)
@given(slices=st.integers(2, 40), batch=st.integers(1, 9), chunk=st.integers(1, 5), restricted=st.booleans())
def test_any_split_gives_the_same_results(engine, slices, batch, chunk, restricted):
    keys = {"max_dimension": 3, "blocks": [["b", "d"]]} if restricted else {}
    frame, model = var_frame(26, 5), small(engine=engine, **keys)
    whole = fitted(model, frame, horizons=[1, 2])
    with pytest.MonkeyPatch.context() as patch:
        split_into(patch, model, frame, slices)
        patch.setattr(engines.SystemEngine, "batch", batch)
        patch.setattr(engines.SharedEngine, "batch", batch)
        patch.setattr(engines, "CHUNK", chunk)
        split = fitted(model, frame, horizons=[1, 2])
    xr.testing.assert_allclose(split, whole, rtol=1e-9, atol=1e-10)
    xr.testing.assert_equal(split.sel(rule="select").log_score, whole.sel(rule="select").log_score)
    xr.testing.assert_equal(split.top_members, whole.top_members)


def split_into(patch, model, frame, slices):
    seconds = model.estimator(problem(frame)).method.schedule.scan_seconds / slices
    patch.setattr(schedule, "_SLICE_SECONDS", (seconds, seconds))
    patch.setattr(schedule, "_STARTS_A_SLICE", 0)
    patch.setattr(schedule, "FAN_IN", 3)
    assert model.estimator(problem(frame)).task_count(0) > 2


@pytest.mark.parametrize("slices", [None, 2, 4])
def test_a_tie_goes_to_the_series_that_comes_first(engine, slices, monkeypatch):
    frame = var_frame(40, 2).assign(copy=lambda frame: frame.b, again=lambda frame: frame.b)
    model = small(engine=engine, max_dimension=2, shrinkage=1)
    if slices:
        split_into(monkeypatch, model, frame, slices)
    result = fitted(model, frame)
    for order in zip(*(members(result, rank) for rank in range(1, 5)), strict=True):
        assert [names[1] for names in order if len(names) == 2] == ["b", "copy", "again"]


@pytest.mark.parametrize("rows, keys", [(20, ROBUST), (27, {}), (34, ROBUST)])
def test_later_data_changes_nothing(engine, rows, keys):
    frame, model = var_frame(50, 4), small(engine=engine, targets=["a", "b"], **keys)
    changed = frame.copy()
    changed.iloc[rows:] = 1e3 * frame.iloc[rows:]
    scored = ["actual", "log_score", "joint_log_score", "crps", "pit"]
    full, *others = (
        fitted(model, each, horizons=[1, 3]).drop_vars(scored).isel(origin=slice(rows - 19))
        for each in (frame, changed, frame.iloc[:rows])
    )
    for other in others:
        xr.testing.assert_equal(other, full)


def test_the_first_and_last_origin_only_trim(engine):
    frame, model = var_frame(60, 3), small(engine=engine)
    trimmed = fitted(model, frame, horizons=[1, 2], first_origin="2001Q2", last_origin="2003Q1")
    assert list(trimmed.origin[[0, -1]]) == ["2001Q2", "2003Q1"]
    xr.testing.assert_equal(trimmed, fitted(model, frame, horizons=[1, 2]).sel(origin=trimmed.origin))


def test_the_units_of_the_data_do_not_matter(engine):
    frame, model = var_frame(40, 3), small(engine=engine)
    plain, scaled = fitted(model, frame), fitted(model, frame * [1e6, 0.01, 1] + [1e8, 0, -5])
    assert_allclose(scaled["mean"], 1e8 + 1e6 * plain["mean"], rtol=1e-10)
    assert_allclose(scaled.log_score, plain.log_score - np.log(1e6), atol=1e-8)
    assert_allclose(scaled.inclusion, plain.inclusion, atol=1e-9)


@pytest.mark.slow
def test_identities_and_pegged_series_leave_the_forecasts_sound(engine):
    frame = var_frame(400, 3).assign(spread=lambda frame: frame.b - frame.c, peg=lambda frame: frame.c**2)
    frame.iloc[60:, -1] = 0.25
    result = fitted(small(engine=engine, shrinkage=[0.01, 10], top=32), frame, horizons=[1, 4])
    assert np.isfinite(result.log_score[:-4]).all()
    # No model is thrown off: each keeps some weight, and the average is as good as without these series.
    assert result.top_probability[-1].min() > 1e-30
    plain = fitted(small(engine=engine, shrinkage=[0.01, 10]), frame[["a", "b", "c"]])
    ours, theirs = (each.log_score.sel(rule="average", horizon=1).mean() for each in (result, plain))
    assert abs(ours - theirs) < 0.03


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_an_overflow_fails_with_the_names(engine):
    frame = var_frame(40, 3)
    frame.iloc[30, 2] = 1e200
    with pytest.raises(FitError, match=r"The VAR in a, (b, )?c at shrinkage"):
        fitted(small(engine=engine), frame)


@pytest.mark.slow
def test_the_first_year_of_koops_panel_matches_the_reference(engine, paper_panel, test_data):
    result = fitted(DDS(targets=["INF"], engine=engine), paper_panel("koop_us_monthly").iloc[:60])
    assert_reference(result, pd.read_csv(test_data / "reference" / f"dds_{engine}_koop.csv"))


@pytest.mark.slow
def test_all_of_koops_panel_matches_the_reference(engine, paper_panel, test_data):
    result = fitted(DDS(targets=["INF"], engine=engine), paper_panel("koop_us_monthly"))
    assert result.sizes["origin"] == 423
    assert_reference(result, pd.read_csv(test_data / "reference" / f"dds_{engine}_koop.csv"))


def test_the_robust_keys_match_the_reference(paper_panel, test_data):
    keys = {
        "prior": {"mean": 0, "own": 1},
        "inclusion": 0.1,
        "tails": 5,
        "clip": 3,
        "skip": "2008-10..2008-12",
    }
    model = DDS(targets=["INF"], engine="shared", shrinkage=[0.001, 0.01, 0.03], **keys)
    result = fitted(model, paper_panel("koop_us_monthly"))
    assert_reference(result, pd.read_csv(test_data / "reference" / "dds_robust_koop.csv"))


def assert_reference(result, reference):
    result = result.isel(origin=slice(-1), horizon=0, variable=0)
    reference = reference.iloc[: result.sizes["origin"]]
    assert list(result.origin.values) == list(reference.origin)
    assert [" ".join(names) for names in members(result)] == list(reference.variables)
    assert list(result.top_shrinkage.sel(rank=1).values) == list(reference.shrinkage)
    for column in reference.columns[3:]:
        kind, name = column.split("_", 1)
        ours = result.inclusion.sel(candidate=name) if kind == "inclusion" else result[name].sel(rule=kind)
        assert_allclose(ours, reference[column], rtol=0, atol=1e-7)


def test_the_months_of_2020(engine, test_data):
    names = ["INDPRO", "PAYEMS", "CLAIMSx", "M1SL"]
    data = Data(
        path=str(test_data / "data" / "fred_md_2025-03.csv"), transform="fred", start="2012-01", end="2022-12"
    )
    frame = load_panel(data, modelled=names).frame[names]
    model = DDS(targets=["INDPRO"], engine=engine, shrinkage=[0.005, 10])
    result, literal = fitted(model, frame).isel(horizon=0, variable=0), Literal(frame, model, 0.99, 0.9)
    assert literal.standard.abs().max(axis=None) > 100
    average = result.sel(rule="average")
    assert_allclose(average["mean"], (literal.probability * literal.mean[..., 0]).sum(axis=0), atol=1e-8)
    assert_allclose(average.log_score, np.log((literal.probability * literal.density).sum(axis=0)), atol=1e-6)
    assert np.isfinite(result[["crps", "pit", "quantiles"]].isel(origin=slice(-1)).to_dataarray()).all()
