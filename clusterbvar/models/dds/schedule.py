"""What it costs to visit every model, and how the space is cut into slices. The job alone decides."""

import math

from clusterbvar.models.dds.setup import Setup

FAN_IN = 32

# A small space gets short slices, to spread evenly over workers, and a huge one long ones, to save tasks.
_SLICE_SECONDS = 0.3, 20.0
_USUAL_SLICES = 128
# A slice lasts at least this many times as long as it takes to start.
_STARTS_A_SLICE = 10


class Schedule:
    """Slices of equal cost, for one pass over the space."""

    def __init__(self, setup: Setup) -> None:
        self.setup, space, self.fan_in = setup, setup.space, FAN_IN
        self._costs = space.subtree_costs([self._step_cost(size) for size in range(space.max_size + 1)])
        self._unit = 1e-9 * setup.steps.stop * len(setup.model.shrinkage)
        self.scan_seconds = self._costs[0][0] * self._unit
        self.steps = 2 ** math.ceil(math.log2(setup.steps.stop))
        """The slices are cut for this many steps, so that they stay the same when the data grow a little."""
        unit = 1e-9 * self.steps * len(setup.model.shrinkage)
        total, (shortest, longest) = self._costs[0][0] * unit, _SLICE_SECONDS
        seconds = max(
            min(max(total / _USUAL_SLICES, shortest), longest), _STARTS_A_SLICE * self._start_cost() * unit
        )
        slices = math.ceil(total / seconds)
        self.slices = min(slices if slices == 1 else slices + slices % 2, space.count)

    def ranks(self, index: int) -> range:
        """Return the subsets of a slice. There may be none, next to a subset that costs more than a slice."""
        return range(self._first_rank(index), self._first_rank(index + 1))

    def subset_seconds(self, size: int) -> float:
        """Return the time for all the models of one subset."""
        return self._step_cost(size) * self._unit

    def start_seconds(self) -> float:
        """Return what `shared` spends on the Gram matrices, before a slice's first subset."""
        return self._start_cost() * self._unit

    def seconds(self) -> float:
        """Return the time for the slices, and a guess at refitting the selected and sampled models."""
        setup, model = self.setup, self.setup.model
        places = len(setup.origins) * len(model.alpha) * (setup.sample_size if setup.iterates else 1)
        share = min(1.0, 0.1 * places / setup.models)
        if model.engine == "system":
            refits = share * self.scan_seconds / 2
        else:
            n = setup.fixed + setup.space.max_size / 2
            refits = share * setup.models * setup.steps.stop * n * (30 + (n * model.lags) ** 2 / 20) * 1e-9
        return self.scan_seconds + self.slices * self.start_seconds() + refits + 5e-5 * places

    def memory(self) -> int:
        setup, lags = self.setup, self.setup.model.lags
        if setup.model.engine == "system":
            return 8 * (setup.max_dimension * (1 + lags * setup.max_dimension)) ** 2
        entries = (lags * len(setup.names) + 3) ** 2 // 2
        return 128 * entries * setup.targets * (2 + min(setup.space.max_size, len(setup.names) // 3))

    def _first_rank(self, index: int) -> int:
        if index == self.slices:
            return self.setup.space.count
        return self.setup.space.locate(self._costs[0][0] * index // self.slices, self._costs)[0]

    def _start_cost(self) -> float:
        setup = self.setup
        entries = (setup.model.lags * len(setup.names) + 3) ** 2 / 2
        return 0.5 * entries * setup.targets if setup.model.engine == "shared" else 0.0

    def _step_cost(self, size: int) -> int:
        """Return the nanoseconds for one step of one model of this many candidates, on a typical core."""
        setup, lags = self.setup, self.setup.model.lags
        scoring = 3 * len(setup.model.alpha) * setup.targets
        if setup.model.engine == "shared":
            # With many candidates and few of them in a model, the matrices no longer fit the cache.
            traffic = lags**2 // 3 if setup.space.candidates > 10 * setup.space.max_size else 0
            return scoring + setup.targets * (2 + lags**2 * (lags + 2) // 16 + traffic)
        n = setup.fixed + size
        state = n * (1 + n * lags)
        return scoring + 300 + 6 * state + state**2 * (n + 4) // 70
