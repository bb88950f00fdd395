"""One Markov chain, which can stop after any draw, be saved as arrays, and go on as if it never had."""

import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from clusterbvar.errors import FitError
from clusterbvar.models.base import Arrays, Sampler
from clusterbvar.models.mcmc.base import Posterior

BLOCK_DRAWS = 512


class Draws:
    """Room for the draws (chain, draw, ...) of a fit, made when the first ones show their shapes."""

    def __init__(self, chains: int, length: int) -> None:
        self._leading = (chains, length)
        self.arrays: Arrays = {}

    def put(self, chain: int, first: int, block: Arrays) -> None:
        for name, values in block.items():
            if name not in self.arrays:
                self.arrays[name] = np.empty(self._leading + values.shape[1:], values.dtype)
            self.arrays[name][chain, first : first + len(values)] = values


@dataclass
class Chain:
    """A chain after `sweeps` sweeps. Its draws so far are row `row` of `draws`."""

    state: Arrays
    rng: np.random.Generator
    draws: Draws
    row: int
    sweeps: int = 0
    drawn: int = 0

    def run(self, posterior: Posterior, sampler: Sampler, until: int, unchecked: Collection[str]) -> None:
        """Go on to sweep number `until`, or to the last draw before it. Only `unchecked` draws may be NaN."""
        if (burn := min(until, sampler.burn) - self.sweeps) > 0:
            posterior.burn(self.state, burn, self.rng)
            self.sweeps += burn
        while (count := min(BLOCK_DRAWS, (until - self.sweeps) // sampler.thin)) > 0:
            block = posterior.advance(self.state, count, sampler.thin, self.rng)
            for name, values in block.items():
                if name not in unchecked and not np.isfinite(values).all():
                    raise FitError(
                        f"the sampler drew a {name} that is not finite. "
                        "Tighten the prior, use fewer lags, or check the data for extreme values."
                    )
            self.draws.put(self.row, self.drawn, block)
            self.drawn += count
            self.sweeps += count * sampler.thin

    def halve(self) -> None:
        """Keep every second draw, the last among them, to make room for as many more."""
        kept = slice((self.drawn + 1) % 2, self.drawn, 2)
        self.drawn = (self.drawn + 1) // 2
        for values in self.draws.arrays.values():
            values[self.row, : self.drawn] = values[self.row, kept]

    def save(self) -> Arrays:
        position = {"sweeps": self.sweeps, "drawn": self.drawn, "generator": self.rng.bit_generator.state}
        draws = {name: values[self.row, : self.drawn] for name, values in self.draws.arrays.items()}
        text = np.frombuffer(json.dumps(position).encode(), dtype=np.uint8)
        return {"position": text} | nest("state", self.state) | nest("draws", draws if self.drawn else {})

    @classmethod
    def load(cls, saved: Arrays, draws: Draws, row: int) -> Self:
        position = json.loads(saved["position"].tobytes())
        rng = np.random.default_rng(0)
        rng.bit_generator.state = position["generator"]
        draws.put(row, 0, unnest("draws", saved))
        state = {name: np.array(values) for name, values in unnest("state", saved).items()}
        return cls(state, rng, draws, row, position["sweeps"], position["drawn"])


def nest(prefix: str, arrays: Arrays) -> Arrays:
    """Name `arrays` so that they can share a step's flat result with others."""
    return {f"{prefix}.{name}": values for name, values in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    start = f"{prefix}."
    return {name.removeprefix(start): values for name, values in arrays.items() if name.startswith(start)}
