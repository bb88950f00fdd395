"""Turn the restrictions on named shocks into weighted rotations of a fit's draws."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from clusterbvar.analysis.structural.dynamics import cumulations, long_run_response, recursive_shocks
from clusterbvar.analysis.structural.fits import StoredFit
from clusterbvar.analysis.structural.instruments import first_stage_f, instrument_by_date, instrumented_column
from clusterbvar.analysis.structural.parameters import Parameters
from clusterbvar.analysis.structural.rotations import Accepted, Column, Episode, search_rotations
from clusterbvar.analysis.structural.weights import Zero, log_narrative_weights, log_zero_gradient
from clusterbvar.core.draws import VARDraws
from clusterbvar.core.shocks import LONG_RUN, Narrative, Restriction, Shock
from clusterbvar.errors import InputError
from clusterbvar.kernels.gaussian import moving_average


class Rotations(NamedTuple):
    """A pairs of a draw and a rotation (A, n, J) that meet the restrictions on J shocks."""

    which: np.ndarray
    rotation: np.ndarray
    weight: np.ndarray
    """(A,), summing to one."""
    tries: int
    hardest: str
    """The restriction that failed most often, in words."""


class RestrictedShocks:
    """The restrictions of one identification, as linear conditions on each draw's rotation.

    `present` holds the VARs at the date whose responses are restricted, one for each draw of `parameters`.
    """

    def __init__(
        self, fit: StoredFit, shocks: Mapping[str, Shock], parameters: Parameters, present: VARDraws
    ) -> None:
        self.fit, self.shocks, self.parameters, self.present = fit, shocks, parameters, present
        # The most restricted shocks are drawn first, and one that an instrument fixes before any.
        self.order = sorted(
            shocks, key=lambda name: (shocks[name].instrument is None, -shocks[name].zero_count)
        )
        self.first_stage_f: dict[str, float] = {}
        self._labels: list[str] = []
        self._zeros: list[Zero] = []
        self._known_signs: list[tuple[int, int, int]] = []
        self._check_counts()
        self.columns = [self._column(number, name) for number, name in enumerate(self.order)]
        self.episodes = [
            self._episode(number, name, story)
            for number, name in enumerate(self.order)
            for story in shocks[name].narrative
            if story.explains
        ]
        self._check_episodes()

    def draw(self, wanted: int, most_tries: int) -> Rotations:
        if self._is_pinned:  # a second try would repeat the first
            most_tries = len(self.present)
        found = search_rotations(self.columns, self.episodes, wanted, most_tries, self.fit.client)
        worst = int(np.argmax(found.failures))
        hardest = f"{self._labels[worst]}, in {found.failures[worst] / found.tries:.0%} of the tries"
        if not len(found.which):
            raise InputError(
                f"None of {found.tries:,} rotations of '{self.fit.model}' meets the restrictions. The one "
                f"that fails most is that {hardest}. Relax it, or raise tries."
            )
        named = found.rotation[:, :, [self.order.index(name) for name in self.shocks]]
        return Rotations(found.which, named, softmax(self._log_weights(found)), found.tries, hardest)

    @property
    def _is_pinned(self) -> bool:
        """Whether an instrument or zeros leave every column a single direction."""
        n = len(self.fit.variables)
        return all(
            each.fixed is not None or each.zeros.shape[1] == n - 1 - j for j, each in enumerate(self.columns)
        )

    def _log_weights(self, found: Accepted) -> np.ndarray:
        log_weight = np.zeros(len(found.which))
        # Zeros that identify the shocks exactly restrict nothing but the rotation.
        if self._zeros and not self._is_pinned:
            for part in np.array_split(np.arange(len(log_weight)), len(log_weight) // 256 + 1):
                responses = self._responses[found.which[part]]
                log_weight[part] = log_zero_gradient(
                    responses, found.rotation[part], self._zeros, self.fit.lags
                )
            log_weight -= found.log_volume
        if self.episodes:
            log_weight += log_narrative_weights(self.episodes, self._known_signs, found.which, found.rotation)
        return log_weight

    def _check_counts(self) -> None:
        n = len(self.fit.variables)
        if len(self.order) > n:
            raise InputError(
                f"{len(self.order)} shocks are named, but '{self.fit.model}' has only {n}. Name fewer."
            )
        for number, name in enumerate(self.order):
            if (zeros := self.shocks[name].zero_count) > n - 1 - number:
                raise InputError(
                    f"The shock '{name}' has {zeros} zero restrictions, but beside the {number} shocks that "
                    f"have at least as many, {n} variables leave room for {n - 1 - number}. Remove some."
                )

    @cached_property
    def _responses(self) -> np.ndarray:
        """(D, H + 1, n, n): to recursive shocks, with the long run last, or zeros if nothing restricts it."""
        horizons = [each.horizon for shock in self.shocks.values() for each in shock.restrictions()]
        count = 1 + max((each for each in horizons if isinstance(each, int)), default=0)
        lag_coef = self.present.lag_coef[:, 0]
        long_run = (
            long_run_response(lag_coef) if LONG_RUN in horizons else np.zeros_like(self.present.sigma[:, 0])
        )
        responses = np.concatenate([moving_average(lag_coef, count), long_run[:, None]], axis=1)
        return responses @ np.linalg.cholesky(self.present.sigma)

    @cached_property
    def _past(self) -> tuple[VARDraws, np.ndarray, np.ndarray]:
        """The VARs over the sample, with their errors and their recursive shocks (D, T, n)."""
        past = self.fit.past(self.parameters)
        errors = past.errors(self.fit.data[self.fit.first_row :])
        return past, errors, recursive_shocks(past, errors)

    def _horizon_weights(self, restriction: Restriction, cumulated: int) -> np.ndarray:
        weights = np.zeros(self._responses.shape[1])
        weights[-1 if restriction.horizon == LONG_RUN else int(restriction.horizon)] = 1
        for _ in range(cumulated):
            weights[:-1] = np.cumsum(weights[-2::-1])[::-1]
        return weights

    def _column(self, number: int, name: str) -> Column:
        shock, zeros, signs = self.shocks[name], [], []
        cumulated = cumulations(self.fit, shock.cumulative)
        for each in shock.restrictions():
            variable = self.fit.position(each.variable)
            weights = self._horizon_weights(each, cumulated[variable])
            row = np.einsum("h,dhn->dn", weights, self._responses[:, :, variable])
            if each.sign:
                signs.append(each.sign * row)
                self._labels.append(f"after '{name}', {each}")
            else:
                zeros.append(row)
                self._zeros.append(Zero(number, variable, weights))
        for story in shock.narrative:
            for step in self._steps(name, story) if story.sign else ():
                sign, date = (1 if story.sign == "+" else -1), self.fit.dates[self.fit.first_row + step]
                if (step, number, -sign) in self._known_signs:
                    raise InputError(
                        f"'{name}' cannot be both positive and negative in {date}. Remove one sign."
                    )
                self._known_signs.append((step, number, sign))
                signs.append(sign * self._past[2][:, step])
                self._labels.append(f"'{name}' is {'positive' if sign > 0 else 'negative'} in {date}")
        column = Column(np.empty((len(self.present), 0, len(self.fit.variables))), np.stack(signs, axis=1))
        if zeros:
            column = column._replace(zeros=self._independent(name, np.stack(zeros, axis=1)))
        return column if shock.instrument is None else column._replace(fixed=self._instrumented(name, shock))

    def _independent(self, name: str, zeros: np.ndarray) -> np.ndarray:
        lengths = np.linalg.norm(zeros, axis=2, keepdims=True)
        if not lengths.all() or np.linalg.svd(zeros / lengths, compute_uv=False).min() < 1e-10:
            raise InputError(
                f"In some draws of '{self.fit.model}', a zero restriction on '{name}' holds of itself or "
                "follows from the others, as it can under selection. Remove it, or use a model without "
                "selection."
            )
        return zeros

    def _instrumented(self, name: str, shock: Shock) -> np.ndarray:
        dates = self.fit.dates[self.fit.first_row :]
        instrument = instrument_by_date(shock.instrument or {}, dates, f"The instrument of '{name}'")
        known, (_, errors, shocks) = (
            ~np.isnan(instrument) & ~self.fit.skipped[self.fit.first_row :],
            self._past,
        )
        if (first := next(shock.restrictions(), None)) is not None:
            own = errors[:, known, self.fit.position(first.variable)]
            self.first_stage_f[name] = float(np.median(first_stage_f(own, instrument[known])))
        return instrumented_column(shocks[:, known], instrument[known], np.random.default_rng(0))

    def _steps(self, name: str, story: Narrative) -> range:
        key = f"The narrative date of '{name}'"
        for date in (story.date.start, story.date.end):
            self.fit.row(str(date), key)
        steps = np.flatnonzero(story.date.covers(self.fit.dates[self.fit.first_row :], key))
        return range(steps[0], steps[-1] + 1)

    def _episode(self, number: int, name: str, story: Narrative) -> Episode:
        steps, first = self._steps(name, story), self.fit.first_row
        during = self.fit.past(self.parameters, range(first + steps.start, first + steps.stop))
        surprise = np.zeros((1, len(steps), len(self.fit.variables)))
        surprise[0, -1, self.fit.position(str(story.explains))] = 1
        effects = np.einsum(
            "dsi,dsij->dsj", during.loadings(surprise)[:, 0], np.linalg.cholesky(during.sigma)
        )
        self._labels.append(f"'{name}' explains {story.explains} in {story.when}")
        return Episode(number, story.overwhelming, steps, effects, self._past[2][:, steps])

    def _check_episodes(self) -> None:
        explained: dict[tuple[str, range], str] = {}
        for name, shock in self.shocks.items():
            for story in shock.narrative:
                key = str(story.explains), self._steps(name, story)
                if story.explains and (other := explained.setdefault(key, name)) != name:
                    raise InputError(
                        f"'{other}' and '{name}' cannot both explain most of {story.explains} in "
                        f"{story.when}. Remove one."
                    )
