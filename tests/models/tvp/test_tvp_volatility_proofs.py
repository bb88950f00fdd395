"""The four proofs of the TVP sampler with volatility."""

import itertools

import numpy as np
import pytest
from scipy import stats

from clusterbvar.kernels.volatility.priors import FLOOR
from clusterbvar.models.tvp.settings import TVP
from tests import proofs
from tests.helpers import fit_origin, problem, var_frame
from tests.kernels.volatility.prior import draw_volatility
from tests.literal import tvp as literal
from tests.models.tvp.learning import stop_learning

pytestmark = pytest.mark.slow

# No prior depends on the data. The scales differ from one, so that a slip in the units would show.
SMALL = {
    "prior": {"kind": "ridge", "variance": 0.1, "intercept": 0.5, "mean": 0.3},
    "initial_factor": 2,
    "drift": {"dof": 10, "factor": 0.03},
    "covariance": {"dof": 7, "scale": {"a": 3, "b": 6}},
}
VOLATILITIES = {
    "stochastic": {"step_sd": 0.7, "outliers": True, "stationary": True},
    "common": {"kind": "common", "step_sd": 0.7, "tails": True},
}


def draw_parameters(posterior, count, rng):
    """So many draws from the prior, in the units of the data, of all but the indicators and the path."""
    prior, part = literal.literal_prior(posterior), posterior.volatility.part
    return draw_volatility(part.prior, (count, part.paths, len(posterior.sample.kept)), rng) | {
        "drift": stats.invwishart(prior.drift_dof, prior.drift_scale).rvs(count, random_state=rng),
        "sigma": stats.invwishart(prior.sigma_dof, prior.sigma_scale).rvs(count, random_state=rng),
    }


def summary(indicator, sigma, log_variance, step_sd):
    """Of each draw, with Σ and the log variance at the origin."""
    sd = np.sqrt(np.einsum("dii->di", sigma))
    return np.column_stack([indicator, np.log(sd), sigma[:, 0, 1] / sd.prod(axis=1), log_variance, step_sd])


def integrate(posterior, count):
    """Batches of estimates of the mean `summary`: draws of the prior, weighed by their dense likelihoods."""
    prior, sample = literal.literal_prior(posterior), posterior.sample
    drawn, seen = draw_parameters(posterior, count, np.random.default_rng(0)), np.flatnonzero(sample.kept)
    impact, time = np.linalg.cholesky(drawn["sigma"]), np.repeat(seen + 1, 2)
    by_date = impact[:, None] / drawn["weights"].mT[:, seen, None] @ impact.mT[:, None]
    noise = np.einsum("dtij,ts->dtisj", by_date, np.eye(len(seen))).reshape(count, len(time), -1)
    floor = FLOOR * drawn["precision_path"][..., seen].mean(axis=1).sum(axis=1) * 2
    origin = drawn["log_variance_path"][..., -1]
    sigma, weights, values = impact * np.exp(origin)[:, None] @ impact.mT, [], []
    for model in itertools.product(*([1] if chance == 1 else [0, 1] for chance in prior.probability)):
        z = np.vstack([np.kron(np.eye(2), row) for row in sample.x]) * model
        covariance = (
            np.minimum.outer(time, time) * (z @ drawn["drift"] @ z.T) + z * prior.variance @ z.T + noise
        )
        error = sample.y.ravel() - z @ prior.mean
        distance = np.linalg.solve(covariance, error) @ error + np.linalg.slogdet(covariance)[1]
        weights.append(
            np.exp(-0.5 * (distance + floor)) * stats.bernoulli.pmf(model, prior.probability).prod()
        )
        values.append(summary(np.tile(model, (count, 1)), sigma, origin, drawn["volatility_step_sd"]))
    weights, values = np.reshape(weights, (len(weights), 40, -1, 1)), np.array(values)
    totals = np.sum(weights * values.reshape(*weights.shape[:3], -1), axis=(0, 2))
    return totals / weights.sum(axis=(0, 2))


@pytest.mark.parametrize("kind", VOLATILITIES)
def test_the_posterior_matches_integration_over_the_prior(kind):
    frame = (var_frame(rows=9, variables=2) - 3).mul(np.geomspace(0.3, 2.5, 9), axis=0)
    selection = {"probability": 1, "overrides": {"a": {"const": 0.4, "a.L1": 0.7}, "b": {"a.L1": 0.3}}}
    model = TVP(**SMALL, selection=selection, skip=str(frame.index[3]), volatility=VOLATILITIES[kind])
    posterior = proofs.posterior_of(model, frame)
    exact, ours = integrate(posterior, 40_000), proofs.run_chain(posterior, 20_000)
    indicator = ours["indicator"].reshape(-1, 6)
    drawn = summary(indicator, ours["sigma"], ours["log_variance"], ours["volatility_step_sd"])
    assert proofs.largest(proofs.z_between(drawn, exact, floor=1e-9)) < 4.5
    assert np.abs(drawn.mean(axis=0) - exact.mean(axis=0)).max() < 0.05
    # The data say that the volatility rose, and the prior does not.
    paths = ours["log_variance"].shape[1]
    assert exact.mean(axis=0)[-2 * paths : -paths].max() > 0.3


def geweke(kind, planted=None, chains=500):
    model = TVP(**SMALL, selection={}, volatility=VOLATILITIES[kind])
    posterior = proofs.posterior_of(model, var_frame(rows=9, variables=2))
    prior, unit = literal.literal_prior(posterior), posterior.coef_unit.ravel()
    units = {"drift": np.outer(unit, unit), "sigma": posterior.sigma_unit, "path": unit}
    z = np.stack([np.kron(np.eye(2), row) for row in posterior.sample.x])
    dates, template = len(z), posterior.start(0, np.random.default_rng(0))
    drawn, turn = draw_parameters(posterior, 7 * chains, np.random.default_rng(1)), itertools.count()

    def draw_prior(rng):
        state, number = {name: values.copy() for name, values in template.items()}, next(turn)
        for name, values in drawn.items():
            state[name][..., : values.shape[-1]] = values[number]
        stop_learning(state, rng)
        state["indicator"] = 1.0 * (rng.random(6) < prior.probability)
        state["drift"] *= np.outer(state["indicator"], state["indicator"])
        return state

    def simulate(state, rng):
        indicator, variances = state["indicator"], 1 / state["weights"][:, :dates].T
        steps = (
            rng.standard_normal((dates, 6)) @ np.linalg.cholesky(state["drift"] + np.diag(1 - indicator)).T
        )
        state["path"] = indicator * (rng.normal(prior.mean, np.sqrt(prior.variance)) + steps.cumsum(axis=0))
        errors = np.sqrt(variances) * rng.standard_normal((dates, 2)) @ np.linalg.cholesky(state["sigma"]).T
        return np.einsum("tik,tk->ti", z, state["path"]) + errors

    def iterate(state, y, rng):
        inner = state | {name: state[name] / units[name] for name in units}
        posterior.regression = posterior.regression._replace(y=y / posterior.error_unit)
        if planted:
            planted(posterior, inner)
        posterior.advance(inner, 1, 1 if planted else 2, rng)
        return inner | {name: inner[name] * units[name] for name in units}

    def statistics(state, y):
        indicator, sigma, path = state["indicator"], state["sigma"], state["path"]
        shocks = np.linalg.solve(np.linalg.cholesky(sigma), (y - np.einsum("tik,tk->ti", z, path)).T)
        squares = shocks**2 * state["weights"][:, :dates]  # of standard normals
        log_variance, scales = state["log_variance_path"], state["outlier_path"] * state["tail_path"]
        return np.hstack(
            [
                indicator,
                np.log(np.where(indicator, np.diag(state["drift"]), 1)),
                np.log(np.diag(sigma)),
                np.tanh(sigma[0, 1]) ** [1, 2],
                np.tanh(path[[0, -1]]).ravel(),
                np.tanh(squares.mean(axis=1) - 1),
                np.tanh(log_variance[:, dates - 1]) ** 2,
                np.log(scales[:, :dates]).mean(axis=1),
                *(state[name] for name in ("volatility_step_sd", "volatility_persistence")),
                *(state[name] for name in ("outlier_rate", "degrees_of_freedom")),
            ]
        )

    return proofs.geweke(draw_prior, simulate, iterate, statistics, chains=chains, length=6)


@pytest.mark.parametrize("kind", VOLATILITIES)
def test_the_joint_distribution_is_kept(kind):
    assert proofs.largest(geweke(kind)) < 4.5


def ignore_the_weights(posterior, state):
    """The filter's likelihood reads them, and that of Σ."""
    state["weights"] = np.sign(state["weights"])


def count_the_shared_shocks_once(posterior, state):
    """The likelihood of the volatility reads their number here."""
    errors = posterior.volatility.errors
    room = errors.volatility.room._replace(components=np.zeros((len(errors.volatility.observed), 1), np.int8))
    posterior.volatility.errors = errors._replace(volatility=errors.volatility._replace(room=room))


@pytest.mark.parametrize(
    ("kind", "planted"), [("stochastic", ignore_the_weights), ("common", count_the_shared_shocks_once)]
)
def test_an_error_planted_in_a_likelihood_is_found(kind, planted):
    assert proofs.largest(geweke(kind, planted)) > 4.5


def test_the_papers_sampler_agrees():
    from tests.literal import tvp_volatility

    frame = (var_frame(30, 2) - 3).mul(np.exp(np.sin(np.arange(30) / 5)), axis=0)
    frame.iloc[20, 1] += 8
    posterior = proofs.posterior_of(TVP(**SMALL, volatility={"outliers": True, "step_sd": 0.4}), frame)
    sample, priors = posterior.sample, (literal.literal_prior(posterior), posterior.volatility.part.prior)
    theirs = tvp_volatility.run(sample.y, sample.x, *priors, 8_500, np.random.default_rng(1))
    ours = proofs.run_chain(posterior, 20_000)
    for name, values in theirs.items():
        # The variances at the origin have long tails.
        first, second = (np.arcsinh(each.reshape(len(each), -1)) for each in (ours[name], values[500:]))
        for power in (1, 2):
            assert proofs.largest(proofs.z_between(first**power, second**power)) < 4.5, name


def test_dispersed_chains_agree_on_fred_qd_at_the_default_draws(fred_qd):
    model = TVP(lags=2, volatility={"outliers": True})
    results = fit_origin(model.estimator(problem(fred_qd, sampler={})))
    assert results["summary/rhat"].max() < 1.05
    assert results["summary/ess"].min() > 100
    assert results["summary/outlier_probability"][fred_qd.index.get_loc("2020Q2"), 0] > 0.9
