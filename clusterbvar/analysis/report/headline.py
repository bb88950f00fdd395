"""The few short tables that sum up a run, however many models and series it has."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import pandas as pd

from clusterbvar.analysis.answers import make_table
from clusterbvar.analysis.frames import labels
from clusterbvar.analysis.query import JOINT, NotApplicable, Query
from clusterbvar.analysis.tables.samples import JOINT_OF
from clusterbvar.analysis.window import describe_window

MAX_ROWS = 24
MAX_MODELS = 8
MAX_VARIABLES = 6
LONGEST_NAME = 30


class Section(NamedTuple):
    title: str
    table: pd.DataFrame
    note: str = ""


def headline(query: Query) -> list[Section]:
    parts = _study(query) if query.truth is not None else _forecasting(query)
    return [section for section in parts if len(section.table)]


def leading_variables(query: Query) -> list[str]:
    """Return the variables that pass the filter, led by those that most models forecast."""
    counts = Counter(name for model in query.chosen + query.pools for name in query.labels(model, "variable"))
    names = [name for name, _ in counts.most_common()]
    return list(compress(names, query.mask("variable", names)))


def _forecasting(query: Query) -> Iterator[Section]:
    every = leading_variables(query)
    variables = every[:MAX_VARIABLES]
    scores = make_table(
        query,
        "scores",
        variable=[*variables, JOINT] if any(map(query.has_joint, query.chosen)) else variables,
    )
    notes = [note for note in scores.attrs["notes"] if JOINT_OF not in note]
    left_out = pd.Series(False, scores.index)
    if JOINT_OF in scores:
        left_out = scores[JOINT_OF].notna() & (scores[JOINT_OF] != scores[JOINT_OF].mode()[0])
    other_models, scores = scores["model"][left_out].unique(), scores[~left_out]
    shown, ranked = _short_scores(scores)
    whole = len(shown) == len(scores) and variables == every
    title = "Scores" if len(set(shown["horizon"])) != 1 else f"Scores at horizon {shown['horizon'].iloc[0]}"
    columns = ["variable", "model", "horizon", "n", "msfe", "mafe", "log_score", "crps"]
    if len(other_models) and JOINT in shown["variable"].values:
        notes.append(f"Left out: the joint scores of {', '.join(other_models)}, which cover other variables.")
    if not whole:
        notes.append("Those with the lowest MSFE. " * ranked + _more("scores"))
    yield Section(
        title,
        short_names(shown)[[column for column in columns if column != "horizon" or title == "Scores"]],
        " ".join([describe_window(query, shown), *notes]),
    )
    best = list(dict.fromkeys(shown["model"])) if ranked else (query.pools + query.chosen)[:MAX_MODELS]
    latest = _latest(query, best, every)
    yield latest
    shown_variables = {*shown["variable"], *latest.table["variable"]} - {JOINT}
    units = make_table(query, "series").set_index("variable").loc[[v for v in every if v in shown_variables]]
    labelled = (units["label"] != units.index).any()
    yield Section("Units", units[["label", "units"] if labelled else ["units"]].reset_index())
    with suppress(NotApplicable):
        yield _selected(query)


def by_variable(table: pd.DataFrame) -> pd.DataFrame:
    """Sort a table so that the rows to compare stand together."""
    order = {name: i for i, name in enumerate(sorted(table["variable"].unique(), key=lambda v: v == JOINT))}
    return table.sort_values(
        ["variable", "horizon"], key=lambda x: x.map(order) if x.name == "variable" else x, kind="stable"
    )


def _short_scores(scores: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Drop horizons, then models, then variables until the table fits. Also say if models were dropped."""
    scores = by_variable(scores)
    if len(scores) <= MAX_ROWS:
        return scores, False
    scores = scores[(scores["horizon"] == scores["horizon"].min()) & (scores["variable"] != JOINT)]
    ranked = bool(scores["variable"].value_counts().max() > MAX_MODELS)
    if ranked:
        rank = scores.groupby("variable")["msfe"].rank(method="first", na_option="bottom")
        scores = scores[rank <= MAX_MODELS]
    return _whole_groups(scores, "variable"), ranked


def _whole_groups(table: pd.DataFrame, key: str) -> pd.DataFrame:
    """Return the first groups of rows that fit, or the start of the first if none does."""
    sizes = table.groupby(key, sort=False).size().cumsum()
    fitting = table[table[key].isin(sizes.index[sizes <= MAX_ROWS])]
    return fitting if len(fitting) else table.head(MAX_ROWS)


def _latest(query: Query, models: list[str], variables: list[str]) -> Section:
    known = leading_variables(query.narrowed(model=models))[:MAX_VARIABLES]
    table = make_table(query, "forecasts", origin="last", model=models, variable=known)
    table = short_names(pd.concat([table[table["variable"] == name] for name in known]))
    origins = table["origin"].unique()
    title = "Latest forecast" + (f", from {origins[0]}" if len(origins) == 1 else "")
    quantiles = sorted(table.filter(regex=r"^q\d"))
    whole = len(models) == len(query.chosen + query.pools) and len(known) == len(variables)
    if len(table) <= MAX_ROWS or table["date"].nunique() == 1:
        table = table[
            ["variable", "model", "date", "mean", "sd", *dict.fromkeys(quantiles[:1] + quantiles[-1:])]
        ]
    else:
        dates = sorted(table["date"].unique())
        dates = dates[:3] + dates[3:][-1:]
        means = table.groupby(["variable", "model", "date"], sort=False)["mean"].first()
        table = means.unstack().reindex(means.index.droplevel("date").unique())[dates].reset_index()
        title, whole = f"{title}: means", False
    shown = _whole_groups(table.groupby("variable", sort=False).head(MAX_ROWS), "variable")
    note = "" if whole and len(shown) == len(table) else _more("forecasts --origin last")
    return Section(title, shown, note)


def _selected(query: Query) -> Section:
    table = make_table(query, "selection", origin="last")
    columns = [
        name for name in ("model", "horizon", "shrinkage", "probability", "variables") if name in table
    ]
    shown = short_names(table.head(MAX_MODELS))[columns]
    note = _more("selection --origin last") if len(shown) < len(table) else ""
    return Section("Selected variables, at the last origin", shown, note)


def _study(query: Query) -> Iterator[Section]:
    with suppress(NotApplicable):
        table = make_table(query, "study_coefficients", model=query.chosen[:MAX_MODELS])
        yield Section(
            "Coefficients, averaged over the samples", _recovery(table), _more("study_coefficients")
        )
    with suppress(NotApplicable):
        table = short_names(make_table(query, "true_model"))
        columns = [name for name in ("model", "part", "n", "probability", "probability_se") if name in table]
        yield Section("Share of draws at the true model", table[columns].head(MAX_ROWS))
    with suppress(NotApplicable):
        table = make_table(query, "forecast_gain")
        others = short_names(table[table["model"] != table["benchmark"]])
        shown = _whole_groups(others, "model")[["model", "variable", "n", "mse", "gain", "gain_se"]]
        note = _more("forecast_gain") if len(shown) < len(others) else ""
        yield Section(f"Gain in forecast MSE over {''.join(table['benchmark'][:1])}", shown, note)


def _recovery(table: pd.DataFrame) -> pd.DataFrame:
    """List every coefficient or, if there are many, the averages over the true zeros and over the others."""
    if len(table) <= MAX_ROWS:
        return short_names(table)[
            ["model", "equation", "regressor", "truth", "mean", "mean_se", "sd", "inclusion"]
        ]
    table = short_names(table[table["truth"].notna()])
    table = table.assign(
        coefficients=(table["truth"] == 0).map({True: "true zeros", False: "others"}),
        abs_bias=(table["mean"] - table["truth"]).abs(),
    )
    groups = table.groupby(["model", "coefficients"], sort=False)
    averages = groups.agg({"n": "min", "abs_bias": "mean", "sd": "mean", "inclusion": "mean"})
    return averages.reset_index().head(MAX_ROWS)


def short_names(table: pd.DataFrame) -> pd.DataFrame:
    """Shorten the models' labels. A long name in a grid keeps its values and drops its keys."""
    short = table["model"].astype(object)
    if len(table) and short.str.len().max() > LONGEST_NAME:
        shorter = short.str.replace(r"(?<=[\[,])[\w.]+=", "", regex=True)
        short = shorter if shorter.nunique() == short.nunique() else short
    return table.assign(model=labels(table.assign(model=short)))


def _more(arguments: str) -> str:
    return f"More: clusterbvar show STORE {arguments}"
