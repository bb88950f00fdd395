"""The job file."""

import copy
import itertools
import json
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BeforeValidator, Field, NonNegativeInt, SerializeAsAny, field_validator, model_validator

from clusterbvar.core.shocks import Identifications
from clusterbvar.data import Data
from clusterbvar.data.fetch import is_url
from clusterbvar.data.instruments import with_instrument_values
from clusterbvar.errors import InputError, SettingError
from clusterbvar.limits import MAX_DEPTH, MAX_GRID, MAX_MODELS
from clusterbvar.models.base import Forecast, Model, Sampler
from clusterbvar.models.kinds import KINDS, model_class
from clusterbvar.settings import Settings, plain, read_toml
from clusterbvar.store.files import expanded
from clusterbvar.sweep.pools import Pool
from clusterbvar.sweep.simulate import Simulate

RESERVED_NAMES = ("data", "truth", "ledger", "zarr.json")

PathLike = str | os.PathLike[str]
S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Member:
    """One model of a job, or one point of a model's grid, with the job's shared settings filled in."""

    name: str
    base_name: str
    swept: dict[str, Any]
    model: Model
    forecast: Forecast
    sampler: Sampler

    def resolved(self) -> dict[str, Any]:
        """Return every setting that the results depend on, defaults included."""
        settings = self.model.model_dump(mode="json", exclude={"grid"})
        settings["forecast"] = self.forecast.model_dump(mode="json")
        if "sampler" in settings:
            settings["sampler"] = self.sampler.model_dump(mode="json")
        return settings


def _as_text(given: Any) -> Any:
    return os.fspath(given) if isinstance(given, os.PathLike) else given


class Job(Settings):
    """The data, the models and the forecasts wanted. The arguments are the keys of a job file.

    Parameters
    ----------
    store : str or path, optional
        The folder or ``s3://`` URL that receives the results.
    seed : int, default 0
        The seed of every random number.
    data : Data or dict, optional
        The files, series and transformations.
    simulate : Simulate or dict, optional
        A VAR to draw samples from, in place of `data`.
    forecast : Forecast or dict, optional
        The origins, horizons and quantiles of all models.
    sampler : Sampler or dict, optional
        The length and number of the chains of all sampled models.
    models : dict
        The models by name, each as a model object or as a dict with a ``kind``.
    pools : dict, optional
        Mixtures of the models' forecasts by name, each as a `Pool` or a dict.
    shocks : dict, optional
        Identifications by name, each with its shocks' restrictions. No fit depends on them.

    Examples
    --------
    >>> import clusterbvar as cb
    >>> job = cb.Job(forecast={"horizons": [1, 4]}, models={"ols": cb.OLS(grid={"lags": [1, 2]})})
    >>> list(job.members())
    ['ols[lags=1]', 'ols[lags=2]']
    """

    store: Annotated[Annotated[str, Field(min_length=1)] | None, BeforeValidator(_as_text)] = None
    seed: NonNegativeInt = 0
    data: Data | None = None
    simulate: Simulate | None = None
    forecast: Forecast = Forecast()
    sampler: Sampler = Sampler()
    models: dict[str, SerializeAsAny[Model]]
    pools: dict[str, Pool] = {}
    shocks: Identifications = {}

    @classmethod
    def load(cls, path: PathLike, store: PathLike | None = None, data: PathLike | None = None) -> "Job":
        """Read a job file.

        Parameters
        ----------
        path : str or path
            The TOML file. Relative paths in it start at its folder.
        store, data : str or path, optional
            A store and a data file to use in place of the job's own.
        """
        path = Path(path)
        job = cls.parse({"store": f"{path.stem}.zarr"} | read_toml(path, "job file"), f"{path}: ")
        return job.rooted(path.parent).redirected(store, data)

    def rooted(self, folder: Path) -> "Job":
        """Return this job with its relative paths started at `folder`."""
        changes: dict[str, Any] = {}
        if self.store:
            changes["store"] = _absolute(self.store, folder)
        if self.data:
            changes["data"] = self.data.rooted(folder.absolute())
        if self.shocks:
            # The store keeps an instrument's values, so that a query needs no file.
            changes["shocks"] = {
                name: with_instrument_values(each, folder) for name, each in self.shocks.items()
            }
        return self.model_copy(update=changes)

    def redirected(self, store: PathLike | None, data: PathLike | None) -> "Job":
        """Return this job with another store or data file, relative to the working folder."""
        changes: dict[str, Any] = {}
        if store is not None:
            changes["store"] = _absolute(store, Path())
        if data is not None:
            if self.simulate:
                raise InputError("This job simulates its data, so it takes no data file. Leave that out.")
            given = self.data.given() if self.data else {}
            given["path"] = _absolute(data, Path())
            # A job's other files usually lie with its main one.
            for entry in given.get("series", {}).values():
                if (own := entry.get("path")) and not is_url(own) and not Path(own).exists():
                    beside = Path(given["path"]).with_name(Path(own).name)
                    entry["path"] = str(beside) if beside.exists() else own
            changes["data"] = Data.parse(given)
        return self.model_copy(update=changes)

    @field_validator("models", mode="before")
    @classmethod
    def _parse_models(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not given:
            raise ValueError('name at least one model, in a table such as [models.mine] with kind = "var".')
        return {name: _parse_model(name, settings) for name, settings in given.items()}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.data and self.simulate:
            raise ValueError("a job has [data] or [simulate], not both. Remove one.")
        sizes = {name: math.prod(map(len, model.grid.values())) for name, model in self.models.items()}
        for name, size in sizes.items():
            if size > MAX_GRID:
                points = f"{size:,}" if size < 10**15 else "countless"
                raise SettingError(
                    ["models", name, "grid"], f"it has {points} points. Keep it to {MAX_GRID:,}."
                )
            if any(key.count(".") > MAX_DEPTH for key in self.models[name].grid):
                raise SettingError(["models", name, "grid"], f"a key has over {MAX_DEPTH} dots. Remove some.")
        if (count := sum(sizes.values())) > MAX_MODELS:
            raise ValueError(f"the job has {count:,} models, and the limit is {MAX_MODELS:,}. Split it.")
        self.members()
        return self

    def members(self) -> dict[str, Member]:
        """Return the models by name, with one model for each point of a grid."""
        # Every replication's draws would fill a disk, so a Monte Carlo study keeps them only on request.
        sampler = _overlay(Sampler(keep="none"), self.sampler) if self.simulate else self.sampler
        members: dict[str, Member] = {}
        folded: set[str] = set()
        for base_name, base in self.models.items():
            for name, swept, model in _grid_points(base_name, base):
                # Some file systems ignore case.
                if name.casefold() in folded:
                    raise ValueError(
                        f"two models are named '{name}'. Rename one, or drop a repeat from its grid."
                    )
                folded.add(name.casefold())
                forecast = _overlay(self.forecast, model.forecast)
                own_sampler = _overlay(sampler, getattr(model, "sampler", None))
                members[name] = Member(name, base_name, swept, model, forecast, own_sampler)
        return members


def _absolute(place: PathLike, folder: Path) -> str:
    text = os.fspath(place)
    return text if is_url(text) else os.path.normpath(folder.absolute() / expanded(text))


def _overlay(shared: S, own: S | None) -> S:
    changes = {key: getattr(own, key) for key in own.model_fields_set} if own else {}
    return shared.model_copy(update=changes)


def _parse_model(name: str, settings: Any) -> Model:
    if not str(name).strip() or str(name).casefold() in RESERVED_NAMES:
        raise ValueError(f"a model cannot be named '{name}', which the store uses itself. Rename it.")
    if isinstance(settings, Model):
        return settings
    if not isinstance(settings, Mapping):
        raise SettingError([name], "each model needs a table of its own, such as [models.mine].")
    if "kind" not in settings:
        raise SettingError([name], f"the key 'kind' is required. Choose from: {', '.join(KINDS)}.")
    try:
        kind = model_class(settings["kind"])
    except InputError as error:
        raise SettingError([name], str(error)) from None
    for shared, table in (("sampler", Sampler), ("forecast", Forecast)):
        for key in settings:
            if key in table.model_fields and key not in kind.model_fields and shared in kind.model_fields:
                raise SettingError([name], f"unknown key '{key}'. Write it as {shared} = {{ {key} = ... }}.")
    for key in (key for key in settings if key not in kind.model_fields):
        if takers := [other for other, model in KINDS.items() if key in model.model_fields]:
            cure = f"Remove it, or choose a kind that takes it: {', '.join(takers)}."
            raise SettingError([name], f"unknown key '{key}' for the kind {settings['kind']}. {cure}")
    return _parse_at([name], kind, settings)


def _parse_at(keys: list[str], kind: type[Model], settings: Mapping[str, Any]) -> Model:
    try:
        return kind.parse(settings)
    except SettingError as error:
        raise SettingError(keys + error.keys, error.fault) from None


def _grid_points(name: str, model: Model) -> list[tuple[str, dict[str, Any], Model]]:
    """Return the name, swept values and model of each combination of the grid's values."""
    if not model.grid:
        return [(name, {}, model)]
    points, shared = [], {key: value for key, value in model.given().items() if key != "grid"}
    for values in itertools.product(*model.grid.values()):
        swept = plain(dict(zip(model.grid, values, strict=True)))
        settings = copy.deepcopy(shared)
        for key, value in swept.items():
            _assign(settings, key.split("."), copy.deepcopy(value))
        label = f"{name}[{','.join(f'{key}={_label(value)}' for key, value in swept.items())}]"
        points.append((label, swept, _parse_at(["models", name, "grid"], type(model), settings)))
    return points


def _assign(settings: dict[str, Any], keys: list[str], value: Any) -> None:
    for key in keys[:-1]:
        if not isinstance(settings.get(key), dict):
            settings[key] = {}
        settings = settings[key]
    settings[keys[-1]] = value


def _label(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}={_label(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "+".join(map(_label, value)) or "none"
    return value if isinstance(value, str) else json.dumps(value)
