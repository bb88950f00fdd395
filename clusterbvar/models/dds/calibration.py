"""Time a moment of a space's real work, to correct the formulas of its schedule for this machine."""

import time
from collections.abc import Callable
from functools import partial

from clusterbvar.models.dds.checkpoints import Span
from clusterbvar.models.dds.engines import SharedEngine, SystemEngine
from clusterbvar.models.dds.scan import Scan
from clusterbvar.models.dds.schedule import Schedule
from clusterbvar.models.dds.setup import Setup

_PROBE_SECONDS = 0.3
_LARGEST_STATE = 3000


def scan_slowness(setup: Setup) -> float:
    """Return the measured time over that of the formulas."""
    return (_system_slowness if setup.model.engine == "system" else _shared_slowness)(Schedule(setup))


def _system_slowness(schedule: Schedule) -> float:
    """Time the first steps of a model of average cost."""
    setup, sizes = schedule.setup, range(schedule.setup.space.max_size + 1)
    average = schedule.scan_seconds / setup.space.count
    size = min(sizes, key=lambda size: abs(schedule.subset_seconds(size) - average))
    if setup.model.lags * (setup.fixed + size) ** 2 > _LARGEST_STATE:
        return 1.0
    step_seconds = schedule.subset_seconds(size) / setup.steps.stop / len(setup.model.shrinkage)
    steps = min(setup.steps.stop, 8 * (1 + int(_PROBE_SECONDS / step_seconds / 8)))
    engine = SystemEngine(setup, setup.design(setup.passes[0]))
    posterior = engine.filter(setup.members(tuple(range(size))), setup.model.shrinkage[0])
    posterior.advance(0)  # compiles
    return _seconds(partial(posterior.advance, steps)) / (steps * step_seconds)


def _shared_slowness(schedule: Schedule) -> float:
    """Time the first subsets."""
    setup, start = schedule.setup, schedule.start_seconds()
    if start > 5 * _PROBE_SECONDS:
        return 1.0
    count = min(setup.space.count, 1 + int(_PROBE_SECONDS / schedule.subset_seconds(0)))
    engine, span = SharedEngine(setup, setup.design(setup.passes[0])), Span(setup.steps)
    Scan(engine, range(1), span).run()  # compiles
    return _seconds(Scan(engine, range(count), span).run) / (start + count * schedule.subset_seconds(0))


def _seconds(work: Callable[[], object]) -> float:
    start = time.thread_time()
    work()
    return time.thread_time() - start
