"""What a user should know before trusting the results: one sentence per fault and model, with the cure."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from clusterbvar.analysis.query import Query
from clusterbvar.convergence import FEWEST_EFFECTIVE_DRAWS, LARGEST_RHAT

LARGEST_EXPLOSIVE_SHARE = 0.25
LARGEST_PROBABILITY_AT_LIMIT = 0.05
LARGEST_PRIOR_SHARE = 0.25


class Breach(NamedTuple):
    """The fits of one model that break a limit, and the worst of them."""

    model: str
    fits: int
    value: float
    labels: dict[str, str]
    stable: bool
    chains: int | None


class Check(NamedTuple):
    variable: str
    limit: float
    sign: int
    """1 if values above the limit are the fault, -1 if those below."""
    sentence: Callable[[Breach, str], str]


def _disagree(worst: Breach, where: str) -> str:
    parts = "the two halves of the chain" if worst.chains == 1 else "the chains"
    return (
        f"{parts} disagree {where} (R-hat up to {worst.value:.2f}, for {worst.labels['parameter']}), so "
        "those results are unreliable. Raise burn and draws, or max_thin, under [sampler]."
    )


def _few_draws(worst: Breach, where: str) -> str:
    return (
        f"there are few effective draws {where} (as few as {worst.value:.0f}, for "
        f"{worst.labels['parameter']}), so those results are noisy. "
        "Raise draws, or max_thin, under [sampler]."
    )


def _explode(worst: Breach, where: str) -> str:
    if worst.stable:
        return (
            f"up to {worst.value:.0%} of the draws explode {where} and were left out, which changes the "
            "forecasts. Difference the trending series, or tighten the prior."
        )
    return (
        f"up to {worst.value:.0%} of the draws explode {where}, so long-run forecasts are unreliable. "
        "Difference the trending series, tighten the prior, or set stable = true."
    )


def _limit_binds(worst: Breach, where: str) -> str:
    return (
        f"max_regimes binds {where} (the most regimes allowed have probability up to {worst.value:.2f}), so "
        "breaks may be missed. Raise max_regimes."
    )


def _prior_outweighs(worst: Breach, where: str) -> str:
    return (
        f"the prior sets up to {min(worst.value, 1):.0%} of the error variance of {worst.labels['equation']} "
        f"{where}, so forecasts are too wide. Scale the series up (to percent, say), or lower psi.rate."
    )


CHECKS = (
    Check("rhat", LARGEST_RHAT, 1, _disagree),
    Check("ess", FEWEST_EFFECTIVE_DRAWS, -1, _few_draws),
    Check("explosive_share", LARGEST_EXPLOSIVE_SHARE, 1, _explode),
    Check("regime_count_probability", LARGEST_PROBABILITY_AT_LIMIT, 1, _limit_binds),
    Check("psi_mean", LARGEST_PRIOR_SHARE, 1, _prior_outweighs),
)


def warnings(query: Query) -> list[str]:
    grids: dict[str, list[str]] = defaultdict(list)
    for name, model in query.store.models.items():
        grids[model["base_name"]].append(name)
    return [*_exploded_samples(query), *_unfinished(query, grids), *_breaches(query, grids)]


def _exploded_samples(query: Query) -> Iterator[str]:
    truth = query.dataset("truth/summary")
    if truth is not None and (exploded := int((truth["exploded"].values == 1).sum())):
        yield (
            f"The simulated process exploded in {exploded} of {truth.sizes['replication']} samples, which "
            "are left out of every average. Make the coefficients, or their drift, smaller."
        )


def _unfinished(query: Query, grids: dict[str, list[str]]) -> Iterator[str]:
    progress = {one.model: one for one in query.store.progress()}
    causes: dict[str, Counter[str]] = defaultdict(Counter)
    for failure in query.store.failures():
        causes[query.store.models[failure.model]["base_name"]][failure.cause.strip().rstrip(".")] += 1
    for base, names in grids.items():
        total, done, failed = (
            sum(getattr(progress[n], x) for n in names) for x in ("total", "done", "failed")
        )
        if failed:
            cause = "".join(f": {text}" for text, _ in causes[base].most_common(1))
            mostly = ", most often" if len(causes[base]) > 1 else ""
            yield f"{base}: {failed} of {total} fits failed{mostly}{cause}. The table 'failures' lists them."
        if missing := total - done - failed:
            yield f"{base}: {missing} of {total} fits are not done. Run the job again to finish them."


def _breaches(query: Query, grids: dict[str, list[str]]) -> Iterator[str]:
    for base, names in grids.items():
        for check in CHECKS:
            found = [_breach(query, name, check) for name in names]
            breaches = [breach for breach, _ in found if breach]
            if breaches:
                worst = max(breaches, key=lambda breach: check.sign * breach.value)
                fits, total = sum(breach.fits for breach in breaches), sum(count for _, count in found)
                where = f"in {fits} of {total} fits" if total > 1 else "in its fit"
                where += f", worst in {worst.model}" if len(names) > 1 else ""
                yield f"{base}: {check.sentence(worst, where)}"


def _breach(query: Query, model: str, check: Check) -> tuple[Breach | None, int]:
    """The breach, if any, and the number of finished fits."""
    if not query.has(model, f"summary/{check.variable}"):
        return None, 0
    settings = query.store.models[model]["settings"]
    values: xr.DataArray = query.read(model, "summary", [check.variable])[check.variable]
    if "regime_count" in values.dims:
        if (settings.get("breaks") or {}).get("dates") is not None:
            return None, 0
        values = values.isel(regime_count=-1)
    if check.variable == "psi_mean":
        # A squared diagonal element is about (T + 2 shape) / (sum of squared errors + 2 rate).
        diagonal = values.sel(other_equation=values["equation"])
        rows = query.read(model, "summary", ["observations"])["observations"]
        values = 2 * settings["psi"]["rate"] * diagonal**2 / (rows + 2 * settings["psi"]["shape"])
    within_fit = [axis for axis in values.dims if axis not in ("replication", "origin")]
    finished = int(values.notnull().any(within_fit).sum())
    fits = int((check.sign * values > check.sign * check.limit).any(within_fit).sum())
    if not fits:
        return None, finished
    worst = values[np.unravel_index(np.nanargmax(check.sign * values.values), values.shape)]
    labels = {str(axis): str(label.values) for axis, label in worst.coords.items()}
    chains = settings.get("sampler", {}).get("chains")
    return Breach(model, fits, float(worst), labels, bool(settings.get("stable")), chains), finished
