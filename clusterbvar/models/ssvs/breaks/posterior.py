"""The sampler with breaks, bound to one sample."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.core.design import Sample
from clusterbvar.core.draws import VARDraws
from clusterbvar.errors import FitError
from clusterbvar.models.base import Arrays
from clusterbvar.models.mcmc.base import Posterior
from clusterbvar.models.parts import gibbs
from clusterbvar.models.ssvs.breaks.future import allow_for_a_break

if TYPE_CHECKING:
    from clusterbvar.kernels.breaks.pool import Search
    from clusterbvar.kernels.breaks.sweep import Record
    from clusterbvar.kernels.gibbs.ssvs import Prior, State
    from clusterbvar.models.ssvs.breaks.family import BreaksSpecification

STARTING_REGIMES = (1, 3, 6, 2, 4, 8)
# The paper's BIC counts the parameters whose inclusion probability is at least this.
COUNTED_INCLUSION = 0.16
FAILED_FACTORISATION = (
    "the sampler met a matrix that is not positive definite, as when a regime has fewer rows than regressors "
    "and the series are in large units. Rescale them, raise psi.rate, use fewer lags or give other dates."
)


def partition_log_prior(rows: int, most: int, staying: Sequence[float]) -> np.ndarray:
    """Of any one partition into 1 to `most` regimes, but for a constant, with the chance q integrated out."""
    counts = range(1, min(most, rows) + 1)
    found = [math.lgamma(staying[0] + rows - count) + math.lgamma(staying[1] + count - 1) for count in counts]
    return np.array(found + [-np.inf] * (most - len(found)))


class BreaksPosterior(Posterior):
    def __init__(self, sample: Sample, spec: "BreaksSpecification", prior: "Prior") -> None:
        from clusterbvar.kernels.breaks.segments import accumulate
        from clusterbvar.kernels.gibbs.equations import workspace

        super().__init__(sample)
        self.spec, self.prior = spec, prior
        self.pilot = pilot = gibbs.pilot(sample)
        self.rows = accumulate(sample.x, sample.y, pilot.coef)
        gibbs.require_digits(self.rows.gram[-1], pilot.sigma, prior.coef.slab)
        count, width = pilot.coef.shape
        self.work = workspace(count, width, gibbs.equation_blocks(pilot.sigma, width))

    @cached_property
    def search(self) -> "Search":
        """A pure function of the sample, so every stretch of a chain meets the same one."""
        from clusterbvar.kernels.breaks.approximation import menu_of
        from clusterbvar.kernels.breaks.guide import build_guide
        from clusterbvar.kernels.breaks.pool import Search

        rows, effort = len(self.sample.y), self.spec.effort
        psi = gibbs.start_precision_root(self.pilot.sigma, np.random.default_rng(0))
        log_prior = partition_log_prior(rows, self.spec.most, self.spec.settings.staying)
        spans = min(rows, effort.spans)
        annealer, chance = build_guide(self.rows, menu_of(self.prior), psi, log_prior, spans, effort.rungs)
        return Search(annealer, chance, log_prior, effort.slots)

    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        rows, most, given = len(self.sample.y), self.spec.most, self.spec.given
        if given is None:
            room = max(1, rows // (2 * self.sample.x.shape[1]))  # so that no regime starts with an exact fit
            count = min(STARTING_REGIMES[chain % len(STARTING_REGIMES)], most, room)
            inner = ((np.arange(1, count) + rng.uniform(-0.15, 0.15, count - 1)) * rows / count).astype(int)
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
        pool = self.search.new_pool(rng)._asdict() if given is None else {}
        return {
            **{name: np.tile(values, (most, 1, 1)) for name, values in regime.items()},
            **{f"pool_{name}": values for name, values in pool.items()},
            "path": np.arange(most),
            "sweeps": np.array([self.spec.effort.period - 1]),  # a poor start lasts for one sweep only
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
        if self.spec.settings.keep_regimes:
            kept |= {f"regime_{name}": values for name, values in self._unflatten(regimes).items()}
            kept["regime_start"] = np.where(used, edges[:, :-1] + self.sample.first_row, np.nan)
        return kept

    def halve(self, state: Arrays, sweeps: int) -> None:
        state["sums"] *= 0.5  # or the early, denser draws would outweigh the rest

    def _run(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> "Record":
        """Keep `draws` draws, or with none make `thin` sweeps. The partition is redrawn between periods."""
        from clusterbvar.kernels.breaks.dates import SHIFT_ROWS, count_regimes
        from clusterbvar.kernels.breaks.sweep import Record, run
        from clusterbvar.kernels.gibbs.ssvs import State

        settings, most, period = self.spec.settings, self.spec.most, self.spec.effort.period
        flat = np.full((draws, most if settings.keep_regimes else 1, state["sums"].shape[-1]), np.nan)
        record = Record(np.empty((draws, most + 1), dtype=np.int64), np.empty(draws), flat, state["sums"])
        regimes, edges = State(*(state[name] for name in State._fields)), state["edges"]
        searching = self.spec.given is None
        shift_room = np.zeros(SHIFT_ROWS + len(self.pilot.sigma) if searching else 0)
        model = self.rows, self.prior, (settings.staying[0], settings.staying[1]), self.work, shift_room

        done, total = 0, max(draws, 1) * thin
        while done < total:
            rounds, since = divmod(int(state["sweeps"][0]), period)
            if searching and rounds and not since:
                self._redraw(state, regimes, rounds, rng)
            until = min(total, done + period - since) if searching else total
            if not run(regimes, edges, count_regimes(edges), *model, (done, until), thin, record, rng):
                raise FitError(FAILED_FACTORISATION)
            state["sweeps"] += until - done
            done = until
        return record

    def _redraw(self, state: Arrays, regimes: "State", rounds: int, rng: np.random.Generator) -> None:
        from clusterbvar.kernels.breaks.candidates import Candidates

        effort = self.spec.effort
        pool = Candidates(*(state[f"pool_{name}"] for name in Candidates._fields))
        stale = (rounds * effort.renewed + np.arange(effort.renewed)) % effort.slots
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
        sample, most = self.sample, self.spec.most
        edges, counts = draws["edges"].reshape(-1, most + 1), draws["regime_count"].ravel()
        count_probability = np.bincount(counts - 1, minlength=most) / len(counts)
        count = int(np.argmax(count_probability)) + 1
        typical = edges[counts == count, : count + 1]
        # The chance that each edge lies at or before each row.
        passed = np.array([np.bincount(edge, minlength=len(sample.y) + 1).cumsum() for edge in typical.T])
        passed = passed[:, :-1] / len(typical)

        sums = np.sum([state["sums"] for state in states], axis=0)[count * (count - 1) // 2 :][:count]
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
        counted = (
            np.count_nonzero(mean[name] >= COUNTED_INCLUSION) for name in ("indicator", "psi_indicator")
        )
        return {
            **self.spec.plain.visits.summarise(draws),
            **{name: _pad(values, 0, most) for name, values in by_regime.items()},
            "break_probability": self._on_dates(starts),
            "regime_count_probability": count_probability,
            "regime_probability": self._on_dates(_pad(passed[:-1] - passed[1:], 0, most).T),
            "log_likelihood": self._log_likelihood(mean, np.sort(typical, axis=0)[len(typical) // 2]),
            "parameter_count": np.array(float(sum(counted))),
        }

    def _on_dates(self, values: np.ndarray) -> np.ndarray:
        return _pad(values, self.sample.first_row, self.spec.date_count)

    def _log_likelihood(self, mean: Arrays, edges: np.ndarray) -> np.ndarray:
        from clusterbvar.kernels.gaussian import joint_log_density

        y, x, total = self.sample.y, self.sample.x, 0.0
        for coef, sigma, (start, end) in zip(mean["coef"], mean["sigma"], pairwise(edges), strict=True):
            total += joint_log_density(y[start:end] - x[start:end] @ coef.T, sigma).sum()
        return np.array(total)

    def project(self, draws: Arrays, rng: np.random.Generator) -> VARDraws:
        return allow_for_a_break(
            super().project(draws, rng), draws["break_rate"], self.prior, self.sample, rng
        )


def _pad(values: np.ndarray, first: int, length: int) -> np.ndarray:
    """`values` from position `first` of a leading axis of this `length`, and NaN around them."""
    padded = np.full((length, *values.shape[1:]), np.nan)
    padded[first : first + len(values)] = values
    return padded
