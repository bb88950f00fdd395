"""An SSVS VAR whose parameters all change at breaks: Jochmann, Koop and Strachan (2008)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat

from clusterbvar.data.dates import DateText
from clusterbvar.errors import FitError, InputError
from clusterbvar.models import gibbs
from clusterbvar.models.base import Arrays, Output
from clusterbvar.models.regression import Design, Sample
from clusterbvar.models.sampled.base import Family, Posterior, Scenarios
from clusterbvar.models.ssvs_prior import SearchPrior
from clusterbvar.settings import Settings, one_or_many

if TYPE_CHECKING:
    from clusterbvar.kernels.breaks.jump import Search
    from clusterbvar.kernels.breaks.sweep import Record
    from clusterbvar.kernels.gibbs.ssvs import Prior
    from clusterbvar.models.ssvs import SSVS

STARTING_REGIMES = (1, 3, 6, 2, 4, 8)
JUMPS = 2
# The paper's BIC counts the parameters whose inclusion probability is at least this.
COUNTED_INCLUSION = 0.16
# Of a forecast's scenarios, those with a break are this share of those without.
BREAK_SCENARIOS = 0.25
# The guide's segments times the seconds of each are held to this, but for a least number of spans.
GUIDE_SECONDS, LEAST_SPANS = 0.5, 24

_GIVEN_COUNT = ", given the most probable number of regimes"
_BY_REGRESSOR, _BY_EQUATION = ("regime", *gibbs.BY_REGRESSOR), ("regime", *gibbs.BY_EQUATION)
SUMMARIES = {
    "break_probability": Output(("date",), "Probability that a new regime starts at this date"),
    "regime_count_probability": Output(("regime_count",), "Probability of this number of regimes"),
    "regime_probability": Output(("date", "regime"), "Probability that the date is in this regime" + _GIVEN_COUNT),
    "regime_coef_mean": Output(_BY_REGRESSOR, "Mean coefficient" + _GIVEN_COUNT),
    "regime_coef_sd": Output(_BY_REGRESSOR, "Standard deviation of the coefficient" + _GIVEN_COUNT),
    "regime_inclusion": Output(_BY_REGRESSOR, "Inclusion probability" + _GIVEN_COUNT),
    "regime_sigma_mean": Output(_BY_EQUATION, "Mean error covariance" + _GIVEN_COUNT),
    "regime_psi_mean": Output(_BY_EQUATION, "Mean of psi" + _GIVEN_COUNT),
    "regime_psi_inclusion": Output(_BY_EQUATION, "Inclusion probability in psi" + _GIVEN_COUNT),
    "log_likelihood": Output((), "Log likelihood at the regimes' means and the median break dates"),
    "parameter_count": Output((), "Parameters of all regimes with an inclusion probability of at least 0.16"),
}


class Breaks(Settings):
    """The ``breaks`` table of an SSVS model.

    Parameters
    ----------
    max_regimes
        The most regimes that the sample may hold. It has no effect if `dates` are given.
    dates
        The first date of each regime but the first, if the breaks are known.
    staying
        The two parameters of the Beta prior on the chance of no break at a date.
    keep_regimes
        Store draws of every regime, and not of the last alone.
    """

    max_regimes: Annotated[int, Field(ge=2, le=60)] = 8
    dates: Annotated[list[DateText], Field(min_length=1), BeforeValidator(one_or_many)] | None = None
    staying: Annotated[list[PositiveFloat], Field(min_length=2, max_length=2)] = [1.0, 0.01]
    keep_regimes: bool = False


class BreaksFamily(Family):
    def __init__(self, model: "SSVS", design: Design) -> None:
        from clusterbvar.models.ssvs import SSVSFamily

        assert model.breaks is not None
        self.settings = settings = model.breaks
        self.plain = plain = SSVSFamily(model, design)
        self.least_rows = plain.least_rows
        self.date_count = len(design.dates)
        self.given = None if settings.dates is None else _given_rows(settings.dates, design)
        self.most = settings.max_regimes if self.given is None else len(self.given) + 1

        each = {
            f"regime_{name}": replace(output, dims=("regime", *output.dims)) for name, output in plain.draws.items()
        }
        each["regime_start"] = Output(("regime",), "The row of the data, from 0, at which the regime starts")
        self.undiagnosed = list(each) * settings.keep_regimes
        self.draws = {
            **plain.draws,
            "regime_count": Output((), "Number of regimes", "float32"),
            "break_rate": Output((), "Chance of a break at any one date"),
            **{name: each[name] for name in self.undiagnosed},
        }
        self.summaries = {**plain.summaries, **SUMMARIES}
        numbers = list(range(1, self.most + 1))
        self.axes = {**plain.axes, "regime": numbers, "regime_count": numbers}

    def posterior(self, sample: Sample) -> Posterior:
        return BreaksPosterior(sample, self, self.plain.prior.for_sample(sample))

    def sweep_seconds(self, rows: int) -> float:
        if self.given is not None:
            return self.most * self.plain.sweep_seconds(rows)
        size = self.plain.prior.probability.size
        return min(self.most, 4) * self.plain.sweep_seconds(rows) + JUMPS * (5e-6 + 4 * _fit_seconds(size))


def _given_rows(dates: Sequence[str], design: Design) -> list[int]:
    rows = sorted(design.problem.row(date, "breaks.dates") for date in dates)
    for row, following in pairwise(rows):
        if row == following:
            raise InputError(f"breaks.dates lists {design.dates[row]} twice. List it once.")
    if rows[0] <= design.lags:
        raise InputError(
            f"breaks.dates holds {design.dates[rows[0]]}, which leaves the first regime no observation after "
            f"its lags. Give dates after {design.dates[design.lags]}."
        )
    return rows


def _fit_seconds(size: int) -> float:
    """The cost of integrating out so many coefficients."""
    return 1e-9 * (1500 + 100 * size + 0.06 * size**3)


def partition_log_prior(rows: int, most: int, staying: Sequence[float]) -> np.ndarray:
    """Of any one partition into 1 to `most` regimes, but for a constant, with the chance q integrated out."""
    counts = range(1, min(most, rows) + 1)
    found = [math.lgamma(staying[0] + rows - count) + math.lgamma(staying[1] + count - 1) for count in counts]
    return np.array(found + [-np.inf] * (most - len(found)))


class BreaksPosterior(Posterior):
    def __init__(self, sample: Sample, family: BreaksFamily, prior: "Prior") -> None:
        from clusterbvar.kernels.breaks.segments import accumulate
        from clusterbvar.kernels.gibbs.equations import workspace

        super().__init__(sample)
        self.family, self.prior = family, prior
        self.pilot = pilot = gibbs.pilot(sample)
        self.rows = accumulate(sample.x, sample.y, pilot.coef)
        gibbs.require_digits(self.rows.gram[-1], pilot.sigma, prior.coef.slab)
        count, width = pilot.coef.shape
        self.work = workspace(count, width, gibbs.equation_blocks(pilot.sigma, width))
        self.jumps = JUMPS if family.given is None else 0

    @cached_property
    def search(self) -> "Search":
        """A pure function of the sample, so every stretch of a chain meets the same one."""
        from clusterbvar.kernels.breaks.approximation import menu_of
        from clusterbvar.kernels.breaks.guide import build_guide
        from clusterbvar.kernels.breaks.jump import search_for

        rows, size, menu = len(self.sample.y), self.pilot.coef.size, menu_of(self.prior)
        affordable = max(LEAST_SPANS, int(math.sqrt(2 * GUIDE_SECONDS / _fit_seconds(size))))
        spans = min(rows, affordable) if self.jumps else 1
        psi = gibbs.start_precision_root(self.pilot.sigma, np.random.default_rng(0))
        log_prior = partition_log_prior(rows, self.family.most, self.family.settings.staying)
        guide = build_guide(self.rows, menu, psi, log_prior, spans)
        return search_for(guide, menu, log_prior, rungs=2 + size // 8 if self.jumps else 1)

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        rows, most, given = len(self.sample.y), self.family.most, self.family.given
        if given is None:
            count = min(STARTING_REGIMES[chain % len(STARTING_REGIMES)], most, (rows + 1) // 2)
            inner = ((np.arange(1, count) + rng.uniform(-0.25, 0.25, count - 1)) * rows / count).astype(int)
            starts = sorted({0, *inner.tolist()})
        else:
            starts = [0, *(row for row in np.array(given) - self.sample.first_row if 0 < row < rows)]
        regime = {
            "coef": self.pilot.coef,
            "indicator": gibbs.start_indicators(self.prior.coef.probability, chain, rng),
            "psi": gibbs.start_precision_root(self.pilot.sigma, rng),
            "psi_indicator": gibbs.start_indicators(self.prior.psi.probability, chain, rng),
        }
        width = sum(values.size for values in regime.values()) + self.pilot.sigma.size
        return {name: np.tile(values, (most, 1, 1)) for name, values in regime.items()} | {
            "edges": np.array(starts + [rows] * (most + 1 - len(starts)), dtype=np.int64),
            "sums": np.zeros((most * (most + 1) // 2, 2, width)),
        }

    def burn(self, state: Arrays, sweeps: int, rng: np.random.Generator) -> None:
        self._run(state, 0, sweeps, rng)

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        edges, rate, regimes, _ = self._run(state, draws, thin, rng)
        used = edges[:, :-1] < len(self.sample.y)
        counts = used.sum(axis=1)
        kept = self._unflatten(regimes[np.arange(draws), np.minimum(counts, regimes.shape[1]) - 1])
        kept |= {name: kept[name].astype(np.int8) for name in ("indicator", "psi_indicator")}
        kept |= {"regime_count": counts, "break_rate": rate, "edges": edges.astype(np.int32)}
        if self.family.settings.keep_regimes:
            kept |= {f"regime_{name}": values for name, values in self._unflatten(regimes).items()}
            kept["regime_start"] = np.where(used, edges[:, :-1] + self.sample.first_row, np.nan)
        return kept

    def _run(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> "Record":
        from clusterbvar.kernels.breaks.sweep import Record, run
        from clusterbvar.kernels.gibbs.ssvs import State

        settings, most, sums = self.family.settings, self.family.most, state["sums"]
        flat = np.full((draws, most if settings.keep_regimes else 1, sums.shape[-1]), np.nan)
        record = Record(np.empty((draws, most + 1), dtype=np.int64), np.empty(draws), flat, sums)
        regimes, staying = State(*(state[name] for name in State._fields)), tuple(settings.staying)
        model = self.rows, self.prior, staying, self.search, self.jumps, self.work
        if not run(regimes, state["edges"], *model, thin, record, rng):
            raise FitError(gibbs.FAILED_FACTORISATION)
        return record

    def _unflatten(self, flat: np.ndarray) -> Arrays:
        """The parts of regimes, from the kernel's rows of values along the last axis."""
        wide, square = self.pilot.coef.shape, self.pilot.sigma.shape
        shapes = {"coef": wide, "indicator": wide, "psi": square, "psi_indicator": square, "sigma": square}
        parts = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes.values()]), axis=-1)
        return {name: part.reshape(*flat.shape[:-1], *shapes[name]) for name, part in zip(shapes, parts, strict=False)}

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        sample, most = self.sample, self.family.most
        edges, counts = draws["edges"].reshape(-1, most + 1), draws["regime_count"].ravel()
        count_probability = np.bincount(counts - 1, minlength=most) / len(counts)
        count = int(np.argmax(count_probability)) + 1
        typical = edges[counts == count, : count + 1]
        # The chance that each edge lies at or before each row.
        passed = np.array([np.bincount(edge, minlength=len(sample.y) + 1).cumsum() for edge in typical.T])
        passed = passed[:, :-1] / len(typical)

        sums = sum(state["sums"] for state in states)[count * (count - 1) // 2 :][:count]
        visits = self._unflatten(sums[0, 0])["psi_indicator"][0, 0]  # the diagonal is always in
        mean, square = (self._unflatten(sums[:, power] / visits) for power in (0, 1))
        by_regime = {
            "regime_coef_mean": mean["coef"],
            "regime_coef_sd": np.sqrt(np.maximum(square["coef"] - mean["coef"] ** 2, 0.0)),
            "regime_inclusion": mean["indicator"],
            "regime_sigma_mean": mean["sigma"],
            "regime_psi_mean": mean["psi"],
            "regime_psi_inclusion": mean["psi_indicator"],
        }
        starts = np.bincount(edges[:, 1:].ravel(), minlength=len(sample.y) + 1)[:-1] / len(edges)
        counted = (np.count_nonzero(mean[name] >= COUNTED_INCLUSION) for name in ("indicator", "psi_indicator"))
        return {
            **self.family.plain.visits.summarise(draws),
            **{name: _pad(values, 0, most) for name, values in by_regime.items()},
            "break_probability": self._on_dates(starts),
            "regime_count_probability": count_probability,
            "regime_probability": self._on_dates(_pad(passed[:-1] - passed[1:], 0, most).T),
            "log_likelihood": self._log_likelihood(mean, np.sort(typical, axis=0)[len(typical) // 2]),
            "parameter_count": np.array(float(sum(counted))),
        }

    def _on_dates(self, values: np.ndarray) -> np.ndarray:
        return _pad(values, self.sample.first_row, self.family.date_count)

    def _log_likelihood(self, mean: Arrays, edges: np.ndarray) -> np.ndarray:
        from clusterbvar.kernels.gaussian import joint_log_density

        y, x, total = self.sample.y, self.sample.x, 0.0
        for coef, sigma, (start, end) in zip(mean["coef"], mean["sigma"], pairwise(edges), strict=True):
            total += joint_log_density(y[start:end] - x[start:end] @ coef.T, sigma).sum()
        return np.array(total)

    def scenarios(self, draws: Arrays, rng: np.random.Generator) -> Scenarios:
        """Each draw's last regime going on, and a few more scenarios in which it ends at some step."""
        lasting = super().scenarios(draws, rng)
        count, steps = len(draws["coef"]), len(self.sample.future_terms)
        survival = (1 - draws["break_rate"][:, None]) ** (self.sample.horizon * np.arange(steps + 1))
        ending = survival[:, :-1] - survival[:, 1:]
        # Every step gets as many scenarios, which share its exact chance. Their draws are picked in proportion.
        each = math.ceil(BREAK_SCENARIOS * count / steps)
        marks = (np.arange(each) + rng.random()) / each
        picked = np.concatenate([np.searchsorted(sums, marks * sums[-1]) for sums in ending.cumsum(axis=0).T])
        broken = np.repeat(np.tri(steps, dtype=bool).T, each, axis=0)
        mean, sigma = prior_predictive(self.prior, self.sample, len(picked), rng)

        parts = []
        for before, after in zip(lasting[:3], (mean, np.zeros((1, 1, 1, 1)), sigma), strict=True):
            before = np.broadcast_to(before, (count, steps, *before.shape[2:]))
            switch = broken.reshape(broken.shape + (1,) * (before.ndim - 2))
            parts.append(np.concatenate([before, np.where(switch, after, before[picked])]))
        weight = np.append(survival[:, -1], np.repeat(ending.sum(axis=0) / each, each))
        return Scenarios(parts[0], parts[1], parts[2], weight)


def prior_predictive(
    prior: "Prior", sample: Sample, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Means (count, S, n) and covariances (count, S, n, n) of a new regime's value at each forecast step.

    Ψ and the indicators are drawn, and the coefficients integrated out. The lags are held at the origin's:
    most draws of so wide a prior are explosive, and iterating them would swamp any mean or variance.
    """
    equations, steps = len(prior.psi.slab), len(sample.future_terms)
    x = np.hstack([sample.future_terms, np.tile(sample.history[::-1][: sample.lags].ravel(), (steps, 1))])
    included, psi_included = (rng.random((count, *each.slab.shape)) < each.probability for each in prior[:2])
    widths = np.where(psi_included, prior.psi.slab, prior.psi.spike) ** -0.5
    diagonal = np.sqrt(rng.gamma(prior.shape, 1 / prior.rate, (count, equations, 1)))
    root = np.linalg.inv(np.triu(widths * rng.standard_normal(widths.shape), 1) + diagonal * np.eye(equations))
    mean = np.einsum("dnk,sk->dsn", included * prior.coef.mean, x)
    variance = np.einsum("dnk,sk->dsn", 1 / np.where(included, prior.coef.slab, prior.coef.spike), x**2)
    return mean, (root.mT @ root)[:, None] + variance[..., None] * np.eye(equations)


def _pad(values: np.ndarray, first: int, length: int) -> np.ndarray:
    """`values` from position `first` of a leading axis of this `length`, and NaN around them."""
    padded = np.full((length, *values.shape[1:]), np.nan)
    padded[first : first + len(values)] = values
    return padded
