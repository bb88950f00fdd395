"""What a sampled kind of model supplies. The rest of this package runs its chains and forecasts from them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from clusterbvar.core.design import Sample
from clusterbvar.core.draws import VARDraws
from clusterbvar.core.future import project
from clusterbvar.core.variables import Variable
from clusterbvar.models.base import Arrays


class Posterior(ABC):
    """A sampler bound to one `Sample`. Its state is a dict of arrays, so a chain can be saved and resumed.

    Draws and summaries go by the `name` of their stored variable.
    """

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    @abstractmethod
    def start(self, chain: int, rng: np.random.Generator) -> Arrays:
        """Return a starting state. Different chains should start far apart."""

    @abstractmethod
    def advance(self, state: Arrays, draws: int, thin: int, rng: np.random.Generator) -> Arrays:
        """Run ``draws * thin`` iterations, updating `state` in place, and return every `thin`-th draw.

        The result holds the `Specification.draws`, each led by an axis of length `draws`. A summary that
        is too large to keep for every draw is summed in `state`. This method and `burn` are called for a
        stretch of the chain at a time, and the numbers must not depend on where the stretches end.
        """

    def burn(self, state: Arrays, iterations: int, rng: np.random.Generator) -> None:
        """Run iterations that are discarded. Override this if `state` holds running sums or adapts."""
        self.advance(state, 1, iterations, rng)

    def halve(self, state: Arrays, iterations: int) -> None:  # noqa: B027
        """Adjust any sums in `state` when every second draw is dropped and `iterations` more will follow."""

    def summarise(self, draws: Arrays, states: Sequence[Arrays]) -> Arrays:
        """Return the `Specification.summaries`, from draws led by (chain, draw) and the final states.

        An entry named like a usual summary, such as the log likelihood, takes its place.
        """
        return {}

    def project(self, draws: Arrays, rng: np.random.Generator) -> VARDraws:
        """Return the VARs after the origin, for a block of draws led by one axis."""
        return project(draws, self.sample.timeline, rng)

    def handover(self, draws: Arrays) -> Arrays:
        """Return what `second_stage` needs of these draws (chain, draw, ...). Every later step saves it."""
        return draws

    def second_stage(self, draws: Arrays) -> "Posterior":
        """Return the posterior to sample next, given the `handover`, if `Specification.stages` is 2."""
        raise NotImplementedError


class Specification(ABC):
    """A sampled model checked against a `Design`: what it stores, and its posterior for any sample."""

    draws: Sequence[Variable]
    """What one draw holds. It always has the coefficients and the error covariance at the origin."""
    summaries: Sequence[Variable] = ()
    """What each origin stores, beside the means, standard deviations and diagnostics of the `draws`."""
    undiagnosed: Sequence[Variable] = ()
    """The `draws` that get none of those, and that may hold NaN."""
    axes: Mapping[str, Sequence[Any]] = {}
    """The labels of any axes that `Design.axes` lacks."""
    constants: Mapping[Variable, np.ndarray] = {}
    attributes: Mapping[str, Any] = {}
    stages = 1
    least_rows: int | None = None
    """The shortest regression that the priors allow; by default k + n, as for least squares."""
    fewer_rows = "use fewer lags or variables"
    """What the user can do about a sample that is shorter."""
    allows_skip = False
    """Whether the posterior is right for a sample with skipped dates."""
    revision = 0
    """See `Estimator.revision`."""

    @abstractmethod
    def posterior(self, sample: Sample) -> Posterior:
        """Set the data-based priors from `sample`, and from nothing later. Import kernels in here."""

    @abstractmethod
    def iteration_seconds(self, rows: int) -> float:
        """Return the cost of an iteration over `rows` observations on a typical core, by formula."""

    def notices(self, sample: Sample) -> Sequence[str]:
        """Return warnings about priors that sit badly with `sample`, which is that of the last origin."""
        return ()
