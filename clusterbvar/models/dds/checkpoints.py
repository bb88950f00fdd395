"""Let a run on longer data go on from where the last one stood, so that new dates cost little.

The checkpoint is the last tile boundary before which every forecast has its outcome. Each task keeps its
state there, and each pass its results before it. They only save time: a run without them gives the same bits.
"""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clusterbvar.kernels.dds.design import STEP_MULTIPLE
from clusterbvar.models.base import Arrays, States, Step
from clusterbvar.models.dds.setup import Setup


class Span(NamedTuple):
    """The steps that a task works on."""

    wanted: range
    """Those that it reports."""
    resumed: int = 0
    """The one that it starts from, with `state`."""
    state: Arrays | None = None
    checkpoint: int | None = None
    """The one before which it saves its state."""


class Checkpoints:
    """The saved states of one model. `layout` changes whenever its work is cut into other tasks."""

    def __init__(self, setup: Setup, states: States | None, layout: int) -> None:
        self.setup, self.states, self.layout = setup, states, layout
        scored = len(setup.values) + 1 - setup.model.lags - setup.horizons[-1]
        self.step = max(0, min(scored, setup.steps.stop - 1)) // STEP_MULTIPLE * STEP_MULTIPLE

    def span(self, task: Step) -> Span:
        """Return what is left for a task, which is named (pass, 0, index)."""
        steps = self.setup.steps
        if self.states is None:
            return Span(steps)
        wanted = range(max(steps.start, self._load(task[:1])[0]), steps.stop)
        resumed, state = self._load(task)
        return (
            Span(wanted, resumed, state, self.step)
            if resumed <= wanted.start
            else Span(wanted, checkpoint=self.step)
        )

    def save(self, task: Step, state: Arrays) -> None:
        if self.states is not None:
            self.states[task] = state | {"step": np.array(self.step), "digest": self._digest(self.step)}

    def completed(self, root: Step, recent: Arrays) -> Arrays | None:
        """Put the saved results of a pass before its `recent` ones, and save those up to the checkpoint.

        Returns None if the saved results are lost.
        """
        steps, results = self.setup.steps, recent
        if missing := len(steps) - len(next(iter(recent.values()))):
            step, earlier = self._load(root)
            if earlier is None or step < steps.start + missing:
                return None
            results = {name: np.concatenate([earlier[name][:missing], recent[name]]) for name in recent}
        self.save(root, {name: values[: max(0, self.step - steps.start)] for name, values in results.items()})
        # Every task reads this small entry to learn which results are there.
        self.save(root[:1], {})
        return results

    def _load(self, task: Step) -> tuple[int, Arrays | None]:
        state = None if self.states is None else self.states.get(task)
        if state is None or state["step"] > self.step or state["digest"] != self._digest(int(state["step"])):
            return 0, None
        return int(state["step"]), state

    def _digest(self, step: int) -> np.ndarray:
        """Sum up all that the work before a step depends on, other than the settings."""
        setup = self.setup
        rows = max(setup.model.training, step + setup.model.lags + setup.horizons[-1] - 1)
        content = setup.values[:rows].tobytes() + repr((self.layout, setup.names, setup.steps.start)).encode()
        return np.array(hashlib.sha256(content).hexdigest())


def latest(parts: Sequence[Arrays]) -> list[Arrays]:
    """Cut results, which lead with an axis of origins, to the latest origins that all of them cover."""
    count = min(len(values) for part in parts for values in part.values())
    return [{name: values[-count:] for name, values in part.items()} for part in parts]
