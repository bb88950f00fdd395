"""The four proofs of the TVP sampler: exact, Geweke's, against the paper's sampler, and on real data."""

import itertools

import numpy as np
import pytest
from scipy import stats

from clusterbvar.convergence import FEWEST_SWITCHES
from clusterbvar.kernels.tvp.flips import Pace
from clusterbvar.kernels.tvp.gibbs import CoefficientPath, gibbs_step
from clusterbvar.kernels.tvp.hamiltonian import Tuning
from clusterbvar.kernels.tvp.moves import run_moves
from clusterbvar.kernels.tvp.state import TVPState
from clusterbvar.kernels.tvp.tempering import Learned
from clusterbvar.models.tvp.settings import TVP
from tests import proofs
from tests.helpers import fit_origin, problem, var_frame
from tests.literal import tvp as literal
from tests.models.tvp.learning import stop_learning

pytestmark = pytest.mark.slow

# No prior depends on the data. The scales differ from one, so that a slip in the units would show.
SMALL = TVP(
    prior={"kind": "ridge", "variance": 0.1, "intercept": 0.5, "mean": 0.3},
    initial_factor=2,
    drift={"dof": 8, "factor": 0.03},
    covariance={"dof": 7, "scale": {"a": 3, "b": 6}},
    selection={"probability": 0.4, "overrides": {"a": {"a.L1": 0.7, "b.L1": 0.3}}},
)
MEAN = np.array([0, 0.3, 0, 0, 0, 0.3])
VARIANCE = np.tile([0.5, 0.1, 0.1], 2)
PROBABILITY = np.array([0.4, 0.7, 0.3, 0.4, 0.4, 0.4])
PRIOR = literal.Prior(
    MEAN, 2 * VARIANCE, PROBABILITY, 8.0, np.diag(0.24 * VARIANCE), 7.0, np.diag([3.0, 6.0])
)


def enumerate_models(sample, prior, count):
    """Batches of estimates of the inclusion probabilities, from all models' dense marginal likelihoods."""
    rng, dates = np.random.default_rng(0), len(sample.y)
    drift = stats.invwishart(prior.drift_dof, prior.drift_scale).rvs(count, random_state=rng)
    sigma = stats.invwishart(prior.sigma_dof, prior.sigma_scale).rvs(count, random_state=rng)
    noise, time = np.kron(np.eye(dates), sigma), np.repeat(np.arange(1, dates + 1), 2)
    choices = ([1] if chance == 1 else [0, 1] for chance in prior.probability)
    models, weights = np.array(list(itertools.product(*choices))), []
    for model in models:
        z = np.vstack([np.kron(np.eye(2), row) for row in sample.x]) * model
        covariance = np.minimum.outer(time, time) * (z @ drift @ z.T) + z * prior.variance @ z.T + noise
        error = sample.y.ravel() - z @ prior.mean
        distance = np.linalg.solve(covariance, error) @ error
        likelihood = np.exp(-0.5 * (distance + np.linalg.slogdet(covariance)[1]))
        weights.append(
            likelihood.reshape(40, -1).mean(axis=1) * stats.bernoulli.pmf(model, prior.probability).prod()
        )
    return (weights / np.sum(weights, axis=0)).T @ models


# Away from zero the regressors are alike, so that most proposals transfer drift.
@pytest.mark.parametrize("level", [0, [3, -3]], ids=["centred", "levels"])
def test_inclusion_probabilities_match_enumeration(level):
    posterior = proofs.posterior_of(SMALL, var_frame(rows=7, variables=2) + level)
    exact = enumerate_models(posterior.sample, PRIOR, 10_000)
    drawn = proofs.run_chain(posterior, 30_000)["indicator"].reshape(-1, 6)
    assert proofs.largest(proofs.z_between(drawn, exact)) < 4.5
    assert np.abs(drawn.mean(axis=0) - exact.mean(axis=0)).max() < 0.02
    assert np.abs(exact.mean(axis=0) - PROBABILITY).max() > 0.2


@pytest.mark.parametrize(
    "keys",
    [
        {"intercept": False, "selection": {}},
        {"selection": {"probability": 1, "overrides": {"b": {"const": 0.5}}}},
        {"lags": 2, "selection": {"always": ["a.L1", "a.L2"]}, "drift": {"dof": 12, "factor": 0.03}},
    ],
    ids=["a lag without a substitute", "one intercept alone is free", "two lags"],
)
def test_other_layouts_of_the_regressors_match_enumeration(keys):
    model = TVP(**SMALL.model_dump(exclude_unset=True) | keys)
    posterior = proofs.posterior_of(model, var_frame(rows=7, variables=2) + np.array([3, -3]))
    exact = enumerate_models(posterior.sample, literal.literal_prior(posterior), 10_000)
    drawn = proofs.run_chain(posterior, 20_000)["indicator"].reshape(20_000, -1)
    assert proofs.largest(proofs.z_between(drawn, exact, floor=1e-9)) < 4.5


def run_alone(block, regression, moves, state, rng):
    """Run one block of the sampler on a chain's state."""
    chain, *learning = (kind(*map(state.get, kind._fields)) for kind in (TVPState, Learned, Tuning, Pace))
    if block in ("path", "covariances"):
        path = CoefficientPath(state["path"], chain.drift.copy(), chain.sigma.copy())
        gibbs_step(regression, TVPState(*map(np.copy, chain)) if block == "path" else chain, path, rng)
        return
    stay = moves.posterior._replace(move_count={"flips": 8, "trajectory": 1}.get(block, 0))
    moves = moves._replace(
        posterior=stay,
        trajectory_chance={"flips": 0.0, "trajectory": 1.0}.get(block, 0.3),
        climb_count=2 * ("climbs" in block),
        # Seven steps allow a crossing, but many are given up. A planted error can hold a climb for thousands.
        longest_climb=7 if block == "short climbs" else 60,
    )
    run_moves(regression, moves, chain, *learning, rng)


def geweke(block=None, y_factor=1.0, extra_dof=0.0, chains=1500):
    """Test whole iterations, or else one `block`, whose likelihood may see the data times a factor."""
    posterior = proofs.posterior_of(SMALL, var_frame(rows=7, variables=2))
    right, unit = posterior.regression, posterior.coef_unit.ravel()
    units = {"indicator": 1, "drift": np.outer(unit, unit), "sigma": posterior.sigma_unit, "path": unit}
    z = np.stack([np.kron(np.eye(2), row) for row in posterior.sample.x])

    def draw_prior(rng):
        return {
            "indicator": 1.0 * (rng.random(6) < PROBABILITY),
            "drift": literal.inverse_wishart(PRIOR.drift_dof, PRIOR.drift_scale, rng),
            "sigma": literal.inverse_wishart(PRIOR.sigma_dof, PRIOR.sigma_scale, rng),
        }

    def simulate(state, rng):
        indicator = state["indicator"]
        drift = state["drift"] * np.outer(indicator, indicator) + np.diag(1 - indicator)
        steps = rng.standard_normal((len(z), 6)) @ np.linalg.cholesky(drift).T
        state["path"] = indicator * (rng.normal(PRIOR.mean, np.sqrt(PRIOR.variance)) + steps.cumsum(axis=0))
        errors = rng.standard_normal((len(z), 2)) @ np.linalg.cholesky(state["sigma"]).T
        return np.einsum("tik,tk->ti", z, state["path"]) + errors

    def iterate(state, y, rng):
        inner = posterior.start(0, rng) | {name: state[name] / units[name] for name in units}
        inner["drift"] *= np.outer(state["indicator"], state["indicator"])
        stop_learning(inner, rng)
        regression = right._replace(y=y / posterior.error_unit, spare_dof=right.spare_dof + extra_dof)
        if block is None:
            posterior.regression = regression
            posterior.advance(inner, 1, 2, rng)
        else:
            planted = regression._replace(y=regression.y * y_factor)
            run_alone(block, planted, posterior.moves, inner, rng)
            if block != "path":
                run_alone("path", regression, posterior.moves, inner, rng)
        return {name: inner[name] * units[name] for name in units}

    def statistics(state, y):
        indicator, drift, sigma, path = (state[name] for name in ("indicator", "drift", "sigma", "path"))
        sd = np.sqrt(np.where(indicator, np.diag(drift), 1))
        correlation = (drift * np.outer(indicator / sd, indicator / sd))[np.triu_indices(6, 1)]
        errors = y - np.einsum("tik,tk->ti", z, path)
        distance = np.sum(errors @ np.linalg.inv(sigma) * errors)
        moments = [np.log(sd), correlation**2, np.log(np.diag(sigma)), np.tanh(path[[0, -1]]).ravel()]
        roughness = np.mean(np.diff(path, axis=0) ** 2, axis=0) / sd**2
        return np.hstack([indicator, *moments, roughness, distance, np.tanh(sigma[0, 1])])

    return proofs.geweke(draw_prior, simulate, iterate, statistics, chains=chains, length=6)


def test_the_joint_distribution_is_kept():
    assert proofs.largest(geweke()) < 4.5


def test_the_joint_distribution_test_finds_one_degree_of_freedom_too_many():
    assert proofs.largest(geweke(extra_dof=1.0)) > 4.5


@pytest.mark.parametrize("block", ["flips", "climbs", "short climbs", "trajectory", "path", "covariances"])
def test_each_block_keeps_the_joint_distribution_and_an_error_in_its_likelihood_is_found(block):
    assert proofs.largest(geweke(block, chains=200)) < 4.5
    assert proofs.largest(geweke(block, y_factor=2.0, chains=200)) > 4.5


@pytest.mark.parametrize("selection", [None, SMALL.selection], ids=["all", "selection"])
def test_the_papers_sampler_agrees(selection):
    model = SMALL.model_copy(update={"selection": selection})
    posterior = proofs.posterior_of(model, var_frame(rows=11, variables=2))
    prior = PRIOR if selection else PRIOR._replace(probability=np.ones(6))
    theirs = literal.run(posterior.sample.y, posterior.sample.x, prior, 20_000, np.random.default_rng(1))
    ours = proofs.run_chain(posterior, 20_000)
    for name in ours.keys() & theirs.keys():
        first, second = (draws[name].reshape(20_000, -1).astype(float) for draws in (ours, theirs))
        for power in (1, 2):
            assert proofs.largest(proofs.z_between(first**power, second[200:] ** power)) < 4.5


def test_six_variables_and_two_lags_run(paper_panel):
    frame = paper_panel("koop_us_monthly").iloc[:200, :6]
    for selection in (None, {}):
        short = problem(frame, {"horizons": [1, 4]}, {"draws": 150, "burn": 150, "chains": 2})
        results = fit_origin(TVP(lags=2, selection=selection).estimator(short))
        assert (np.abs(results["forecast/mean"][0] - frame.iloc[-1]) < 3 * frame.std()).all()
        assert np.isfinite(results["summary/path_sd"][2:]).all()


def test_chains_from_the_full_and_the_empty_model_agree_on_the_uk_panel(paper_panel):
    # Up to 1995, GDP has two modes: a drifting intercept with small errors, and a lag with large ones.
    posterior = proofs.posterior_of(
        TVP(lags=2, selection={}), paper_panel("korobilis_uk_quarterly")[:"1995Q4"]
    )
    full, empty = (
        proofs.run_chain(posterior, 14_000, chain=chain, burn=500, seed=chain)["indicator"]
        for chain in (0, 1)
    )
    assert proofs.largest(proofs.z_between(full, empty, floor=0.005)) < 4.5
    assert np.abs(full.mean(axis=0) - empty.mean(axis=0)).max() < 0.2
    switches = [np.count_nonzero(np.diff(chain[:, 2, 0])) for chain in (full, empty)]
    assert min(switches) >= FEWEST_SWITCHES, switches
