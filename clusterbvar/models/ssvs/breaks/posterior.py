"""The model with breaks: what it stores, and its sampler."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.breaks import PRIOR_PARTS, RegimePrior, allow_for_a_break
from clusterbvar.core.design import Sample
from clusterbvar.core.draws import VARDraws
from clusterbvar.errors import FitError, InputError
from clusterbvar.kernels.gibbs.starts import start_indicators, start_precision_root
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior, Specification
from clusterbvar.models.parts.pilot import equation_groups, iteration_seconds, pilot_fit, require_digits
from clusterbvar.models.regression import Design
from clusterbvar.models.ssvs.breaks.settings import Breaks
from clusterbvar.models.ssvs.breaks.summary import SUMMARIES, summarise_regimes
from clusterbvar.models.ssvs.breaks.tuning import MOST_COEFFICIENTS, search_seconds, search_tuning
from clusterbvar.models.ssvs.posterior import SSVSSpecification

if TYPE_CHECKING:
    from clusterbvar.kernels.breaks.gibbs import RegimeDraws
    from clusterbvar.kernels.breaks.pool import PartitionSampler
    from clusterbvar.kernels.gibbs.ssvs import SSVSPrior, State

STARTING_REGIMES = (1, 3, 6, 2, 4, 8)
# The cost of an iteration is reckoned at so many regimes, before their number is known.
TYPICAL_REGIMES = 5
FAILED_FACTORISATION = (
    "the sampler met a matrix that is not positive definite, as when a regime has fewer rows than regressors "
    "and the series are in large units. Rescale them, raise psi.rate, use fewer lags or give other dates."
)


def partition_log_prior(rows: int, most: int, staying: Sequence[float]) -> np.ndarray:
    """The log prior of a partition into 1 to `most` regimes, up to a constant, with q integrated out."""
    counts = range(1, min(most, rows) + 1)
    found = [math.lgamma(staying[0] + rows - count) + math.lgamma(staying[1] + count - 1) for count in counts]
    return np.array(found + [-np.inf] * (most - len(found)))


class BreaksSpecification(Specification):
    allows_skip = True

    def __init__(self, settings: Breaks, plain: SSVSSpecification, design: Design) -> None:
        """`plain` is the same model without breaks."""
        self.settings, self.plain, self.visits = settings, plain, plain.visits
        self.least_rows = plain.least_rows
        self.date_count = len(design.dates)
        self.given = None if settings.dates is None else _given_rows(settings.dates, design)
        self.most = settings.max_regimes if self.given is None else len(self.given) + 1
        self.coefficients = plain.prior.probability.size
        if self.given is None and self.coefficients > MOST_COEFFICIENTS:
            raise InputError(
                f"each regime has {self.coefficients} coefficients, and breaks at unknown dates can be found "
                f"with at most {MOST_COEFFICIENTS}. Use fewer lags or variables, or give breaks.dates."
            )
        self.tuning = search_tuning(self.coefficients)

        by_regime = [
            replace(each, name=f"regime_{each.name}", dims=("regime", *each.dims)) for each in plain.draws
        ]
        self.undiagnosed = [*by_regime, variables.regime_start] * settings.keep_regimes
        self.draws = [*plain.draws, variables.regime_count, variables.break_rate, *self.undiagnosed]
        self.summaries = [*plain.summaries, *SUMMARIES, variables.regime_prior, variables.regime_psi_prior]
        numbers = list(range(1, self.most + 1))
        self.axes = {**plain.axes, "regime": numbers, "regime_count": numbers, "prior_part": PRIOR_PARTS}

    def posterior(self, sample: Sample) -> Posterior:
        return BreaksPosterior(sample, self, self.plain.prior.for_sample(sample))

    def notices(self, sample: Sample) -> list[str]:
        return self.plain.notices(sample)

    def iteration_seconds(self, rows: int) -> float:
        if self.given is not None:
            return self.most * self.plain.iteration_seconds(rows)
        regimes = min(self.most, TYPICAL_REGIMES)
        return regimes * self.plain.iteration_seconds(rows) + search_seconds(self.coefficients, regimes)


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


class BreaksPosterior(Posterior):
    def __init__(self, sample: Sample, spec: BreaksSpecification, prior: "SSVSPrior") -> None:
        from clusterbvar.kernels.breaks.segments import accumulate
        from clusterbvar.kernels.gibbs.equations import workspace

        super().__init__(sample)
        self.spec, self.prior = spec, prior
        self.data_rows = sample.first_row + np.flatnonzero(sample.kept)
        """The row of the job's data that each row of the regression is."""
        self.pilot = pilot = pilot_fit(sample)
        self.rows = accumulate(sample.x, sample.y, pilot.coef)
        require_digits(self.rows.gram[-1], pilot.sigma, prior.coef.slab_precision)
        count, width = pilot.coef.shape
        self.work = workspace(
            count, width, equation_groups(pilot.sigma, partial(iteration_seconds, regressors=width))
        )

    @cached_property
    def search(self) -> "PartitionSampler":
        """The sampler of partitions. It depends on the sample alone, so a resumed chain gets the same."""
        from clusterbvar.kernels.breaks.approximation import pack_prior
        from clusterbvar.kernels.breaks.pool import PartitionSampler
        from clusterbvar.kernels.breaks.proposal import build_proposal

        rows, tuning = len(self.sample.y), self.spec.tuning
        psi = start_precision_root(self.pilot.sigma, np.random.default_rng(0))
        log_prior = partition_log_prior(rows, self.spec.most, self.spec.settings.staying)
        spans = min(rows, tuning.spans)
        annealer, chance = build_proposal(
            self.rows, pack_prior(self.prior), psi, log_prior, spans, tuning.rungs
        )
        return PartitionSampler(annealer, chance, log_prior, tuning.slots)

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        rows, most, given = len(self.sample.y), self.spec.most, self.spec.given
        if given is None:
            room = max(1, rows // (2 * self.sample.x.shape[1]))  # so that no regime starts with an exact fit
            count = min(STARTING_REGIMES[chain % len(STARTING_REGIMES)], most, room)
            inner = ((np.arange(1, count) + rng.uniform(-0.15, 0.15, count - 1)) * rows / count).astype(int)
            starts = sorted({0, *inner.tolist()})
        else:
            starts = sorted({0, *np.searchsorted(self.data_rows, given).tolist()} - {rows})
        regime = {
            "coef": self.pilot.coef,
            "indicator": start_indicators(self.prior.coef.probability, chain, rng),
            "psi": start_precision_root(self.pilot.sigma, rng),
            "psi_indicator": start_indicators(self.prior.psi.probability, chain, rng),
        }
        width = sum(values.size for values in regime.values()) + self.pilot.sigma.size
        pool = self.search.new_pool(rng)._asdict() if given is None else {}
        return {
            **{name: np.tile(values, (most, 1, 1)) for name, values in regime.items()},
            **{f"pool_{name}": values for name, values in pool.items()},
            "path": np.arange(most),
            "iterations": np.array(
                [self.spec.tuning.period - 1]
            ),  # a poor start lasts for one iteration only
            "edges": np.array(starts + [rows] * (most + 1 - len(starts)), dtype=np.int64),
            "sums": np.zeros((most * (most + 1) // 2, 2, width)),
        }

    def burn(self, state: Arrays, iterations: int, rng: np.random.Generator) -> None:
        self._run(state, 0, iterations, rng)

    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        edges, rate, regimes, _ = self._run(state, draws, thin, rng)
        used = edges[:, :-1] < len(self.sample.y)
        counts = used.sum(axis=1)
        kept = self._unflatten(regimes[np.arange(draws), np.minimum(counts, regimes.shape[1]) - 1])
        kept |= {name: kept[name].astype(np.int8) for name in ("indicator", "psi_indicator")}
        kept |= {
            variables.regime_count.name: counts,
            variables.break_rate.name: rate,
            "edges": edges.astype(np.int32),
        }
        if self.spec.settings.keep_regimes:
            kept |= {f"regime_{name}": values for name, values in self._unflatten(regimes).items()}
            kept[variables.regime_start.name] = np.append(self.data_rows, np.nan)[edges[:, :-1]]
        return kept

    def halve(self, state: Arrays, iterations: int) -> None:
        state["sums"] *= 0.5  # or the early, denser draws would outweigh the rest

    def _run(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> "RegimeDraws":
        """Keep `draws` draws, or with none make `thin` iterations. The partition is redrawn at times."""
        from clusterbvar.kernels.breaks.dates import SHIFT_ROWS, count_regimes
        from clusterbvar.kernels.breaks.gibbs import BreaksModel, RegimeDraws, run
        from clusterbvar.kernels.gibbs.ssvs import State

        settings, most, period = self.spec.settings, self.spec.most, self.spec.tuning.period
        flat = np.full((draws, most if settings.keep_regimes else 1, state["sums"].shape[-1]), np.nan)
        record = RegimeDraws(
            np.empty((draws, most + 1), dtype=np.int64), np.empty(draws), flat, state["sums"]
        )
        regimes, edges = State(*(state[name] for name in State._fields)), state["edges"]
        searching = self.spec.given is None
        shift_room = np.zeros(SHIFT_ROWS + len(self.pilot.sigma) if searching else 0)
        model = BreaksModel(
            self.rows, self.prior, (settings.staying[0], settings.staying[1]), self.work, shift_room
        )

        done, total = 0, max(draws, 1) * thin
        while done < total:
            rounds, since = divmod(int(state["iterations"][0]), period)
            if searching and rounds and not since:
                self._redraw(state, regimes, rounds, rng)
            until = min(total, done + period - since) if searching else total
            if not run(regimes, (edges, count_regimes(edges)), model, (done, until, thin), record, rng):
                raise FitError(FAILED_FACTORISATION)
            state["iterations"] += until - done
            done = until
        return record

    def _redraw(self, state: Arrays, regimes: "State", rounds: int, rng: np.random.Generator) -> None:
        from clusterbvar.kernels.breaks.candidates import Candidates

        tuning = self.spec.tuning
        pool = Candidates(*(state[f"pool_{name}"] for name in Candidates._fields))
        stale = (rounds * tuning.renewed + np.arange(tuning.renewed)) % tuning.slots
        if not self.search.redraw(regimes, state["edges"], pool, state["path"], stale, rng):
            raise FitError(FAILED_FACTORISATION)

    def _unflatten(self, flat: np.ndarray) -> Arrays:
        """The parts of regimes, from the kernel's rows of values along the last axis."""
        wide, square = self.pilot.coef.shape, self.pilot.sigma.shape
        shapes = {"coef": wide, "indicator": wide, "psi": square, "psi_indicator": square, "sigma": square}
        parts = np.split(flat, np.cumsum([math.prod(shape) for shape in shapes.values()]), axis=-1)
        return {
            name: part.reshape(*flat.shape[:-1], *shapes[name])
            for name, part in zip(shapes, parts, strict=False)
        }

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        sums = np.sum([state["sums"] for state in states], axis=0)
        summary = summarise_regimes(self.sample, draws["edges"], self._unflatten(sums), self.spec.date_count)
        prior = self.regime_prior
        summary |= {variables.regime_prior.name: prior.coef, variables.regime_psi_prior.name: prior.psi}
        return self.spec.visits.summarise(draws) | summary

    @property
    def regime_prior(self) -> RegimePrior:
        return RegimePrior(
            np.array(self.prior.coef), np.array(self.prior.psi), self.prior.shape, self.prior.rate
        )

    def project(self, draws: Arrays, rng: np.random.Generator) -> VARDraws:
        rate = draws[variables.break_rate.name]
        return allow_for_a_break(
            super().project(draws, rng), rate, self.regime_prior, self.sample.timeline, rng
        )
