"""Forecasts are conditional on the values that some series have after the last complete date."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import clusterbvar as cb
from clusterbvar.analysis.structural.walk import open_fit
from clusterbvar.errors import InputError
from clusterbvar.sweep.record import stored_study
from clusterbvar.sweep.study import Study
from tests.analysis.structural.asking import notes
from tests.analysis.structural.dense import parameters, path_distribution
from tests.helpers import fit_origin, var_frame
from tests.sweep.tools import EVERY_KIND, assert_identical, computed, run_here

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

WHOLE = var_frame(64)
JOB = {"forecast": {"first_origin": "2003Q3", "horizons": [1, 2, 3]}}
FIXED = {"ols": {"kind": "ols"}, "walk": {"kind": "random_walk"}}
RAGGED, DELAYS = {"ragged": True}, {"delays": {"a": 2, "b": 1}}


def ragged(complete=60):
    """b runs one period past the last complete date, and c two."""
    frame = WHOLE[: complete + 2].copy()
    frame.iloc[complete:, 0] = frame.iloc[complete + 1 :, 1] = np.nan
    return frame


def study(frame, models, data, **job):
    return Study.from_job(cb.Job.parse({"models": models, "data": data} | JOB | job), frame)


@pytest.fixture(scope="module")
def delayed(tmp_path_factory):
    store = tmp_path_factory.mktemp("delayed")
    run_here(store, ragged(), FIXED, data=DELAYS, **JOB)
    return store


@pytest.mark.parametrize("origin", [55, 59])
def test_least_squares_agrees_with_dense_conditioning(delayed, origin):
    tree, date = cb.open(delayed).tree, str(WHOLE.index[origin])
    summary, found = (tree[f"ols/{group}"].sel(origin=date) for group in ("summary", "forecast"))
    joint = path_distribution(
        summary["coef_mean"].values, summary["sigma_mean"].values, 3, WHOLE.to_numpy()[: origin + 1]
    )
    later, known = WHOLE.to_numpy()[origin + 1 : origin + 4].ravel(), [1, 2, 5]
    gain = joint.cov[:, known] @ np.linalg.inv(joint.cov[np.ix_(known, known)])
    mean, cov = joint.mean + gain @ (later - joint.mean)[known], joint.cov - gain @ joint.cov[known]
    assert_allclose(found["mean"].values.ravel(), mean)
    assert_allclose(found["sd"].values.ravel() ** 2, np.diag(cov), atol=1e-12)
    assert_array_equal(found["quantiles"].values.reshape(9, -1)[known].T, [later[known]] * 5)
    for name in ("actual", "log_score", "crps", "pit"):
        scored = np.isfinite(found[name].values.ravel())
        assert_array_equal(scored, ~np.isin(np.arange(9), known) & (origin == 55))
    for horizon, cells in enumerate([[0], [3, 4], [6, 7, 8]] * (origin == 55)):
        density = stats.multivariate_normal.logpdf(later[cells], mean[cells], cov[np.ix_(cells, cells)])
        assert_allclose(found["joint_log_score"][horizon], density)


def test_known_values_are_in_no_score_in_any_units(delayed):
    for measure in (None, "level"):
        scores = cb.open(delayed).table("scores", model="walk", variable=["b", "c"], as_=measure)
        assert set(zip(scores["variable"], scores["horizon"], strict=True)) == {("b", 2), ("b", 3), ("c", 3)}


KINDS = EVERY_KIND | {"ssvs": {"kind": "ssvs"}}
SLOW = [pytest.param(kind, marks=pytest.mark.slow) for kind in ("steady", "breaks", "tvp", "volatile")]


@pytest.mark.parametrize("kind", ["ar", "random_walk", "minnesota", "ssvs", *SLOW])
def test_every_kind_matches_its_own_paths_that_happen_to_meet_the_edge(kind):
    frame = WHOLE[:31][["a", "b"]].copy()
    frame.iloc[30] = np.nan, frame["b"].iloc[29] + 2
    model, sampler = KINDS[kind], {"draws": 1500, "burn": 100, "chains": 2}
    job = {"forecast": {"horizons": [1, 2]}, "sampler": sampler, "data_settings": RAGGED}
    results = cb.fit(frame, {"m": model}, **job)
    fit = open_fit(results.store, "m")
    draws = fit.future(fit.parameters(), 2)
    paths = draws.take(draws.spread_evenly(250_000)).simulate(2, np.random.default_rng(5))
    kept = paths[np.abs(paths[:, 0, 1] - frame["b"].iloc[30]) < 0.15]
    assert len(kept) > 2000

    for measure in (None, "level"):
        table = results.table("forecasts", as_=measure)
        assert table.loc[1, ["mean", "sd", "q05"]].tolist() == [frame["b"].iloc[30], 0, frame["b"].iloc[30]]
        for row in (0, 2, 3):
            values = kept.reshape(-1, 4)[:, row]
            expected = np.quantile(values, [0.16, 0.5, 0.84])
            assert_allclose(
                table.loc[row, ["q16", "q50", "q84"]].to_numpy(float),
                expected,
                atol=0.1 * np.ptp(expected) / 2 + 0.03,
            )
    level = np.median(kept[:, 1, 1])
    assert_allclose(
        results.table("event", model="m", event=f"b[2] > {level}")["probability"], 0.5, atol=0.035
    )


@pytest.fixture(scope="module")
def sampled():
    job = {"forecast": {"horizons": [1, 2, 3]}, "sampler": {"draws": 100, "burn": 20, "chains": 2}}
    return [
        cb.fit(frame, {"m": cb.VAR()}, data_settings=settings, **job)
        for frame, settings in ((ragged(), RAGGED), (WHOLE[:60], {}))
    ]


EDGE = {"b": [WHOLE["b"].iloc[60]], "c": WHOLE["c"].iloc[60:62].tolist()}


def test_draws_are_weighted_by_the_density_of_the_known_values(sampled):
    results, plain = sampled
    assert_array_equal(*(each.tree["m/posterior"]["coef"] for each in sampled))
    known, values = [1, 2, 5], WHOLE.to_numpy()[60:62].ravel()
    joints = [path_distribution(*draw, 2, WHOLE.to_numpy()[:60]) for draw in parameters(results.store, "m")]
    weight = np.array(
        [
            stats.multivariate_normal.pdf(values[known], j.mean[known], j.cov[np.ix_(known, known)])
            for j in joints
        ]
    )
    assert_allclose(results.tree["m/summary"]["edge_draws"], weight.sum() ** 2 / (weight @ weight))
    expected = plain.table("conditional", path=EDGE).sort_values(["horizon", "variable"])
    assert_allclose(results.table("forecasts")[["mean", "sd"]], expected[["mean", "sd"]])


@pytest.mark.parametrize(
    ("skip", "counted", "given"), [("2005Q1", [1, 2, 5], [1, 2]), ("2005Q2", [1, 2], [])]
)
def test_a_skipped_date_in_the_edge_is_conditioned_on_but_weighs_no_draw(skip, counted, given):
    job = {"forecast": {"horizons": [1, 2]}, "sampler": {"draws": 30, "burn": 20, "chains": 2}}
    results = cb.fit(ragged(), {"m": cb.VAR(skip=skip)}, data_settings=RAGGED, **job)
    known, values, means, weight = [1, 2, 5], WHOLE.to_numpy()[60:62].ravel(), [], []

    def density(joint, cells):
        among = joint.cov[np.ix_(cells, cells)]
        return stats.multivariate_normal.pdf(values[cells], joint.mean[cells], among) if cells else 1

    for draw in parameters(results.store, "m"):
        joint = path_distribution(*draw, 2, WHOLE.to_numpy()[:60])
        gain = joint.cov[:, known] @ np.linalg.inv(joint.cov[np.ix_(known, known)])
        means.append(joint.mean + gain @ (values - joint.mean)[known])
        weight.append(density(joint, counted) / density(joint, given))
    expected = np.average(means, axis=0, weights=weight)
    assert_allclose(results.table("forecasts")["mean"], expected)
    asked = results.table("conditional", path={"a": [0]}).sort_values(["horizon", "variable"])
    assert_allclose(asked["baseline"], expected)


def test_a_conditional_forecast_adds_its_path_to_the_edge(sampled):
    results, plain = sampled
    found = results.table("conditional", path={"a": [None, 5]})
    expected = plain.table("conditional", path=EDGE | {"a": [None, 5]})
    assert_allclose(found[["mean", "sd"]], expected[["mean", "sd"]], atol=1e-7)
    assert_allclose(found["baseline"], plain.table("conditional", path=EDGE)["mean"])
    with pytest.raises(InputError, match="already give c in 2005Q2"):
        results.table("conditional", path={"c": [None, 5]})


def test_a_policy_acts_only_after_the_edge(sampled):
    table = sampled[0].table("conditional", path={"c": [None, None, 5]}, shocks=["c"])
    assert "only after" in notes(table)
    early = table[table["horizon"] < 3]
    assert_allclose(early["mean"], early["baseline"])


def test_events_and_paths_see_the_edge(sampled):
    results, value = sampled[0], EDGE["b"][0]
    for event, chance in [
        (f"b[1] >= {value}", 1),
        (f"b[1] > {value}", 0),
        (f"b[1] > {value} and a[1] > 0", 0),
    ]:
        assert_allclose(results.table("event", event=event)["probability"], chance)
    assert (results.paths().sel(variable="c", horizon=[1, 2]) == EDGE["c"]).all()


def test_an_edge_that_few_draws_explain_is_warned_of():
    frame = ragged()
    frame.iloc[60, 1] += 40
    sampler = {"draws": 100, "burn": 20, "chains": 2}
    results = cb.fit(frame, cb.VAR(), data_settings=RAGGED, sampler=sampler, forecast={"horizons": 2})
    assert any("ragged edge is so unlikely" in warning for warning in results.warnings)


def test_without_delays_only_the_last_origin_has_an_edge():
    with_edge, without = (study(ragged(), FIXED, data).estimator("ols") for data in (RAGGED, {}))
    assert_array_equal(*(fit_origin(each, 58)["forecast/mean"] for each in (with_edge, without)))
    assert fit_origin(with_edge)["forecast/sd"][0, 1] == 0 < fit_origin(without)["forecast/sd"][0, 1]


def test_the_notices_name_the_key_and_the_series():
    assert "later values of b and c, set ragged = true" in study(ragged(), FIXED, {}).notices[0].replace(
        ", c", " and c"
    )
    assert "last complete date is 2004Q4" in study(ragged(), FIXED, RAGGED).notices[0]


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (EVERY_KIND["system"], RAGGED, "Model 'm'.* dds has no joint predictive"),
        ({"kind": "ols", "forecast": {"method": "direct"}}, RAGGED, "Model 'm'.* direct forecasts have no"),
        (
            {"kind": "ols", "forecast": {"horizons": 1}},
            RAGGED,
            "'c' is known up to 2005Q2.* Add 2 to horizons",
        ),
        ({"kind": "ols"}, {"delays": {"d": 1}}, "data.delays: .*'d'"),
        ({"kind": "ols"}, DELAYS | {"ragged": False}, "Remove the key ragged"),
    ],
)
def test_what_cannot_be_exact_is_refused_before_any_work(model, data, message):
    with pytest.raises(InputError, match=message):
        study(ragged(), {"m": model}, data)


@pytest.mark.parametrize("mode", ["resume", "update"])
@pytest.mark.parametrize(("later", "first_redone"), [(ragged(61), 57), (ragged().fillna({"b": 1.0}), 57)])
def test_a_release_that_fills_the_edge_gives_the_bits_of_a_fresh_run(
    delayed, tmp_path, mode, later, first_redone
):
    store = shutil.copytree(delayed, tmp_path / "store")
    performed = run_here(store, later, FIXED, mode, data=DELAYS, **JOB)
    assert min(origin for _, _, origin in computed(performed)) == first_redone
    assert_identical(store, cb.fit(later, FIXED, data_settings=DELAYS, **JOB).tree)


def test_other_delays_make_another_job(delayed):
    assert not run_here(delayed, ragged(), FIXED, data=DELAYS, **JOB)
    with pytest.raises(InputError, match=r"by data\.delays, 'b' runs past each origin by 1 there and by 0"):
        run_here(delayed, ragged(), FIXED, data=RAGGED, **JOB)


def test_workers_and_submitted_jobs_see_the_same_edges(delayed, tmp_path):
    own = study(ragged(), FIXED, DELAYS, store="x.zarr")
    for name, text in own.frozen().items():
        (tmp_path / name).write_text(text)
    for other in (stored_study(cb.open(delayed).store), Study.from_job(cb.Job.load(tmp_path / "job.toml"))):
        for origin in (55, 58, 59):
            fits = [fit_origin(each.estimator("ols"), origin) for each in (own, other)]
            assert_array_equal(fits[0]["forecast/mean"], fits[1]["forecast/mean"])
