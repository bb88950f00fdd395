"""What a user should know before trusting the results: one warning per fault and model, with its cure."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from clusterbvar.analysis.query import Query
from clusterbvar.analysis.report import plausibility  # noqa: F401 (it registers its checks)
from clusterbvar.analysis.report.checks import CHECKS, Check
from clusterbvar.core import variables as stored


@np.errstate(all="ignore")
def warnings(query: Query) -> list[str]:
    """Return the warnings about the chosen models. The models of a grid share theirs."""
    grids: dict[str, list[str]] = defaultdict(list)
    for name in query.chosen:
        grids[query.models[name]["base_name"]].append(name)
    found = [*_exploded_samples(query), *_unfinished(query, grids)]
    for base, names in grids.items():
        found += [f"{base}: {text}" for check in CHECKS if (text := _run_check(query, names, check))]
    return found


def _exploded_samples(query: Query) -> Iterator[str]:
    truth = query.truth
    if truth is not None and (exploded := int((truth[stored.exploded.name].values == 1).sum())):
        yield (
            f"The simulated process exploded in {exploded} of {truth.sizes['replication']} samples, which "
            "are left out of every average. Make the coefficients, or their drift, smaller."
        )


def _unfinished(query: Query, grids: dict[str, list[str]]) -> Iterator[str]:
    causes: dict[str, Counter[str]] = defaultdict(Counter)
    for failure in query.store.failures():
        causes[query.models[failure.model]["base_name"]][failure.cause.strip().rstrip(".")] += 1
    progress = query.store.progress()
    for base, names in grids.items():
        total, done, failed = (
            sum(getattr(one, count) for one in progress if one.model in names)
            for count in ("total", "done", "failed")
        )
        if failed:
            cause = "".join(f": {text}" for text, _ in causes[base].most_common(1))
            mostly = ", most often" if len(causes[base]) > 1 else ""
            yield f"{base}: {failed} of {total} fits failed{mostly}{cause}. The table 'failures' lists them."
        if missing := total - done - failed:
            yield f"{base}: {missing} of {total} fits are not done. Run the job again to finish them."


def _run_check(query: Query, models: list[str], check: Check) -> str | None:
    """Return the check's warning about the worst fit of the `models`, or None if all pass."""
    total, failing, worst = 0, 0, []
    for model in models:
        if not query.has(model, check.needs) or (measure := check.measure(query, model)) is None:
            continue
        excess = (measure.values - measure.limit) * (-1 if measure.is_minimum else 1)
        within_fit = [axis for axis in excess.dims if axis not in ("replication", "origin")]
        total += int(excess.notnull().any(within_fit).sum())
        if count := int((excess > 0).any(within_fit).sum()):
            failing += count
            cell = np.unravel_index(np.nanargmax(excess.values), excess.shape)
            worst.append((float(excess[cell]), model, measure, measure.values[cell]))
    if not worst:
        return None
    _, model, measure, value = max(worst, key=lambda found: found[0])
    where = f"in {failing} of {total} fits" if total > 1 else "in its fit"
    return measure.explain(value, where + (f", worst in {model}" if len(models) > 1 else ""))
