"""What a space costs, and how it is cut into blocks. All by formula, so the job alone decides."""

import math

from clusterbvar.models.dds.setup import Setup

FAN_IN = 32

# A small space gets short blocks, to spread evenly over workers; a huge one long ones, to save tasks.
_BLOCK_SECONDS = 0.3, 20.0
_USUAL_BLOCKS = 128
# A block lasts at least this many times as long as it takes to start.
_STARTS_A_BLOCK = 10


class Schedule:
    """The blocks for one κ, at level 0, and the tree that merges them, whose root is at `height`."""

    def __init__(self, setup: Setup) -> None:
        self.setup, space = setup, setup.space
        self._costs = space.subtree_costs([self._step_cost(size) for size in range(space.max_size + 1)])
        self._unit = 1e-9 * setup.steps.stop * len(setup.model.shrinkage)
        self.scan_seconds = self._costs[0][0] * self._unit
        shortest, longest = _BLOCK_SECONDS
        seconds = min(max(self.scan_seconds / _USUAL_BLOCKS, shortest), longest)
        seconds = max(seconds, _STARTS_A_BLOCK * self.start_seconds(space.candidates))
        blocks = math.ceil(self.scan_seconds / seconds)
        self.blocks = min(blocks if blocks == 1 else blocks + blocks % 2, space.count)
        self.widths = [self.blocks]
        """The steps at each level below the root."""
        while self.widths[-1] > FAN_IN:
            self.widths.append(-(-self.widths[-1] // FAN_IN))
        self.height = len(self.widths)

    def ranks(self, block: int) -> range:
        """The subsets of a block. There may be none, next to a subset that costs more than a block."""
        return range(self._first_rank(block), self._first_rank(block + 1))

    def children(self, level: int, index: int) -> range:
        return range(index * FAN_IN, min((index + 1) * FAN_IN, self.widths[level - 1]) if level else 0)

    def subset_seconds(self, size: int) -> float:
        """For all the models of one subset."""
        return self._step_cost(size) * self._unit

    def start_seconds(self, candidates: int) -> float:
        """What `shared` spends on the Gram matrices of these candidates, before a block's first subset."""
        if self.setup.model.engine == "system":
            return 0.0
        entries = (self.setup.model.lags * (self.setup.fixed + candidates) + 3) ** 2 / 2
        return 1.0 * entries * self.setup.targets * self._unit

    def seconds(self) -> float:
        """For one κ: the blocks, and a guess at rerunning the best models."""
        setup, model = self.setup, self.setup.model
        listed = setup.top if setup.problem.forecast.horizons[-1] > 1 else 1
        places = len(setup.origins) * len(model.alpha) * listed
        share = min(1.0, 0.2 * places / setup.models)
        if model.engine == "system":
            reruns = share * self.scan_seconds / 2
        else:
            n = setup.fixed + setup.space.max_size / 2
            reruns = share * setup.models * setup.steps.stop * n * (300 + (n * model.lags) ** 2 / 3) * 1e-9
        starts = self.blocks * self.start_seconds(setup.space.candidates)
        return self.scan_seconds + starts + reruns + 1e-4 * places

    def memory(self) -> int:
        setup, model = self.setup, self.setup.model
        n, k = setup.max_dimension, 1 + model.lags * setup.max_dimension
        if model.engine == "system":
            working = 8 * (n * k) ** 2
        else:
            entries = (model.lags * len(setup.names) + 3) ** 2 // 2
            working = 128 * entries * setup.targets * (2 + min(setup.space.max_size, len(setup.names) // 3))
        per_origin = n * (2 * k + n) + setup.top * len(setup.names)
        return working + 3 * 8 * per_origin * len(setup.origins) * len(model.alpha) * len(model.kappa)

    def _first_rank(self, block: int) -> int:
        if block == self.blocks:
            return self.setup.space.count
        return self.setup.space.locate(self._costs[0][0] * block // self.blocks, self._costs)[0]

    def _step_cost(self, size: int) -> int:
        """Nanoseconds for one date of one model of this many candidates, on a typical core."""
        setup, lags = self.setup, self.setup.model.lags
        scoring = 3 * len(setup.model.alpha) * setup.targets
        if setup.model.engine == "shared":
            # With many candidates and few of them in a model, the matrices no longer fit the cache.
            traffic = lags**2 * 3 // 2 if setup.space.candidates > 10 * setup.space.max_size else 0
            return scoring + setup.targets * (3 + lags**2 * (lags + 2) // 8 + traffic)
        n = setup.fixed + size
        state = n * (1 + n * lags)
        return scoring + 300 + 8 * state + state**2 * (n + 4) // 40
