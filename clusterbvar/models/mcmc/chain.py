"""One Markov chain, which can stop after any draw, be saved as arrays, and go on as if it never had."""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np

from clusterbvar.models.base import Arrays


class DrawBuffer:
    """Room for the draws (chain, draw, ...) of a fit, which is made when the first ones show their shapes."""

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
    """A chain after some `iterations`. The draws that it has kept are in row `number` of the `buffer`."""

    state: Arrays
    rng: np.random.Generator
    buffer: DrawBuffer
    number: int
    iterations: int = 0
    drawn: int = 0

    def halve(self) -> None:
        """Keep every second draw, the last among them, to make room for as many more."""
        kept = slice((self.drawn + 1) % 2, self.drawn, 2)
        self.drawn = (self.drawn + 1) // 2
        for values in self.buffer.arrays.values():
            values[self.number, : self.drawn] = values[self.number, kept]

    def save(self) -> Arrays:
        position = [self.iterations, self.drawn, self.rng.bit_generator.state]
        draws = {name: values[self.number, : self.drawn] for name, values in self.buffer.arrays.items()}
        text = np.frombuffer(json.dumps(position).encode(), dtype=np.uint8)
        return {"position": text} | nest("state", self.state) | nest("draws", draws if self.drawn else {})

    @classmethod
    def load(cls, saved: Arrays, buffer: DrawBuffer, number: int) -> Self:
        rng = np.random.default_rng(0)
        iterations, drawn, rng.bit_generator.state = json.loads(saved["position"].tobytes())
        buffer.put(number, 0, unnest("draws", saved))
        state = {name: np.array(values) for name, values in unnest("state", saved).items()}
        return cls(state, rng, buffer, number, iterations, drawn)


def nest(prefix: str, arrays: Arrays) -> Arrays:
    """Name `arrays` so that they can share a step's flat result with others."""
    return {f"{prefix}.{name}": values for name, values in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    start = f"{prefix}."
    return {name.removeprefix(start): values for name, values in arrays.items() if name.startswith(start)}
