"""What a sampled kind of model supplies; `estimator` does the rest."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clusterbvar.core.draws import VARDraws
from clusterbvar.core.future import project
from clusterbvar.models.base import Arrays, Estimator, Output, Problem, Sampler
from clusterbvar.models.regression import Design, RegressionModel, Sample


class Posterior(ABC):
    """A sampler bound to one `Sample`. State is a dict of arrays, so a chain can be saved and resumed."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @abstractmethod
    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        """A starting state, dispersed between chains."""

    @abstractmethod
    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        """Run ``draws * thin`` sweeps, updating `state` in place, and return every `thin`-th draw.

        Returns the `Specification.draws`, each led by an axis of length `draws`. Running sums for summaries
        too large to keep per draw belong in `state`. It is called a block of draws at a time, and so is
        `burn`: the numbers must not depend on the cuts.
        """

    def burn(self, state: Arrays, sweeps: int, rng: np.random.Generator) -> None:
        """Run sweeps that count for nothing. Override if `state` holds running sums or adapts."""
        self.advance(state, 1, sweeps, rng)

    def halve(self, state: Arrays, sweeps: int) -> None:  # noqa: B027
        """Half the draws are dropped, and `sweeps` more follow. Override if `state` sums or keeps draws."""

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        """The `Specification.summaries`, from draws led by (chain, draw) and the chains' final states.

        An entry named like a usual summary (``inclusion``, ``log_likelihood``) takes its place.
        """
        return {}

    def project(self, draws: Arrays, rng: np.random.Generator) -> VARDraws:
        """The VARs after the origin, for a block of draws led by one axis."""
        return project(draws, self.sample.timeline, rng)

    def handover(self, draws: Arrays) -> Arrays:
        """What `second_stage` needs of these draws (chain, draw, ...). Every later step saves it."""
        return draws

    def second_stage(self, draws: Arrays) -> "Posterior":
        """The posterior to sample next, given the `handover`, if `Specification.stages` is 2."""
        raise NotImplementedError


class Specification(ABC):
    """A sampled model checked against a `Design`: what it stores, and its posterior for any sample."""

    draws: Mapping[str, Output]
    """One draw, by name. Always ``coef`` (equation, regressor) and ``sigma`` (equation, other_equation),
    as they stand at the origin; ``indicator`` (equation, regressor) under selection."""
    summaries: Mapping[str, Output] = {}
    """Stored per origin, beside the mean and sd of every entry of `draws`, which need not be listed."""
    undiagnosed: Sequence[str] = ()
    """The `draws` that get no mean, sd, R-hat or ESS."""
    axes: Mapping[str, Sequence[Any]] = {}
    """Labels beyond ``equation``, ``other_equation``, ``regressor``, ``term`` and ``date``."""
    constants: Mapping[str, tuple[tuple[str, ...], np.ndarray]] = {}
    attributes: Mapping[str, Any] = {}
    stages = 1
    least_rows: int | None = None
    """The shortest regression that the priors allow; by default k + n, as for least squares."""

    @abstractmethod
    def posterior(self, sample: Sample) -> Posterior:
        """Set the data-based priors from `sample`, and from nothing later. Import kernels in here."""

    @abstractmethod
    def iteration_seconds(self, rows: int) -> float:
        """The cost of a sweep over `rows` observations on a typical core, by formula."""


class SampledModel(RegressionModel):
    """The settings that all MCMC models share."""

    sampler: Sampler | None = None
    stable: bool = False

    @abstractmethod
    def specify(self, design: Design) -> Specification:
        """Check these settings against the regressors; raise InputError if they do not fit."""

    def estimator(self, problem: Problem) -> Estimator:
        from clusterbvar.models.mcmc.estimator import SampledEstimator
        from clusterbvar.models.mcmc.lengthening import LengtheningEstimator

        may_double = (problem.sampler.max_thin or 0) >= 2 * problem.sampler.thin
        return (LengtheningEstimator if may_double else SampledEstimator)(self, problem)
