import tracemalloc
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.special import logsumexp, softmax

import clusterbvar as cb
from clusterbvar.errors import InputError
from clusterbvar.kernels.conjugate import ConjugateVAR
from clusterbvar.models.parts.priors.normal import autoregression_variances
from clusterbvar.models.var.hierarchical import HierarchicalPosterior
from tests.helpers import fit_origin, problem, var_frame
from tests.literal import hierarchical as literal
from tests.proofs import geweke, largest, posterior_of, run_chain, with_regression, z_against, z_between

FRAME = var_frame(50, 3) * [1, 20, 0.1]
NO_DUMMIES = {"sum_of_coefficients": False, "initial_observation": False}


def model(lags=2, **prior):
    return cb.VAR(lags=lags, prior={"kind": "hierarchical", **prior})


def log_marginal_likelihood(posterior):
    return posterior.summarise({}, [])["log_marginal_likelihood"]


def test_the_marginal_likelihood_matches_numerical_integration():
    """An AR(1) without a constant. The slope, the error variance and the tightness are all on a grid."""
    prior = {"kind": "hierarchical", "sum_of_coefficients": 2.0, "initial_observation": False}
    frame = var_frame(12, 1)
    posterior = posterior_of(cb.VAR(intercept=False, prior=prior), frame)
    x, y, (psi,) = (
        posterior.sample.x[:, 0],
        posterior.sample.y[:, 0],
        autoregression_variances(posterior.sample),
    )
    tightness, variance = np.exp(np.arange(-9, 2.5, 0.25)), psi * np.exp(np.arange(-5, 9, 0.2))
    lam, var, z = np.meshgrid(tightness, variance, np.linspace(-7, 7, 701), indexing="ij", sparse=True)
    # The dummy observation adds its square to the prior precision of the slope.
    slope = 1 + z * np.sqrt(var / (psi / lam**2 + (x[0] / 2) ** 2))
    squares = y @ y - 2 * slope * (x @ y) + slope**2 * (x @ x)
    density = (2 * np.pi * var) ** (-len(y) / 2) * np.exp(-squares / (2 * var)) * stats.norm.pdf(z)
    density *= var * stats.invgamma.pdf(var, (3 + 1) / 2, scale=psi / 2)
    density *= lam * stats.gamma.pdf(lam, literal.SHAPE[0], scale=literal.SCALE[0])
    for axis in (z.ravel(), np.log(variance), np.log(tightness)):
        density = integrate.trapezoid(density, axis)
    assert log_marginal_likelihood(posterior) == pytest.approx(np.log(density), abs=0.002)


@pytest.mark.parametrize(("rows", "lags"), [(50, 2), (14, 5)], ids=["long", "more regressors than rows"])
def test_given_hyperparameters_have_the_closed_form_posterior(rows, lags):
    given = {"tightness": 0.3, "sum_of_coefficients": 0.7, "initial_observation": 2.0}
    posterior = posterior_of(model(lags, intercept=100, **given), FRAME[:rows])
    exact, (mean, factor, scale, dof) = literal.Model(posterior.sample, 100).posterior([*given.values()])
    assert log_marginal_likelihood(posterior) == pytest.approx(exact, abs=1e-7)
    draws = run_chain(posterior, 4000)
    assert largest(z_against(draws["sigma"], scale / (dof - 4))) < 4.5
    whitened = np.linalg.solve(
        np.linalg.cholesky(draws["sigma"]), (draws["coef"] - mean.T) @ np.triu(factor).T
    )
    assert largest(z_against(whitened, 0.0)) < 4.5
    assert largest(z_against(whitened**2, 1.0)) < 4.5


@pytest.mark.slow
def test_all_three_hyperparameters_against_quadrature():
    posterior = posterior_of(model(), FRAME)
    plain, step = literal.Model(posterior.sample), np.array([0.2, 0.5, 0.5])
    grid = np.array(list(product(np.arange(-3, 0.7, 0.2), *[np.arange(-3, 3, 0.5)] * 2)))
    density = (stats.gamma.logpdf(np.exp(grid), literal.SHAPE, scale=literal.SCALE) + grid).sum(axis=1)
    density += [plain.posterior(hyper)[0] for hyper in np.exp(grid)]
    assert log_marginal_likelihood(posterior) == pytest.approx(logsumexp(density, b=step.prod()), abs=0.01)
    assert (
        largest(z_against(run_chain(posterior, 8000)["hyperparameter"], softmax(density) @ np.exp(grid)))
        < 4.5
    )


@pytest.mark.slow
def test_the_papers_sampler_agrees():
    posterior = posterior_of(model(), FRAME)
    ours = run_chain(posterior, 8000)
    for name, theirs in literal.sample(posterior, 4000, np.random.default_rng(1)).items():
        assert largest(z_between(ours[name], theirs)) < 4.5, name
        assert largest(z_between(ours[name] ** 2, theirs**2)) < 4.5, name


def check_joint_distribution(monkeypatch):
    """The scales and the initial level stay those of the first sample, and so does the proposal."""
    posterior = posterior_of(model(1, intercept=1), var_frame(7, 2))
    sample, peak, plain = posterior.sample, posterior.peak, literal.Model(posterior.sample, 1)
    monkeypatch.setattr("clusterbvar.models.var.hierarchical.autoregression_variances", lambda _: plain.psi)
    monkeypatch.setattr("clusterbvar.kernels.laplace.Peak", lambda *_: peak)

    def draw_prior(rng):
        hyper = rng.gamma(literal.SHAPE, literal.SCALE)
        return (hyper, *literal.draw_parameters(plain.prior(hyper)[1], rng))

    def simulate(state, rng):
        history = sample.history.copy()
        for t in range(1, len(history)):
            history[t] = state[1] @ [1, *history[t - 1]] + np.linalg.cholesky(state[2]) @ rng.standard_normal(
                2
            )
        return replace(sample, history=history)

    def iterate(state, data, rng):
        fresh, point = HierarchicalPosterior(data, posterior.spec), np.log(state[0])
        peak.log_density = fresh.log_density
        proposal = stats.multivariate_t.logpdf(
            point, peak.mode, shape := 1.44 * peak.root @ peak.root.T, df=4
        )
        proposal -= stats.multivariate_t.logpdf(peak.mode, peak.mode, shape, df=4)
        chain = {"point": point, "log_weight": fresh.log_density(point[None])[0] - proposal}
        draws = fresh.advance(chain, 1, 3, rng)
        return tuple(draws[name][0] for name in ("hyperparameter", "coef", "sigma"))

    def statistics(state, data):
        hyper, coef, sigma = state
        shocks = np.linalg.solve(np.linalg.cholesky(sigma), (data.y - data.x @ coef.T).T)
        values = np.concatenate([np.log(hyper), np.tanh(coef).ravel(), np.log(np.diag(sigma))])
        return [*values, *np.abs(values), *np.tanh((shocks**2).mean(axis=1))]

    return geweke(draw_prior, simulate, iterate, statistics, chains=200, length=5)


@pytest.mark.slow
def test_the_sampler_keeps_the_joint_distribution(monkeypatch):
    assert largest(check_joint_distribution(monkeypatch)) < 4.5


@pytest.mark.slow
def test_an_error_planted_in_the_likelihood_is_caught(monkeypatch):
    def overweighing(data, dummies, terms):
        return ConjugateVAR(data._make(1.3 * part for part in data), dummies, terms)

    monkeypatch.setattr("clusterbvar.kernels.conjugate.ConjugateVAR", overweighing)
    assert largest(check_joint_distribution(monkeypatch)) > 4.5


@pytest.mark.slow
def test_dispersed_chains_agree_on_us_data_in_levels(test_data):
    levels = pd.read_csv(test_data / "data" / "fred_qd_to_2025q1.csv", index_col=0)
    levels = levels[levels.index.str.match(r"\d")].astype(float)
    logs = 100 * np.log(levels[["GDPC1", "PCECC96", "GPDIC1", "PAYEMS", "PCECTPI"]])
    frame = logs.join(levels[["UNRATE", "FEDFUNDS"]]).set_axis(pd.period_range("1959Q1", "2025Q1", freq="Q"))
    fit = fit_origin(model(5).estimator(problem(frame, sampler={"draws": 1000})))
    assert fit["summary/rhat"].max() < 1.01
    assert fit["summary/ess"].min() > 1000


def test_the_numbers_do_not_depend_on_where_a_stretch_ends():
    posterior, runs = posterior_of(model(), FRAME), []
    for cuts in ([12], [1, 4, 7]):
        rng = np.random.default_rng(0)
        state = posterior.start(0, rng)
        for length in cuts:
            posterior.burn(state, length, rng)
        parts = [posterior.advance(state, length, 2, rng) for length in cuts]
        runs.append({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    for name, values in runs[0].items():
        assert_array_equal(values, runs[1][name])


def test_the_prior_follows_the_units_of_the_data():
    units = np.array([1e4, 1, 1e-3])
    plain, scaled = (posterior_of(model(), frame) for frame in (FRAME, FRAME * units))
    jacobian = len(plain.sample.y) * np.log(units).sum()
    assert log_marginal_likelihood(scaled) + jacobian == pytest.approx(
        log_marginal_likelihood(plain), abs=1e-4
    )


def test_skipped_dates_leave_the_regression():
    skipping, whole = (
        posterior_of(cb.VAR(lags=2, prior="hierarchical", skip="1995"), FRAME),
        posterior_of(model(), FRAME),
    )
    kept = ~(FRAME.index[2:].year == 1995)
    by_hand = with_regression(whole.sample, x=whole.sample.x[kept], y=whole.sample.y[kept])
    assert_allclose(
        log_marginal_likelihood(skipping), HierarchicalPosterior(by_hand, whole.spec).peak.log_integral()
    )


@pytest.mark.parametrize(
    ("prior", "learned", "dummies"),
    [
        ({}, ["tightness", "sum_of_coefficients", "initial_observation"], 4),
        (
            {"mean": {"a": 0, "b": 0.9, "c": 0.5}, "tightness": 1},
            ["sum_of_coefficients", "initial_observation"],
            2,
        ),
        ({"mean": 0}, ["tightness", "initial_observation"], 1),
        (NO_DUMMIES, ["tightness"], 0),
    ],
)
def test_only_persistent_series_get_a_sum_of_coefficients(prior, learned, dummies):
    posterior = posterior_of(model(**prior), FRAME)
    assert (posterior.spec.learned, len(posterior.conjugate.dummies.y)) == (learned, dummies)
    assert run_chain(posterior, 2, burn=1)["hyperparameter"].shape == (2, len(learned))


def test_a_fit_answers_as_any_sampled_model_does():
    var = cb.VAR(lags=2, trend=True, dummies={"later": "2005Q1"}, prior="hierarchical")
    results = cb.fit(FRAME, var, forecast={"first_origin": "2002Q1"}, sampler={"draws": 300, "burn": 20})
    (row,) = results.table("marginal_likelihood").itertuples()
    assert row.observations == 48
    assert row.log_marginal_likelihood == pytest.approx(log_marginal_likelihood(posterior_of(var, FRAME)))
    assert results.table("hyperparameters")["prior_key"].tolist()[0] == "tightness"
    assert results.table("diagnostics")["rhat"].max() < 1.05
    assert np.isfinite(results.table("irf")["q50"]).all()


@pytest.mark.slow
def test_a_hundred_variables_need_little_memory_beyond_their_draws():
    frame = pd.concat([var_frame(240, 20, seed).add_suffix(str(seed)) for seed in range(5)], axis=1)
    tracemalloc.start()
    posterior = posterior_of(model(4), frame)
    draws = run_chain(posterior, 100, burn=20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * sum(values.nbytes for values in draws.values()) + 50e6
    hyper = draws["hyperparameter"][-1]
    exact = literal.Model(posterior.sample).posterior(hyper)[0]
    exact += np.log(hyper * stats.gamma.pdf(hyper, literal.SHAPE, scale=literal.SCALE)).sum()
    assert posterior.log_density(np.log(hyper)[None]) == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"selection": {}}, "selection cannot go with"),
        ({"steady_state": {"mean": 1, "sd": 1}}, "steady_state cannot go with"),
        ({"volatility": "common"}, "volatility cannot go with"),
        ({"covariance": "wishart"}, "covariance cannot go with"),
        ({"prior": {"kind": "hierarchical", "tightness": False}}, 'tightness: should be "learn" or a number'),
        (
            {"prior": {"kind": "hierarchical", "initial_observation": 0}},
            'should be "learn", false or a number',
        ),
        ({"prior": {"kind": "hierarchical", "mean": {"a": 1}}}, "prior.mean has no value for b"),
    ],
)
def test_what_cannot_go_with_it_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        cb.VAR.parse({"prior": "hierarchical"} | keys).estimator(problem(FRAME))
