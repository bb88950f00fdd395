import numpy as np
import pytest
from scipy import stats

from clusterbvar import InputError
from tests.analysis.stores import OLS, row, run


def test_estimates_are_averaged_against_the_truth(study):
    cell = {"model": "ssvs", "equation": "y2", "regressor": "y1.L1"}
    samples = study.table("coefficients", **cell)
    found = row(study.table("study_coefficients", threshold=0.9), **cell)
    assert found[["n", "exploded", "truth"]].tolist() == [6, 0, 0.3]
    for name, values in samples.assign(selected=samples["inclusion"] > 0.9).items():
        if name in ("mean", "sd", "inclusion", "selected"):
            assert found[[name, f"{name}_se"]].tolist() == pytest.approx([values.mean(), stats.sem(values)])
    assert (
        row(study.table("study_coefficients"), model="steady", equation="y1", regressor="y1.L2")["truth"] == 0
    )
    assert study.table("study_psi")["truth"].tolist() == pytest.approx([1, 0.5, 1])
    assert study.table("study_steady_state")["truth"].tolist() == [1, 2]


def test_visits_to_the_true_model(study):
    shares = study.tree["ssvs/summary"]["true_model_probability"].sel(part="both").isel(origin=-1).values
    found = row(study.table("true_model"), part="both")
    assert found[["probability", "probability_se", "visited"]].tolist() == pytest.approx(
        [shares.mean(), stats.sem(shares), (shares > 0).mean()]
    )


def test_the_gain_is_george_et_als_formula(study):
    x = np.c_[np.ones(6), study.store.data().values[:, -1]]
    true = np.array([2 - 0.3 - 0.5 * 2, 0.3, 0.5])

    def mse(model):
        estimates = study.table("coefficients", model=model, variable="y2")["mean"].to_numpy().reshape(6, 3)
        return np.mean(((true - estimates) * x).sum(axis=1) ** 2)

    table = study.table("forecast_gain", variable="y2")
    assert row(table, model="ols")[["mse", "gain"]].tolist() == pytest.approx([mse("ols"), 0])
    assert row(table, model="ssvs")["gain"] == pytest.approx(1 - mse("ssvs") / mse("ols"), rel=1e-4)
    assert set(study.table("forecast_gain", origin="all")["n"]) == {6}
    with pytest.raises(InputError, match="no horizon to filter by"):
        study.table("forecast_gain", horizon=2)


def test_exploded_samples_are_reported_and_not_averaged():
    simulate = {"replications": 12, "observations": 40, "coefficients": [[0.9]], "drift": 0.01}
    results = run({"ols": OLS}, simulate=simulate)
    exploded = results.tree["truth/summary"]["exploded"].values == 1
    assert 0 < exploded.sum() < 12
    for name in ("study_coefficients", "forecast_gain"):
        assert results.table(name)[["n", "exploded"]].iloc[0].tolist() == [
            12 - exploded.sum(),
            exploded.sum(),
        ]
    assert results.warnings[0].startswith(f"The simulated process exploded in {exploded.sum()} of 12")
