"""A study is a job together with its data. Building one checks every model before any work."""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import pandas as pd
import tomli_w

from clusterbvar.data import Data, Panel, load_panel
from clusterbvar.data.frozen import freeze
from clusterbvar.errors import FitError, InputError
from clusterbvar.limits import MAX_FITS
from clusterbvar.models.base import Estimator, Problem
from clusterbvar.models.edge import check_real_time
from clusterbvar.sweep.extremes import warn_of_extremes
from clusterbvar.sweep.job import Job
from clusterbvar.sweep.simulate import Truth

TRUTH = "truth"


class Study:
    """A job, its data, and an estimator for each of its models."""

    def __init__(self, job: Job, panel: Panel) -> None:
        self.job, self.panel = job, panel
        self.members = job.members()
        self.replications = job.simulate.replications if job.simulate else 0
        self._estimators: dict[str, Estimator] = {}
        self._replicated = lru_cache(maxsize=8)(self._replicate)

    @classmethod
    def from_job(cls, job: Job, source: Any = None) -> "Study":
        """Read the data, from `source` (a DataFrame or xarray object) if given, and check every model."""
        if job.simulate and source is not None:
            raise InputError("This job simulates its data, so it takes no other. Leave that out.")
        study = cls(job, simulated_panel(job) if job.simulate else _read(job, source))
        for name in study.names:
            study.estimator(name)
        base_names = {name: member.base_name for name, member in study.members.items()}
        for name, pool in job.pools.items():
            pool.check(name, [study.estimator(model) for model in pool.members(name, base_names)])
            if pool.weights != "equal" and job.data and job.data.outcome == "latest":
                raise InputError(
                    f"The pool '{name}' learns its weights from outcomes, but no origin knew the latest "
                    'release. Set outcome = "first" or a number under [data], or weights = "equal".'
                )
        if study.fit_count > MAX_FITS:
            raise InputError(
                f"The job has {study.fit_count:,} fits, and the limit is {MAX_FITS:,}. "
                "Take fewer replications or models, or a later first_origin."
            )
        return study

    @property
    def fit_count(self) -> int:
        estimators = map(self.estimator, self.members)
        origins = sum(1 if each.all_origins_at_once else len(each.origins) for each in estimators)
        return origins * max(1, self.replications)

    @property
    def notices(self) -> list[str]:
        """What the data and the models have to say before any work. Models that agree share a notice."""
        fits = ((member, self.estimator(name)) for name, member in self.members.items())
        models = defaultdict(list, () if self.job.simulate else warn_of_extremes(self.panel, fits))
        for name in self.members:
            for notice in self.estimator(name).notices():
                models[notice].append(name)
        return [*self.panel.notices, *(f"{name_models(names)}: {text}" for text, names in models.items())]

    @property
    def names(self) -> list[str]:
        """The names of the models, led by ``truth`` in a Monte Carlo study, whose samples are tasks too."""
        return [TRUTH] * bool(self.job.simulate) + list(self.members)

    @cached_property
    def dates(self) -> list[str]:
        return [str(date) for date in self.panel.frame.index]

    def estimator(self, name: str, replication: int = 0) -> Estimator:
        """Return a model's estimator. In a Monte Carlo study, replication 0 is noise of the right shape."""
        if replication:
            return self._replicated(name, replication)
        if name not in self._estimators:
            try:
                self._estimators[name] = self._build(self._problem(name))
            except InputError as error:
                raise InputError(f"Model '{name}': {error}") from None
        return self._estimators[name]

    def _replicate(self, name: str, replication: int) -> Estimator:
        process, problem = self.job.simulate, replace(self._problem(name), replication=replication)
        if process and name != TRUTH:
            path = process.path(self.job.seed, replication)
            if path.exploded:
                raise FitError(
                    f"The simulated sample exploded: it passed {process.explosion_limit():,.0f}. "
                    "Lower the coefficients or their drift, or raise simulate.limit."
                )
            problem = replace(problem, data=process.frame(path.values))
        return self._build(problem)

    def _build(self, problem: Problem) -> Estimator:
        if self.job.simulate and problem.name == TRUTH:
            return Truth(self.job.simulate, problem)
        model = self.members[problem.name].model
        check_real_time(estimator := model.estimator(problem), model.kind)
        return estimator

    def _problem(self, name: str) -> Problem:
        owner = self.members.get(name, self.job)
        frame, future = self.panel.frame, self.panel.future
        known: dict[str, Any] = {"truth": self._truth, "series_info": self.panel.series}
        known["real_time"] = self.panel.real_time
        return Problem(name, frame, future, owner.forecast, owner.sampler, self.job.seed, **known)

    @cached_property
    def _truth(self) -> dict[str, pd.DataFrame] | None:
        return self.job.simulate.truth() if self.job.simulate else None

    def frozen(self, store: str | None = None) -> dict[str, str]:
        """Return the job and its data as self-contained files, by name, for a driver that starts later."""
        job = _without_none(self.job.given()) | {"store": store or self.job.store}
        if self.job.simulate:
            return {"job.toml": tomli_w.dumps(job)}
        panel = self.panel
        job["data"], files = freeze(
            panel.frame, panel.future, panel.series, panel.untransformed, panel.real_time
        )
        return {"job.toml": tomli_w.dumps(job)} | files


def name_models(names: list[str]) -> str:
    """Name the first three of some models, as the start of a sentence."""
    others = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return f"Model{'s' * (len(names) > 1)} {', '.join(map(repr, names[:3]))}{others}"


def simulated_panel(job: Job) -> Panel:
    assert job.simulate
    return Panel(job.simulate.stand_in(), pd.DataFrame(), [])


def _read(job: Job, source: Any) -> Panel:
    if job.data is None and source is None:
        raise InputError(
            'The job has no data. Add a [data] table with path = "file.csv" (an empty one takes the '
            "bundled US data), or a [simulate] table."
        )
    models = [member.model for member in job.members().values()]
    lists = [model.modelled_series() for model in models]
    named = list(dict.fromkeys(name for names in lists for name in names or ()))
    exogenous = list(dict.fromkeys(name for model in models for name in model.exogenous_series()))
    modelled = None if any(names is None for names in lists) else named
    return load_panel(job.data or Data(), source, modelled=modelled, exogenous=exogenous)


def _without_none(value: Any) -> Any:
    """TOML has no None; an absent key means the same."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
