"""Time a moment of a space's real work, to correct the formulas of its schedule for this machine."""

import time
from collections.abc import Callable
from functools import partial

from clusterbvar.models.dds.engines import SharedEngine, SystemEngine
from clusterbvar.models.dds.schedule import Schedule
from clusterbvar.models.dds.setup import Setup

_PROBE_SECONDS = 0.3
_LARGEST_STATE = 3000


def slowness(setup: Setup) -> float:
    """Measured time over that of the formulas."""
    model = setup.model.model_copy(update={"shrinkage": setup.model.shrinkage[-1:]})
    schedule = Schedule(Setup(model, setup.problem))
    return _system_slowness(schedule) if model.engine == "system" else _shared_slowness(schedule)


def _system_slowness(schedule: Schedule) -> float:
    """On the first dates of a model of average cost."""
    setup, sizes = schedule.setup, range(schedule.setup.space.max_size + 1)
    average = schedule.scan_seconds / setup.space.count
    size = min(sizes, key=lambda size: abs(schedule.subset_seconds(size) - average))
    if setup.model.lags * (setup.fixed + size) ** 2 > _LARGEST_STATE:
        return 1.0
    step_seconds = schedule.subset_seconds(size) / setup.steps.stop
    steps = min(setup.steps.stop, 4 * (1 + int(_PROBE_SECONDS / step_seconds / 4)))
    engine = SystemEngine(setup, setup.model.kappa[0])
    posterior = engine.filter(setup.members(tuple(range(size))), setup.model.shrinkage[0])
    posterior.advance(0)  # compiles
    return _seconds(partial(posterior.advance, steps)) / (steps * step_seconds)


def _shared_slowness(schedule: Schedule) -> float:
    """On the first subsets."""
    setup, space = schedule.setup, schedule.setup.space
    start = schedule.start_seconds(space.candidates)
    if start > 5 * _PROBE_SECONDS:
        return 1.0
    count = min(space.count, 1 + int(_PROBE_SECONDS / schedule.subset_seconds(0)))
    engine = SharedEngine(setup, setup.model.kappa[0])
    engine.weighted_sums(range(1))  # compiles
    return _seconds(partial(engine.weighted_sums, range(count))) / (
        start + count * schedule.subset_seconds(0)
    )


def _seconds(work: Callable[[], object]) -> float:
    start = time.thread_time()
    work()
    return time.thread_time() - start
