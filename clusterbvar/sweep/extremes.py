"""The warning about extreme observations, which is given before any work."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from clusterbvar.data import Panel
from clusterbvar.data.extremes import EXTREME, Episode, distances, find_episodes
from clusterbvar.data.grid import listed, toml_list
from clusterbvar.models.base import Estimator
from clusterbvar.sweep.job import Member

MOST_EPISODES_NAMED = 4


def warn_of_extremes(
    panel: Panel, models: Iterable[tuple[Member, Estimator]]
) -> Iterator[tuple[str, list[str]]]:
    """Yield each warning with the names of the models that meet its extreme observations unprepared."""
    distance = distances(panel.frame.drop(columns=panel.future.columns))
    distance = distance.loc[:, distance.max() > EXTREME]
    if distance.empty:
        return
    groups: dict[tuple[tuple[str, ...], bytes], list[Member]] = defaultdict(list)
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
            groups[key].append(member)
            exposures[key] = seen
    for key, members in groups.items():
        yield _describe(exposures[key], members), [member.name for member in members]


def _describe(distance: pd.DataFrame, members: list[Member]) -> str:
    extreme = distance > EXTREME
    counts = extreme.sum(axis=1)
    episodes = find_episodes(distance, max(getattr(member.model, "lags", 1) for member in members))
    largest = sorted(episodes, key=lambda episode: -counts.loc[episode.first : episode.last].sum())
    # Of many dates, those at which the most series are extreme are named.
    dates = counts[counts > 0].sort_values(ascending=False, kind="stable").index
    named = [*sorted(dates[:6]), *dates[6:]]
    worst = distance.max().sort_values(ascending=False, kind="stable")
    return (
        f"{listed(worst.index, 3)} {'has' if len(worst) == 1 else 'have'} observations more than {EXTREME} "
        f"interquartile ranges from the median (up to {worst.iloc[0]:.0f}), in {listed(named, 6)}. "
        f"They can distort the estimates and widen every band. {_cure(largest, members)}"
    )


def _cure(episodes: list[Episode], members: list[Member]) -> str:
    """Say how to deal with the `episodes`, the largest first, in the keys that these models have."""
    keys = {member.base_name: type(member.model).model_fields for member in members}
    largest, cures = episodes[0], []
    if any("skip" in own for own in keys.values()):
        ranges = toml_list(map(str, sorted(episodes[:MOST_EPISODES_NAMED])))
        part = " for the largest episodes" * (len(episodes) > MOST_EPISODES_NAMED)
        cures.append(f"Set skip = {ranges}{part}")
        if any("dummies" in own for own in keys.values()):
            span = f'start = "{largest.first}", end = "{largest.last}", each = true'
            cures[-1] += f", or give each date a dummy, as in dummies = {{ extreme = {{ {span} }} }}"
    if others := [name for name, own in keys.items() if "skip" not in own]:
        cures.append(
            f"'{others[0]}' cannot skip dates: leave those series out, or set start or end under [data]"
        )
    return ". ".join(cures) + "."
