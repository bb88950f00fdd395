"""Forecasts given a future path of some variables, which all shocks or only chosen ones deliver.

Given a draw, the future is y = μ + Rε with standard normal shocks ε, and the path restricts Cε. The chosen
shocks move as little as they can to meet it, and the others keep their distribution (Antolín-Díaz, Petrella
and Rubio-Ramírez, 2021). With all shocks chosen, that is the usual Gaussian conditional.

There are D draws, S steps, n variables, C targets and J chosen shocks.
"""

import math
from typing import Literal, NamedTuple, Unpack

import numpy as np
import pandas as pd
from scipy.special import chdtrc, log_ndtr, logsumexp, ndtri_exp, softmax

from clusterbvar.analysis.frames import quantile_column
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.identification import ShockOptions, identify
from clusterbvar.analysis.structural.options import Levels, Order, Steps
from clusterbvar.analysis.structural.targets import Paths, Targets, read_targets
from clusterbvar.core import variables
from clusterbvar.core.draws import BLOCK_VALUES, VARDraws
from clusterbvar.errors import InputError
from clusterbvar.kernels.mixture import LEAST_POINTS, Mixture, sorted_quantiles

FEW_EFFECTIVE_DRAWS = 200
# For each draw, so many paths within the bands are proposed, and one of them is kept.
BAND_PROPOSALS = 32
UNUSUAL = 0.05
MOST_VALUES_A_DRAW = 2**24


class Conditioned(NamedTuple):
    """What each draw says of the future, given the targets."""

    mean: np.ndarray
    """(D, S, n), as is `sd`."""
    sd: np.ndarray
    log_density: np.ndarray
    """(D,): of the targets, up to a constant."""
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
    targets = read_targets(fit, path)
    length = max(steps or fit.horizons[-1], targets.length)
    draws, impact = _futures(fit, length, shocks, options)
    found = _condition_in_blocks(fit, draws, targets, length, impact)
    weight = np.log(draws.probability if len(found.mean) == len(draws) else np.ones(len(found.mean)))
    if (weights or ("equal" if shocks else "path")) == "path":
        weight += found.log_density
    weight = softmax(np.where(_deliverable(fit, found, shocks), weight, -np.inf))
    if (effective := 1 / (weight @ weight)) < min(FEW_EFFECTIVE_DRAWS, len(weight) / 2):
        fit.note(
            f"The path is so unlikely under '{fit.model}' that about {effective:.0f} of {len(weight):,} "
            "draws "
            'carry the weight. Store more draws, or set weights = "equal".'
        )
    found, weight = Conditioned(*(values[weight > 0] for values in found)), weight[weight > 0]

    levels, mixture, rows = fit.levels(quantiles), Mixture(weight, np.random.default_rng(0)), []
    exact = {
        (step, variable): low for step, variable, low, high in zip(*targets[:4], strict=True) if low == high
    }
    for variable, step in np.ndindex(len(fit.variables), steps or length):
        mean, sd = found.mean[:, step, variable], found.sd[:, step, variable]
        if (value := exact.get((step, variable))) is None:
            summary = [*mixture.moments(mean, sd), *sorted_quantiles(mixture.points(mean, sd), levels)]
        else:
            summary = [value, 0.0, *[value] * len(levels)]
        rows.append([fit.variables[variable], step + 1, fit.date(step + 1), *summary])
    table = pd.DataFrame(
        rows, columns=["variable", "horizon", "date", "mean", "sd", *map(quantile_column, levels)]
    )
    table["baseline"] = np.tensordot(draws.probability, draws.means(steps or length), 1).T.ravel()
    return _with_interpretation(fit, table, found, shocks)


def _futures(
    fit: StoredFit, steps: int, chosen: list[str] | None, options: ShockOptions
) -> tuple[VARDraws, np.ndarray | None]:
    """The VARs over the `steps`, and the impacts (D, S|1, n, J) of the `chosen` shocks."""
    held = 4 * steps * len(fit.variables)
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
    draws = fit.future(shocks.parameters, steps, breaks=False)
    return draws, shocks.impact(draws)[..., [shocks.position(name) for name in dict.fromkeys(chosen)]]


def _condition_in_blocks(
    fit: StoredFit, draws: VARDraws, targets: Targets, steps: int, impact: np.ndarray | None
) -> Conditioned:
    n = len(fit.variables)
    if (values := steps * n * (n + 3 * len(targets.step))) > MOST_VALUES_A_DRAW:
        raise InputError(
            f"{len(targets.step):,} values over {steps} steps would not fit in memory. Give a shorter path."
        )
    which = np.arange(len(draws))
    if targets.has_bands and len(draws) < LEAST_POINTS:  # each draw gives one path within the bands
        which = draws.spread_evenly(len(draws) * math.ceil(LEAST_POINTS / len(draws)))
    rng, parts = np.random.default_rng(0), []
    try:
        for part in np.array_split(which, min(len(which), math.ceil(len(which) * values / BLOCK_VALUES))):
            parts.append(
                condition(draws.take(part), targets, steps, None if impact is None else impact[part], rng)
            )
    except np.linalg.LinAlgError:
        raise InputError(
            f"Some draws of '{fit.model}' explode over this path. Shorten it, or fit with stable = true."
        ) from None
    return Conditioned(*map(np.concatenate, zip(*parts, strict=True)))


def condition(
    draws: VARDraws, targets: Targets, steps: int, impact: np.ndarray | None, rng: np.random.Generator
) -> Conditioned:
    """Each draw's future given the `targets`, delivered by the shocks with this `impact` or else by all."""
    count, cells = len(targets.step), (slice(None), targets.step, targets.variable)
    chosen = np.zeros((count, steps, draws.recent.shape[1]))
    chosen[np.arange(count), targets.step, targets.variable] = 1
    loadings = draws.loadings(chosen).transpose(0, 2, 3, 1)
    # The VAR turns errors into paths, and so turns the targets' covariances with the errors into
    # their covariances (D, S, n, C) with the whole path.
    with_path = draws.propagate(draws.sigma @ loadings)
    baseline, covariance = draws.means(steps), with_path[cells]
    gap, log_density = _draw_gaps(baseline[cells], np.linalg.cholesky(covariance), targets, rng)

    delivered, possible = with_path, np.ones(len(draws), dtype=bool)
    if impact is not None:
        delivered = draws.propagate(impact @ (impact.mT @ loadings))
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        possible = np.linalg.eigvalsh(whiten @ delivered[cells] @ whiten.mT)[:, 0] > 1e-10
    inverse = np.linalg.inv(np.where(possible[:, None, None], delivered[cells], covariance))
    gain, multiplier = delivered @ inverse[:, None], np.einsum("dij,dj->di", inverse, gap)
    variance = np.einsum("dsii->dsi", draws.covariances(steps))
    variance = variance + np.einsum("dsnc,dsnc->dsn", gain, gain @ covariance[:, None] - 2 * with_path)
    largest = np.zeros(len(draws))
    if impact is not None:
        largest = np.abs(np.einsum("dsjc,dc->dsj", impact.mT @ loadings, multiplier)).max(axis=(1, 2))
    return Conditioned(
        baseline + np.einsum("dsnc,dc->dsn", gain, gap),
        np.sqrt(np.maximum(variance, 0)),
        log_density,
        np.where(possible, largest, np.nan),
        chdtrc(count, np.vecdot(gap, multiplier)),
    )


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


def _deliverable(fit: StoredFit, found: Conditioned, shocks: list[str] | None) -> np.ndarray:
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
    fit: StoredFit, table: pd.DataFrame, found: Conditioned, shocks: list[str] | None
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
