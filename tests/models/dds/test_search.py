"""The search against enumeration, and against itself."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from clusterbvar.errors import FitError
from clusterbvar.kernels.dds.evaluation import SearchSpace
from clusterbvar.models.dds import DDS, search
from tests.helpers import problem, var_frame
from tests.literal.dds import subsets
from tests.models.dds.shortcuts import ROBUST, fitted, members, small

TINY = {"particles": 20, "islands": 2}
SPACES = {
    "all subsets": ({}, {"horizons": [1, 3]}),
    "robust": ({"targets": ["c", "a"], **ROBUST}, {"horizons": [1, 3]}),
    "restricted": ({"blocks": [["b", "f", "d"]], "always": ["e"], "max_dimension": 4}, {}),
    "direct": ({"inclusion": 0.3, "skip": "1996Q2"}, {"method": "direct", "horizons": [3]}),
}


@pytest.fixture
def few_moves(monkeypatch):
    """Short data would otherwise get several moves at each date."""
    monkeypatch.setattr(search, "STEPS_A_PARTICLE", 60)


@pytest.mark.slow
@pytest.mark.parametrize("space", SPACES)
def test_search_agrees_with_enumeration_within_its_stated_errors(space):
    (keys, forecast), frame = SPACES[space], var_frame(40, 7)
    exact = fitted(small(engine="shared", top=128, **keys), frame, **forecast)
    found = fitted(small(search={"particles": 200, "islands": 8}, top=3, **keys), frame, **forecast)
    xr.testing.assert_allclose(found.sel(rule="select")["crps"], exact.sel(rule="select")["crps"])
    xr.testing.assert_equal(found.top_members, exact.top_members.isel(rank=slice(3)))
    assert_allclose(found.top_probability, exact.top_probability.isel(rank=slice(3)), rtol=0.25)
    assert abs(found.dimension_probability - exact.dimension_probability).mean() < 0.02

    found, exact = found.sel(rule="average"), exact.sel(rule="average")
    assert abs(found.inclusion - exact.inclusion).mean() < 0.02
    assert abs(found.log_score - exact.log_score).mean() < 0.05
    assert abs(found.pit - exact.pit).mean() < 0.02
    assert abs(found.sd / exact.sd - 1).mean() < 0.03
    for name, error in (
        ("inclusion", found.inclusion_mcse.where(exact.inclusion < 1)),
        ("mean", found.mean_mcse),
    ):
        # With seven degrees of freedom, the median of |t| is 0.71, and 0.5% lie beyond 4.
        gaps = abs(found[name] - exact[name]) / error
        assert 0.4 < gaps.median() < 1.2
        assert (gaps > 4).mean() < 0.05


@pytest.mark.slow
def test_particles_survive_a_date_that_overturns_the_ranking():
    frame = var_frame(40, 7)
    frame.iloc[30, 4], frame.iloc[31, 0] = 30, 25
    exact = fitted(small(engine="shared", inclusion=0.02), frame)
    found = fitted(small(search={"particles": 100, "islands": 4}, inclusion=0.02), frame)
    assert exact.inclusion.sel(candidate="e").diff("origin").max() > 0.9
    assert abs(found.inclusion - exact.inclusion).max() < 0.2


def test_the_first_particles_follow_the_restricted_prior():
    listed, space = subsets(range(5), 2, [[0, 1, 2]]), SearchSpace([3, 1, 1], 2, np.log(0.5), [0.1, 1])
    drawn, _, log_total = space.draw(40_000, np.random.default_rng(0))
    weight = np.array([0.5 ** len(subset) for subset in listed])
    shares = [(drawn == np.isin(range(5), subset)).all(axis=1).mean() for subset in listed]
    assert_allclose(shares, weight / weight.sum(), atol=0.006)
    assert log_total == pytest.approx(np.log(2 * weight.sum()))
    assert space.allows(drawn).all()


@pytest.mark.parametrize("rows, method", [(27, "iterated"), (34, "direct")])
@pytest.mark.slow
def test_later_data_changes_nothing_not_even_the_models_visited(rows, method, few_moves):
    frame, model = var_frame(40, 9), small(search=TINY, **ROBUST)
    changed = frame.copy()
    changed.iloc[rows:] = 1e3 * frame.iloc[rows:]
    scored = ["actual", "log_score", "joint_log_score", "crps", "pit"]
    full, *others = (
        fitted(model, each, horizons=[3], method=method).drop_vars(scored).isel(origin=slice(rows - 19))
        for each in (frame, changed, frame.iloc[:rows])
    )
    for other in others:
        xr.testing.assert_equal(other, full)


@pytest.mark.slow
def test_the_seed_moves_the_particles_but_not_the_selection(few_moves):
    frame, model = var_frame(26, 9), small(search=TINY, alpha=[0.9, 0.99])
    first, again, other = (fitted(model, frame, seed).sel(alpha=0.99) for seed in (1, 1, 2))
    xr.testing.assert_equal(first, again)
    assert (first.inclusion != other.inclusion).any()
    assert members(first) == members(other)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.slow
def test_an_overflow_fails_with_the_names():
    frame = var_frame(40, 3)
    frame.iloc[30, 2] = 1e200
    with pytest.raises(FitError, match=r"The VAR in a, (b, )?c at shrinkage"):
        fitted(small(search=TINY), frame)


def test_the_planned_cost_is_linear_in_dates_and_a_wide_space_is_capped():
    def plan(rows, candidates=120):
        frame = var_frame(rows, 1)
        noise = np.random.default_rng(0).normal(size=(rows, candidates))
        frame = frame.join(type(frame)(noise, frame.index).add_prefix("s"))
        return DDS(targets="a", inclusion=0.1, search={}).estimator(problem(frame))

    assert plan(603).seconds(0) == pytest.approx(3 * plan(203).seconds(0))
    assert (plan(100).task_count(0), plan(100).setup.max_dimension) == (10, 41)
    assert "400 candidates, 8 islands of 400 particles" in plan(100, 400).describe()
