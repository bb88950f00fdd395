"""Forecasts given a future path of some variables, which all shocks or only chosen ones deliver.

Given a draw, the future is y = μ + Rε with standard normal shocks ε, and the path restricts Cε. The chosen
shocks move as little as they can to meet it, and the others keep their distribution (Antolín-Díaz, Petrella
and Rubio-Ramírez, 2021). With all shocks chosen, that is the usual Gaussian conditional. A ragged edge is
always news, and is conditioned on first.

There are D draws, S steps, n variables, C targets and J chosen shocks.
"""

import math
from typing import Literal, NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy.special import chdtrc, log_ndtr, logsumexp, ndtri_exp, softmax

from clusterbvar.analysis.frames import quantile_column
from clusterbvar.analysis.published.measures import PATHS
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.identification import ShockOptions, identify
from clusterbvar.analysis.structural.options import Levels, Order, Steps
from clusterbvar.analysis.structural.paths import converted, paths_of
from clusterbvar.analysis.structural.targets import Paths, Targets, read_targets
from clusterbvar.convergence import FEWEST_WEIGHTED_DRAWS
from clusterbvar.core import variables
from clusterbvar.core.conditioning import (
    Combinations,
    Conditioned,
    Futures,
    given_edge,
    values_per_draw,
    with_edge,
)
from clusterbvar.core.draws import BLOCK_VALUES, VARDraws, systematic_sample
from clusterbvar.errors import InputError
from clusterbvar.kernels.mixture import LEAST_POINTS, Mixture, sorted_quantiles

# For each draw, so many paths within the bands are proposed, and one of them is kept.
BAND_PROPOSALS = 32
UNUSUAL = 0.05


class Scenario(NamedTuple):
    """What each draw says of the future, given the targets."""

    mean: np.ndarray
    """(D, S, n), as is `sd`."""
    sd: np.ndarray
    baseline: np.ndarray
    """(D, S, n): the mean without the targets."""
    paths: np.ndarray
    """(D, S, n, m): random paths, if a published measure needs them."""
    log_density: np.ndarray
    """(D,): of the targets given the ragged edge, up to a constant."""
    largest_shock: np.ndarray
    """(D,): the largest of the chosen shocks that are needed, in sds; NaN if they cannot deliver."""
    tail_probability: np.ndarray
    """(D,): the chance that the chosen shocks are as unusual as those needed, or more."""


def conditional(
    fit: StoredFit,
    *,
    path: Paths,
    steps: Steps | None = None,
    weights: Literal["path", "equal"] | None = None,
    quantiles: Levels | None = None,
    shocks: Order | None = None,
    **options: Unpack[ShockOptions],
) -> pd.DataFrame:
    """The predictive given the whole `path`, which only the named `shocks` deliver if any are named.

    With ``weights="path"``, the default for news, a draw counts by the density that it gives the path. With
    ``"equal"``, the default for chosen shocks, the path says nothing about the parameters.
    """
    fit.require_iterated("joint distribution over horizons")
    targets = read_targets(fit, path, steps)
    draws, impact = _futures(fit, targets.weights.shape[1], shocks, options)
    draws = fit.informed(draws)
    found = _condition_in_blocks(fit, draws, targets, impact)
    prior = (
        draws.probability if len(found.mean) == len(draws) else np.full(len(found.mean), 1 / len(found.mean))
    )
    weight, baseline = np.log(prior), np.tensordot(prior, found.baseline, 1)
    if (weights or ("equal" if shocks else "path")) == "path":
        weight += found.log_density
    weight = softmax(np.where(_deliverable(fit, found, shocks), weight, -np.inf))
    if (effective := 1 / (weight @ weight)) < min(FEWEST_WEIGHTED_DRAWS, len(weight) / 2):
        fit.note(
            f"The path is so unlikely under '{fit.model}' that about {effective:.0f} of {len(weight):,} "
            "draws "
            'carry the weight. Store more draws, or set weights = "equal".'
        )
    found, weight = Scenario(*(values[weight > 0] for values in found)), weight[weight > 0]
    levels = fit.levels(quantiles)
    if found.paths.size:
        rows = _in_measures(fit, found.paths, weight, paths_of(fit, draws, len(baseline)), levels)
    else:
        rows = _in_own_units(found, weight, baseline, levels)
    given = {
        (step, variable): fit.edge[step, variable] for step, variable in np.argwhere(~np.isnan(fit.edge))
    }
    for cell, value in ({} if found.paths.size else given).items() | targets.exact.items():
        rows[cell][:-1] = [value, 0.0, *[value] * len(levels)]
    table = pd.DataFrame(
        [
            [name, horizon, fit.date(horizon), *rows[horizon - 1, variable]]
            for variable, name in enumerate(fit.variables)
            for horizon in sorted(set(map(fit.conversion(name).last_step, range(1, targets.horizon + 1))))
        ],
        columns=["variable", "horizon", "date", "mean", "sd", *map(quantile_column, levels), "baseline"],
    )
    return _with_interpretation(fit, table, found, shocks)


def _in_own_units(
    found: Scenario, weight: np.ndarray, baseline: np.ndarray, levels: list[float]
) -> np.ndarray:
    """The mean, sd, quantiles and baseline (S, n, column) of the mixture of the draws' normals."""
    mixture, rows = Mixture(weight, np.random.default_rng(0)), np.empty((*baseline.shape, 3 + len(levels)))
    for cell, unconditional in np.ndenumerate(baseline):
        mean, sd = found.mean[:, *cell], found.sd[:, *cell]
        bands = sorted_quantiles(mixture.points(mean, sd), levels)
        rows[cell] = [*mixture.moments(mean, sd), *bands, unconditional]
    return rows


def _in_measures(
    fit: StoredFit, paths: np.ndarray, weight: np.ndarray, baseline: np.ndarray, levels: list[float]
) -> np.ndarray:
    """The same from the draws' `paths` (D, S, n, m), and from `baseline` paths (S, n, N)."""
    count, steps, n, each = paths.shape
    chosen = systematic_sample(np.repeat(weight, each), count * each)
    paths = with_edge(np.moveaxis(paths, 0, 2).reshape(steps, n, -1)[..., chosen], fit.edge)
    rows = np.empty((steps, n, 3 + len(levels)))
    for variable, name in enumerate(fit.variables):
        values, unconditional = converted(fit, paths, name), converted(fit, baseline, name).mean(axis=1)
        sd, bands = (values - values[:, :1]).std(axis=1), np.quantile(values, levels, axis=1, method="hazen")
        rows[:, variable] = np.column_stack([values.mean(axis=1), sd, *bands, unconditional])
    return rows


def _futures(
    fit: StoredFit, steps: int, chosen: list[str] | None, options: ShockOptions
) -> tuple[VARDraws, np.ndarray | None]:
    """The VARs over the `steps`, and the impacts (D, S|1, n, J) of the `chosen` shocks."""
    held = 7 * steps * len(fit.variables)
    if not chosen:
        if options:
            raise InputError(
                f"{next(iter(options))} applies only if you name the shocks that deliver the path. Add "
                "shocks."
            )
        return fit.future(fit.parameters(steps, held), steps), None
    if "at" in options:
        raise InputError(
            "A scenario starts from the parameters at its origin. Leave at out, or choose an origin."
        )
    shocks = identify(fit, options, held, ahead=steps)
    shocks.require_orthogonal("scenario")
    if variables.coef.name not in shocks.parameters:
        raise InputError(
            f"The kept paths of '{fit.model}' have no future, so a scenario cannot use narrative "
            "restrictions or an instrument. Identify the shocks by signs and zeros."
        )
    draws = fit.structural_future(shocks.parameters, steps)
    impact = shocks.impact(draws)[..., [shocks.position(name) for name in dict.fromkeys(chosen)]]
    if len(fit.edge):
        fit.note(f"Some values are known up to {fit.date(len(fit.edge))}, so the shocks act only after that.")
        impact = impact * (np.arange(steps) >= len(fit.edge))[:, None, None]
    return draws, impact


def _condition_in_blocks(
    fit: StoredFit, draws: VARDraws, targets: Targets, impact: np.ndarray | None
) -> Scenario:
    steps, which = targets.weights.shape[1], np.arange(len(draws))
    if targets.has_bands and len(draws) < LEAST_POINTS:  # each draw gives one path within the bands
        which = draws.spread_evenly(len(draws) * math.ceil(LEAST_POINTS / len(draws)))
    pairs = math.ceil(PATHS / 2 / len(which)) if fit.measures.keys() & fit.variables else 0
    values = values_per_draw(steps, fit.edge) + 3 * targets.weights.size
    rng, parts = np.random.default_rng(0), []
    try:
        for part in np.array_split(which, min(len(which), math.ceil(len(which) * values / BLOCK_VALUES))):
            futures = given_edge(draws.take(part), steps, fit.edge)
            parts.append(condition(futures, targets, None if impact is None else impact[part], pairs, rng))
    except np.linalg.LinAlgError:
        raise InputError(
            f"Some draws of '{fit.model}' explode over this path. Shorten it, or fit with stable = true."
        ) from None
    return Scenario(*map(np.concatenate, zip(*parts, strict=True)))


def condition(
    futures: Futures, targets: Targets, impact: np.ndarray | None, pairs: int, rng: np.random.Generator
) -> Scenario:
    """Each draw's future given the `targets`, delivered by the shocks with this `impact` or else by all."""
    draws, known = futures.draws, Combinations(futures, targets.weights)
    gap, log_density = _draw_gaps(known.mean, known.root, targets, rng)
    if impact is None:
        given, nothing = Conditioned(known, gap), np.zeros(len(draws))
        paths = given.simulate(pairs, rng)
        return Scenario(
            given.mean, given.standard_deviations(), futures.mean, paths, log_density, nothing, nothing
        )

    on_shocks = impact.mT @ draws.loadings(targets.weights).transpose(0, 2, 3, 1)
    direction, whiten = draws.propagate(impact @ on_shocks), np.linalg.inv(known.root)
    possible = np.linalg.eigvalsh(whiten @ known.of(direction) @ whiten.mT)[:, 0] > 1e-10
    direction = np.where(possible[:, None, None, None], direction, known.with_path)
    if targets.has_bands:
        # What a band asks of the chosen shocks depends on the others, so each draw simulates one future.
        path = futures.simulate(1, rng)[..., :1]
        errors = draws.errors(path[..., 0])[..., None]
        shocks = impact.mT @ np.linalg.solve(draws.sigma, errors)
        own = np.einsum("dsjc,dsj->dc", on_shocks, shocks[..., 0])
        values = known.of(path)[..., 0]
        redrawn, _ = _draw_gaps(values - own, np.linalg.cholesky(known.of(direction)), targets, rng)
        inside = ((targets.low <= values) & (values <= targets.high)).all(axis=1, keepdims=True)
        given = Conditioned(known, np.where(inside, 0, redrawn - own), direction)
        mean = given.mean + path[..., 0] - futures.mean
        sd, paths = np.zeros_like(mean), np.repeat(mean[..., None], 2 * pairs, axis=3)
    else:
        given = Conditioned(known, gap, direction)
        mean, sd, paths = given.mean, given.standard_deviations(), given.simulate(pairs, rng)
    multiplier = np.einsum("dij,dj->di", given.inverse, given.gap)
    largest = np.abs(np.einsum("dsjc,dc->dsj", on_shocks, multiplier)).max(axis=(1, 2))
    chance = chdtrc(len(targets.weights), np.vecdot(given.gap, multiplier))
    return Scenario(mean, sd, futures.mean, paths, log_density, np.where(possible, largest, np.nan), chance)


def _draw_gaps(
    mean: np.ndarray, root: np.ndarray, targets: Targets, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The targets less their `mean` (D, C), and the log density of meeting them, for covariance root root'.

    Values within bands come from the GHK simulator: each is drawn from its truncated normal given the
    earlier ones, and a whole proposal weighs as much as the product of those truncations' probabilities.
    """
    shape = len(mean), BAND_PROPOSALS if targets.has_bands else 1
    normal, log_weight = np.zeros((*shape, mean.shape[1])), np.zeros(shape)
    for target, bounds in enumerate(zip(targets.low, targets.high, strict=True)):
        centre, sd = (
            mean[:, target, None] + np.vecdot(normal, root[:, None, target]),
            root[:, target, target, None],
        )
        low, high = ((bound - centre) / sd for bound in bounds)
        if bounds[0] == bounds[1]:
            normal[..., target] = low
            log_weight -= 0.5 * low**2 + np.log(sd)
            continue
        # Probabilities keep their digits in the lower tail only.
        turn = np.where(low + high > 0, -1.0, 1.0)
        below, through = (
            log_ndtr(np.minimum(turn * low, turn * high)),
            log_ndtr(np.maximum(turn * low, turn * high)),
        )
        share = -np.expm1(below - through)
        normal[..., target] = turn * ndtri_exp(through + np.log1p(-share * rng.random(shape)))
        log_weight += through + np.log(share)
    kept = normal[np.arange(len(mean)), np.argmax(log_weight + rng.gumbel(size=shape), axis=1)]
    return np.einsum("dij,dj->di", root, kept), logsumexp(log_weight, axis=1)


def _deliverable(fit: StoredFit, found: Scenario, shocks: list[str] | None) -> np.ndarray:
    possible = ~np.isnan(found.largest_shock)
    if possible.mean() < 0.5:
        raise InputError(
            f"In '{fit.model}', the shocks {', '.join(shocks or ())} cannot deliver this path: they do not "
            "move a variable in time, or the path sets more values at a date than there are shocks. Name "
            "more shocks, or leave some values free."
        )
    if not possible.all():
        fit.note(
            f"In {1 - possible.mean():.1%} of the draws the shocks cannot deliver the path. Those are left "
            "out."
        )
    return possible


def _with_interpretation(
    fit: StoredFit, table: pd.DataFrame, found: Scenario, shocks: list[str] | None
) -> pd.DataFrame:
    if not shocks:
        fit.note(
            "This is a forecast given news of the path, which all shocks help to meet. It is not the "
            "effect of a policy: a higher interest rate may go with higher growth. For that, name the "
            "shocks."
        )
        return table
    largest, chance = float(np.median(found.largest_shock)), float(np.median(found.tail_probability))
    fit.note(
        f"In the median draw of '{fit.model}', the path needs shocks ({', '.join(shocks)}) of up to "
        f"{largest:.1f} standard deviations, and shocks as unusual have a probability of {chance:.2g}."
    )
    if chance < UNUSUAL:
        fit.note("Warning: shocks so unusual may change how people behave, which the VAR cannot know.")
    if np.quantile(found.largest_shock, 0.99) > 10 * max(largest, 1):
        fit.note(
            "In some draws the shocks hardly move the path, and must be huge. Read the median, not the mean."
        )
    return table.assign(largest_shock=largest, tail_probability=chance)
