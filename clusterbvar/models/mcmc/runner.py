"""Runs the chains of one regression: burn-in, draws, lengthening and a second stage. It can stop anywhere."""

from collections.abc import Callable

import numpy as np

from clusterbvar.convergence import FEWEST_EFFECTIVE_DRAWS, FEWEST_SWITCHES, LARGEST_RHAT
from clusterbvar.core import variables
from clusterbvar.models.base import Arrays, Sampler
from clusterbvar.models.mcmc.base import Posterior
from clusterbvar.models.mcmc.chain import Chain, DrawBuffer, nest, unnest
from clusterbvar.models.mcmc.summary import Summariser

# A sampler is asked for at most so many draws at a time.
BLOCK_DRAWS = 512
RHAT, ESS, THIN = variables.rhat.name, variables.ess.name, variables.thin.name
SWITCHES = variables.switches.name
# How to pick the worse figure of two stages.
WORSE = {RHAT: np.maximum, ESS: np.minimum, SWITCHES: np.fmin, THIN: np.maximum}


def largest_thin(sampler: Sampler) -> int:
    """Return the thinning that doubling reaches within ``max_thin``."""
    thin = sampler.thin
    while 2 * thin <= (sampler.max_thin or 0):
        thin *= 2
    return thin


class ChainRunner:
    """The chains of one posterior. `random` gives the generator for a chain's number and the stage."""

    def __init__(
        self,
        posterior: Posterior,
        sampler: Sampler,
        summariser: Summariser,
        random: Callable[[int, int], np.random.Generator],
    ) -> None:
        self.sampler, self.summariser, self.random = sampler, summariser, random
        self._begin_stage(posterior, {})

    def _begin_stage(self, posterior: Posterior, first_stage: Arrays) -> None:
        self.posterior = posterior.second_stage(unnest("handover", first_stage)) if first_stage else posterior
        self.first_stage, self.thin = first_stage, self.sampler.thin
        self.buffer = DrawBuffer(self.sampler.chains, self.sampler.draws)
        self.chains: dict[int, Chain] = {}

    @property
    def states(self) -> list[Arrays]:
        return [self.chains[number].state for number in range(self.sampler.chains)]

    def save(self) -> Arrays:
        saved = {THIN: np.array(self.thin)} | nest("first", self.first_stage)
        for number, chain in self.chains.items():
            saved |= nest(f"chain{number}", chain.save())
        return saved

    def restore(self, saved: Arrays) -> None:
        """Take up the chains that a runner of the same regression has saved, beside any that are here."""
        if first_stage := unnest("first", saved):
            self._begin_stage(self.posterior, first_stage)
        self.thin = int(saved[THIN])
        for number in range(self.sampler.chains):
            if own := unnest(f"chain{number}", saved):
                self.chains[number] = Chain.load(own, self.buffer, number)

    def run_chain(self, number: int, iterations: int) -> int:
        """Run one chain until it has all its draws, for at most so many `iterations`. Return how many."""
        if number not in self.chains:
            rng = self.random(number, int(bool(self.first_stage)))
            self.chains[number] = Chain(self.posterior.start(number, rng), rng, self.buffer, number)
        chain = self.chains[number]
        start, end = chain.iterations, chain.iterations + iterations
        if (burn := min(end, self.sampler.burn) - start) > 0:
            self.posterior.burn(chain.state, burn, chain.rng)
            chain.iterations += burn
        while count := min(
            BLOCK_DRAWS, self.sampler.draws - chain.drawn, (end - chain.iterations) // self.thin
        ):
            block = self.posterior.advance(chain.state, count, self.thin, chain.rng)
            self.summariser.require_finite(block)
            self.buffer.put(number, chain.drawn, block)
            chain.drawn += count
            chain.iterations += count * self.thin
        return chain.iterations - start

    def run(self, iterations: int) -> tuple[Arrays, Arrays] | None:
        """Return the final draws and their usual summaries, or None if that needs more `iterations`."""
        while True:
            for number in range(self.sampler.chains):
                iterations -= self.run_chain(number, iterations)
                if self.chains[number].drawn < self.sampler.draws:
                    return None
            may_lengthen = self.thin < largest_thin(self.sampler)
            draws, summary = self.summariser.assess(self.posterior.sample, self.buffer.arrays, may_lengthen)
            summary[THIN] = np.array(float(self.thin))
            failed = (summary[RHAT] > LARGEST_RHAT) | (summary[ESS] < FEWEST_EFFECTIVE_DRAWS)
            failed |= summary[SWITCHES] < FEWEST_SWITCHES
            if may_lengthen and failed.any():
                self._lengthen()
            elif self.summariser.spec.stages == 2 and not self.first_stage:
                handover = nest("handover", self.posterior.handover(draws))
                self._begin_stage(self.posterior, handover | {key: summary[key] for key in WORSE})
            else:
                for name, worse in WORSE.items():
                    summary[name] = worse(summary[name], self.first_stage.get(name, summary[name]))
                return draws, summary
            del draws  # which would keep an earlier stage's draws in memory

    def _lengthen(self) -> None:
        self.thin *= 2
        for chain in self.chains.values():
            chain.halve()
            self.posterior.halve(chain.state, (self.sampler.draws - chain.drawn) * self.thin)
