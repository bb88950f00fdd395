"""A program written against release 0.1.0. It uses only what that release's docs show, and must never change.

    python tests/released/program.py FOLDER

It prints, as JSON, every name, key, flag, column and stored variable that it met. surface.json is what it
printed under that release.
"""

import inspect
import json
import sys
import warnings
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from click.testing import CliRunner

import clusterbvar as cb
from clusterbvar.cli import main as command
from clusterbvar.cluster import connect
from clusterbvar.kernels.gaussian import gaussian_forecast
from clusterbvar.models.base import Estimator, Model, forecast_outputs

SAMPLER = {"draws": 40, "burn": 10, "chains": 2}
MODELS = {
    "ols": {"kind": "ols", "trend": True, "dummies": {"d": {"start": "2000Q1", "end": "2001Q4"}}},
    "walk": {"kind": "random_walk"},
    "dds": {"kind": "dds", "targets": ["a"], "lags": 1, "training": 30, "engine": "shared"},
    "var": {"kind": "var", "selection": {}, "steady_state": {"mean": 0, "sd": 1}, "grid": {"lags": [1, 2]}},
    "ssvs": {"kind": "ssvs"},
    "breaks": {"kind": "ssvs", "breaks": {"max_regimes": 3}},
    "tvp": {"kind": "tvp", "keep_paths": 2},
}
TABLES = """forecasts scores relative diebold_mariano mcs mcs_summary coverage pits bic coefficients
covariance psi steady_state paths breaks regime_count regimes regime_coefficients regime_covariance regime_psi
selection inclusion dimension top_models diagnostics models failures"""
QUESTIONS = {
    "hit_rates": {"event": "a rises and b > 0"},
    "irf": {"model": "ssvs", "steps": 3, "identification": "recursive", "order": ["b"], "quantiles": [0.1]},
    "fevd": {"model": "ols", "steps": 3, "identification": "generalised"},
    "event": {"model": "tvp", "event": "a[1..2] > 0 and b falls", "horizon": 6},
    "conditional": {"model": "breaks", "path": {"a": [1, None, 0]}, "steps": 4, "weights": "equal"},
    "kl": {"model": "ssvs", "other": "breaks", "steps": 2, "paths": 20},
}
STUDY_TABLES = "study_coefficients study_psi study_steady_state true_model forecast_gain"
FIGURES = "fan relative pits inclusion_map inclusion dimension breaks paths steady_state irf traces"


class Mean(Model):
    kind: Literal["mean"] = "mean"

    def estimator(self, problem):
        return MeanEstimator(problem, problem.series(self.variables))


class MeanEstimator(Estimator):
    outputs = forecast_outputs()

    def __init__(self, problem, series):
        self.problem, self.series, self.origins = problem, series, problem.origins()
        forecast = problem.forecast
        self.axes = {"horizon": forecast.horizons, "variable": series, "quantile": forecast.quantiles}

    def run(self, origin, step, inputs):
        seen = self.problem.data[self.series][: origin + 1]
        actual = self.problem.actual(origin, self.series)
        mean, covariance = (np.stack([moment] * len(actual)) for moment in (seen.mean(), seen.cov()))
        return gaussian_forecast(mean, covariance, actual, self.problem.forecast.quantiles)

    def seconds(self, origin):
        return 0.001


def keys_of(settings):
    """The keys of a table of settings and of all tables within it, without the names of their classes."""
    schema = settings.model_json_schema()

    def walk(node, path):
        node = schema["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        for key, inner in node.get("properties", {}).items():
            yield f"{path}{key}"
            yield from walk(inner, f"{path}{key}.")
        for inner in (
            *node.get("anyOf", ()),
            *node.get("oneOf", ()),
            node.get("items"),
            node.get("additionalProperties"),
        ):
            if isinstance(inner, dict):
                yield from walk(inner, path)

    return sorted(set(walk(schema, "")))


def run(folder):
    values = np.random.default_rng(0).standard_normal((60, 2))
    frame = pd.DataFrame(values, pd.period_range("1995Q1", periods=60, freq="Q", name="date"), ["a", "b"])
    frame.to_csv(folder / "data.csv")
    forecast = cb.Forecast(horizons=[1, 2], first_origin="2007Q4")
    job = cb.Job(
        store=folder / "job.zarr",
        seed=1,
        data=cb.Data(path=folder / "data.csv"),
        forecast=forecast,
        sampler=cb.Sampler(**SAMPLER),
        models=MODELS,
    )
    process = cb.Simulate(
        observations=40, replications=2, coefficients=[[0.5, 0], [0, 0.5]], steady_state=[1, 1]
    )
    models = {"ols": cb.OLS(), "ssvs": cb.SSVS(), "var": cb.VAR(steady_state={"mean": 1, "sd": 1})}
    with connect(workers=1) as client:
        cb.run(job, client=client, progress=False)
        study = cb.run(
            cb.Job(store=folder / "study.zarr", simulate=process, sampler=SAMPLER, models=models),
            client=client,
        )
    results = cb.open(folder / "job.zarr")

    found = {f"table {name}": list(results.table(name)) for name in TABLES.split()}
    found |= {f"table {name}": list(results.table(name, **options)) for name, options in QUESTIONS.items()}
    found |= {f"table {name}": list(study.table(name)) for name in STUDY_TABLES.split()}
    found["figures"] = [name for name in FIGURES.split() if results.plot(name).axes]
    found["report"] = [results.report(folder / "report.html").name]
    for node in (*results.tree.subtree, *study.tree["truth"].subtree):
        found[f"stored {node.path}"] = [f"{name}{array.dims}" for name, array in node.data_vars.items()]

    found["names"] = sorted(cb.__all__)
    found["Results"] = [name for name in dir(cb.Results) if not name.startswith("_")]
    for function in (cb.fit, cb.run, cb.open, cb.Job.load, connect):
        found[f"arguments {function.__name__}"] = list(inspect.signature(function).parameters)
    for name in ["Job", "DDS", "VAR", "SSVS", "TVP", "OLS", "RandomWalk"]:
        found[f"keys {name}"] = keys_of(getattr(cb, name))
    for name, each in command.commands.items():
        found[f"flags {name}"] = [flag for parameter in each.params for flag in parameter.opts]

    arguments = f"show {folder / 'job.zarr'} scores --model ols --where date=2008.. --format csv".split()
    found["csv"] = CliRunner().invoke(command, arguments).stdout.splitlines()[0].split(",")
    # These two are the same whatever the random numbers.
    own = cb.fit(folder / "data.csv", Mean(), forecast=forecast).table("scores", variable="a", horizon=1)
    ols = results.table("forecasts", model="ols", origin="last", variable="b", horizon=2)
    found["values"] = [round(own["msfe"].item(), 9), round(ols["mean"].item(), 9), round(ols["sd"].item(), 9)]
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(
        "{"
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(each)}" for key, each in run(Path(sys.argv[1])).items())
        + "}"
    )
