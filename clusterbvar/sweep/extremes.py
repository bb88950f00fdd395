"""The warning about extreme observations, which is given before any work."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from clusterbvar.data import Panel
from clusterbvar.data.extremes import EXTREME, ExtremeDates, distances, find_episodes
from clusterbvar.data.grid import listed, toml_list
from clusterbvar.errors import InputError
from clusterbvar.models.base import Estimator
from clusterbvar.sweep.job import Member

MOST_EPISODES_NAMED = 4

_Fit = tuple[Member, Estimator]


def warn_of_extremes(panel: Panel, models: Iterable[_Fit]) -> Iterator[tuple[str, list[str]]]:
    """Yield each warning with the names of the models that meet its extreme observations unprepared."""
    distance = distances(panel.frame.drop(columns=panel.future.columns))
    distance = distance.loc[:, distance.max() > EXTREME]
    if distance.empty:
        return
    groups: dict[tuple[tuple[str, ...], bytes], list[_Fit]] = defaultdict(list)
    exposures = {}
    for member, estimator in models:
        exposed = ~member.model.handled_dates(distance.index)
        exposed[estimator.origins[-1] + 1 :] = False
        if window := member.forecast.window:
            exposed[: max(0, estimator.origins[0] + 1 - window)] = False
        seen = distance.loc[:, distance.columns.isin(estimator.series)].mul(exposed, axis=0)
        seen = seen.loc[:, seen.max() > EXTREME]
        if not seen.empty:
            key = tuple(seen.columns), (seen > EXTREME).to_numpy().tobytes()
            groups[key].append((member, estimator))
            exposures[key] = seen
    for key, fits in groups.items():
        yield _describe(exposures[key], fits), [member.name for member, _ in fits]


def _describe(distance: pd.DataFrame, fits: list[_Fit]) -> str:
    extreme = distance > EXTREME
    counts = extreme.sum(axis=1)
    episodes = find_episodes(distance, max(getattr(member.model, "lags", 1) for member, _ in fits))
    largest = sorted(episodes, key=lambda episode: -counts.loc[episode.first : episode.last].sum())
    # Of many dates, those at which the most series are extreme are named.
    dates = counts[counts > 0].sort_values(ascending=False, kind="stable").index
    named = [*sorted(dates[:6]), *dates[6:]]
    worst = distance.max().sort_values(ascending=False, kind="stable")
    return (
        f"{listed(worst.index, 3)} {'has' if len(worst) == 1 else 'have'} observations more than {EXTREME} "
        f"interquartile ranges from the median (up to {worst.iloc[0]:.0f}), in {listed(named, 6)}. "
        f"They can distort the estimates and widen every band. {_cure(largest, fits)}"
    )


def _cure(episodes: list[ExtremeDates], fits: list[_Fit]) -> str:
    """Say how to deal with the `episodes`, the largest first, by keys that these models would accept."""
    one_of_each = {member.base_name: (member, estimator) for member, estimator in fits}
    ranges = [str(episode) for episode in sorted(episodes[:MOST_EPISODES_NAMED])]
    span = {"start": str(episodes[0].first), "end": str(episodes[0].last), "each": True}
    skipping = {name for name, fit in one_of_each.items() if _accepts(fit, skip=ranges)}
    with_dummies = {name for name, fit in one_of_each.items() if _accepts(fit, dummies={"extreme": span})}
    volatile = {name for name, fit in one_of_each.items() if _accepts(fit, volatility={"outliers": True})}
    cures = []
    if volatile:
        where = "" if len(volatile) == len(one_of_each) else " in a var, ssvs or tvp model"
        cures.append(f'set volatility = {{ kind = "stochastic", outliers = true }}{where}')
    if skipping:
        part = " for the largest episodes" * (len(episodes) > MOST_EPISODES_NAMED)
        cures.append(f"set skip = {toml_list(ranges)}{part}")
    if with_dummies:
        table = f'{{ start = "{span["start"]}", end = "{span["end"]}", each = true }}'
        cures.append(f"give each date a dummy, as in dummies = {{ extreme = {table} }}")
    sentences = [f"To prevent that, {', or '.join(cures)}."] if cures else []
    if others := [repr(name) for name in one_of_each if name not in skipping | with_dummies]:
        sentences.append(
            f"For {listed(others, 3)}, leave those series out, or set start or end under [data]."
        )
    return " ".join(sentences)


def _accepts(fit: _Fit, **keys: object) -> bool:
    """Return whether the model could be fitted with these keys set."""
    member, estimator = fit
    try:
        type(member.model).parse(member.model.given() | keys).estimator(estimator.problem)
    except InputError:
        return False
    return True
