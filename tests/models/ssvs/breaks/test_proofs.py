"""The four proofs of the sampler with breaks."""

from itertools import combinations, pairwise, product

import numpy as np
import pytest
from scipy import special, stats

from clusterbvar.kernels.gibbs.ssvs import State
from clusterbvar.models.ssvs.breaks.posterior import BreaksPosterior
from clusterbvar.models.ssvs.breaks.tuning import SearchTuning
from clusterbvar.models.ssvs.settings import SSVS
from tests.helpers import fit_origin, problem, var_frame
from tests.literal import breaks as literal
from tests.proofs import geweke, largest, posterior_of, with_regression, z_against, z_between

# A small pool, a coarse guide and a short ladder lay bare what generous ones would average away.
MEAGRE = SearchTuning(spans=4, rungs=2, slots=24, period=2, renewed=6)


def small_posterior(rows, variables, tuning=MEAGRE):
    model = SSVS(
        prior={"kind": "fixed", "spike": 0.2, "slab": 1, "mean": 0.5},
        selection={"probability": 0.4},
        psi={"shape": 3, "rate": 2, "probability": 0.6},
        breaks={"max_regimes": 4, "staying": [4, 1.5]},
    )
    frame = var_frame(rows + 1, variables)
    frame.iloc[rows // 2 :] *= -1
    posterior = posterior_of(model, frame)
    posterior.spec.tuning = tuning
    return posterior


def partitions(rows, settings):
    """Every partition's edges, and its prior probability."""
    counts = range(settings.max_regimes)
    edges = [(0, *inner, rows) for breaks in counts for inner in combinations(range(1, rows), breaks)]
    breaks = np.array([len(each) - 2 for each in edges])
    chance = special.beta(settings.staying[0] + rows - 1 - breaks, settings.staying[1] + breaks)
    return edges, chance / chance.sum()


def partition_statistics(edges, rows):
    """Whether there are 1, 2, ... regimes, and whether one starts at each row."""
    edges = np.asarray(edges)[..., None]
    return np.concatenate(
        [(edges < rows).sum(axis=-2) == np.arange(1, 5), (edges == np.arange(1, rows)).any(axis=-2)], axis=-1
    )


def exact_segment(y, x, prior):
    """One equation's evidence, inclusion probabilities and mean ψ², by enumeration and quadrature."""
    spike, slab, mean, probability = (each[0] for each in prior.coef)
    grid, total = np.linspace(0.01, 20, 1000), 0.0
    weight = stats.gamma.pdf(grid, prior.shape, scale=1 / prior.rate) * (grid[1] - grid[0])
    for included in map(np.array, product([0, 1], repeat=x.shape[1])):
        variances, vectors = np.linalg.eigh(x / np.where(included, slab, spike) @ x.T)
        errors = vectors.T @ (y - x @ (included * mean))
        density = stats.norm.pdf(errors, scale=np.sqrt(variances + 1 / grid[:, None])).prod(axis=1)
        mass = density * weight * np.where(included, probability, 1 - probability).prod()
        total = total + np.array([mass.sum(), *(mass.sum() * included), mass @ grid])
    return total[0], total[1:] / total[0]


@pytest.mark.parametrize("draws", [6000, pytest.param(80_000, marks=pytest.mark.slow)])
def test_a_small_posterior_matches_enumeration(draws):
    rows, rng = 9, np.random.default_rng(0)
    posterior = small_posterior(rows, 1)
    y, x = posterior.sample.y[:, 0], posterior.sample.x
    found = {
        (a, b): exact_segment(y[a:b], x[a:b], posterior.prior) for a, b in combinations(range(rows + 1), 2)
    }
    edges, chance = partitions(rows, posterior.spec.settings)
    chance = chance * [np.prod([found[pair][0] for pair in pairwise(each)]) for each in edges]
    values = [np.append(partition_statistics(each, rows), found[each[-2:]][1]) for each in edges]

    state = posterior.start(1, rng)
    posterior.burn(state, 100, rng)
    kept = posterior.advance(state, draws, 1, rng)
    chain = np.hstack(
        [partition_statistics(kept["edges"], rows), kept["indicator"][:, 0], kept["psi"][:, 0] ** 2]
    )
    assert largest(z_against(chain, chance @ values / chance.sum(), floor=3 / draws)) < 4.5


def joint_distribution_z(chains, plant=lambda posterior: None):
    rows = 8
    frozen = small_posterior(rows, 2)
    x, (edges, chance) = frozen.sample.x / 2, partitions(rows, frozen.spec.settings)
    blank = frozen.start(0, np.random.default_rng(0))

    def draw_prior(rng):
        state = {name: blank[name].copy() for name in State._fields}
        for regime in zip(*state.values(), strict=True):
            literal.draw_from_prior.py_func(State(*regime), frozen.prior, rng)
        inner = edges[rng.choice(len(edges), p=chance)]
        return state | {"edges": np.array(inner + (rows,) * (5 - len(inner)))}

    def by_row(state, name):
        return np.repeat(state[name], np.diff(state["edges"]), axis=0)

    def simulate(state, rng):
        errors = np.linalg.solve(by_row(state, "psi").mT, rng.standard_normal((rows, 2, 1)))
        return (by_row(state, "coef") @ x[:, :, None] + errors)[:, :, 0]

    def sweep(state, y, rng):
        posterior = BreaksPosterior(with_regression(frozen.sample, y=y, x=x), frozen.spec, frozen.prior)
        plant(posterior)
        state = posterior.start(0, rng) | state
        posterior.burn(state, 7, rng)
        return {name: state[name] for name in (*State._fields, "edges")}

    def statistics(state, y):
        coef, indicator, psi, psi_indicator = (by_row(state, name) for name in State._fields)
        shocks = psi.mT @ (y[:, :, None] - coef @ x[:, :, None])
        each = coef, coef**2, indicator, psi, psi**2, psi_indicator, shocks**2
        at_three_rows = [values[[0, rows // 2, -1]].ravel() for values in each]
        return np.concatenate([partition_statistics(state["edges"], rows), *at_three_rows])

    return largest(geweke(draw_prior, simulate, sweep, statistics, chains=chains, length=4))


@pytest.mark.slow
def test_the_joint_distribution_holds_for_regimes_dates_and_parameters():
    assert joint_distribution_z(1000) < 4.5


def double_the_odds_of_a_break(posterior):
    posterior.search._log_prior += np.log(2) * np.arange(4)


def overstate_the_squared_errors_of_regimes(posterior):
    posterior.rows.outer[:] += np.arange(9)[:, None, None] * np.eye(2)


def misplace_the_errors_that_shift_a_break(posterior):
    posterior.rows.residual[:] = np.roll(posterior.rows.residual, 1, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "plant",
    [
        double_the_odds_of_a_break,
        overstate_the_squared_errors_of_regimes,
        misplace_the_errors_that_shift_a_break,
    ],
)
def test_the_joint_distribution_test_catches_an_error_in_the_prior_and_in_each_likelihood(plant):
    assert joint_distribution_z(200, plant) > 4.5


@pytest.mark.slow
def test_the_papers_sampler_agrees_where_it_mixes():
    rows, rng = 14, np.random.default_rng(0)
    posterior = small_posterior(rows, 2, SearchTuning(spans=14, rungs=4, slots=128, period=4, renewed=16))
    ours, theirs = posterior.start(0, rng), posterior.start(1, rng)
    runs = posterior.advance(ours, 30_000, 1, rng), literal.advance(posterior, theirs, 200_000, rng)
    first, second = (
        np.hstack([partition_statistics(run["edges"], rows), run["coef"].reshape(-1, 6)])[1000:]
        for run in runs
    )
    assert first[:, :4].mean(axis=0).max() < 0.9, "the number of regimes should be in doubt"
    assert largest(z_between(first, second, floor=1e-4)) < 4.5


@pytest.mark.slow
def test_chains_from_one_three_and_six_regimes_agree_on_the_us_panel(paper_panel):
    model = SSVS(lags=4, breaks={"keep_regimes": True})
    frame = paper_panel("jochmann_us_quarterly")
    posterior, rng = posterior_of(model, frame), np.random.default_rng(0)
    assert [(posterior.start(chain, rng)["edges"] < 211).sum() for chain in range(3)] == [1, 3, 6]

    fit = fit_origin(model.estimator(problem(frame, sampler={"draws": 12_000, "burn": 100, "chains": 3})))
    counts = (fit["posterior/regime_count"][..., None] == np.arange(1, 9)).mean(axis=1)
    dates = (fit["posterior/regime_start"][..., None] == np.arange(len(frame))).any(axis=2).mean(axis=1)
    assert np.ptp(counts, axis=0).max() < 0.1
    assert np.ptp(dates, axis=0).max() < 0.1
    assert np.nanmax(fit["summary/rhat"]) < 1.05
