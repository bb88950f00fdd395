"""The volatility of a TVP-VAR: its share of a chain's state, of the draws and of the summaries."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from clusterbvar.core import variables
from clusterbvar.core.design import Sample
from clusterbvar.core.variables import Variable
from clusterbvar.models.base import Arrays
from clusterbvar.models.parts.errors.covariance import bartlett_prior
from clusterbvar.models.parts.errors.volatility import VolatilityPart

if TYPE_CHECKING:
    from clusterbvar.kernels.tvp.volatile import VolatileStep


def with_paths(part: VolatilityPart) -> list[Variable]:
    """What a kept path of the coefficients needs of its own draw, for questions about earlier dates."""
    return list(dict.fromkeys([*part.draws, variables.log_variance_path]))


class TVPVolatility:
    """It works in the sampler's units: the errors are divided by `error_unit`, and Σ is IW(`dof`, I)."""

    def __init__(self, part: VolatilityPart, sample: Sample, dof: float, error_unit: np.ndarray) -> None:
        from clusterbvar.kernels.gibbs.equations import workspace

        self.part, self.sample, self.error_unit = part, sample, error_unit
        count = len(error_unit)
        # The block is handed its errors, so it needs no regressors.
        self.errors = part.errors(sample, sample.x[:, :0], *bartlett_prior(dof, np.eye(count), np.eye(count)))
        self.work = workspace(count, sample.x.shape[1])
        self.variables = with_paths(part)
        self.path_names = [variables.of_path(each).name for each in self.variables]

    def start(self, chain: int, kept_paths: int, rng: np.random.Generator) -> Arrays:
        """Return the state. Ψ is no part of it, since each step draws that afresh."""
        room = self.bind({}, kept_paths).draws
        state = {
            variables.of_path(each).name: np.zeros_like(getattr(room, each.name), each.dtype)
            for each in self.variables
        }
        return state | self.errors.volatility.init(chain, rng) | {"sums": np.zeros_like(self.errors.sums)}

    def bind(self, state: Arrays, iterations: int) -> "VolatileStep":
        """Return the step that updates `state`, with room to record so many `iterations`."""
        from clusterbvar.kernels.gibbs.block import with_state
        from clusterbvar.kernels.tvp.volatile import VolatileStep, VolatilityDraws

        # The block's own `sigma` is that of the origin, and the chain's is that at average volatility.
        errors = with_state(self.errors, state)._replace(root=self.errors.root)
        draws = VolatilityDraws.create(iterations, self.part.paths, len(self.sample.kept))
        return VolatileStep(errors, self.work, draws)

    def recorded(self, step: "VolatileStep") -> Arrays:
        return {each.name: getattr(step.draws, each.name) for each in self.variables}

    def stored_draws(self, stretches: Sequence[Arrays]) -> dict[Variable, np.ndarray]:
        """Join what was `recorded` over some stretches of a chain."""
        return {each: self._joined(each, [part[each.name] for part in stretches]) for each in self.part.draws}

    def summarise(self, states: Sequence[Arrays]) -> Arrays:
        summary = self.part.summarise(self.sample, states)
        for each in (variables.volatility_mean, variables.volatility_sd):
            summary[each.name] = summary[each.name] * self.error_unit
        for each, name in zip(self.variables, self.path_names, strict=True):
            summary[name] = self._joined(each, [state[name] for state in states])
        return summary

    def _joined(self, variable: Variable, parts: Sequence[np.ndarray]) -> np.ndarray:
        values = np.concatenate(parts)
        return self.part.on_dates(self.sample, values, np.float32) if "date" in variable.dims else values
