"""The work that a store still lacks, as a lazy stream of tasks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from clusterbvar.models.base import Step
from clusterbvar.store.ledger import Ledger, Page, Part, step_key
from clusterbvar.sweep.paging import Fit, Paging
from clusterbvar.sweep.study import TRUTH

# Short fits share a task of about this length: long enough to hide its cost, short enough to balance.
TASK_SECONDS = (0.3, 20.0)
TASKS_WANTED = 200
USUAL_STEP_SECONDS = 30.0
# Models take turns, so that workers compile different kernels side by side.
MODELS_AT_A_TIME = 4


class Compute(NamedTuple):
    """Run one step of some fits of a page. Only a last step has more than one fit."""

    model: str
    page: Page
    fits: Sequence[Fit]
    step: Step = ()


class Gather(NamedTuple):
    """Write a page from its parts."""

    model: str
    page: Page
    parts: Sequence[Part]
    failures: Mapping[int, str]


class Outcome(NamedTuple):
    """What a worker sends back when it has finished a task."""

    parts: Sequence[Part] = ()
    failures: Mapping[int, str] = {}
    """The cause of each failed fit, by its position in the page."""


@dataclass(eq=False)
class Task:
    """A piece of work, with the tasks that must finish before it."""

    work: Compute | Gather
    seconds: float = 0.0
    """The estimated core-seconds of the work."""
    needs: list["Task"] = field(default_factory=list)
    parent: "Task | None" = None
    outcome: Outcome | None = None
    resubmitted: bool = False
    """Whether it was submitted again because workers died while they held it."""

    def settle_needs(self) -> None:
        """Take in the outcomes of the tasks that this one needs. A step whose input failed fails too."""
        outcomes = [need.outcome for need in self.needs if need.outcome]
        failures = {position: cause for outcome in outcomes for position, cause in outcome.failures.items()}
        if isinstance(self.work, Gather):
            parts = [*self.work.parts, *(part for outcome in outcomes for part in outcome.parts)]
            self.work = self.work._replace(parts=parts, failures=failures)
        elif failures:
            self.outcome = Outcome(failures=failures)
        self.needs = []


class Backlog:
    """What is left to do. Iterating yields every task after those it needs, in little memory."""

    def __init__(self, pagings: Mapping[str, Paging], ledger: Ledger, replication: int | None = None) -> None:
        self.pagings, self.ledger, self.replication = list(pagings.values()), ledger, replication
        self.saved_steps = set(ledger.steps())
        self.parts: dict[Page, list[Part]] = defaultdict(list)
        for part in ledger.parts():
            self.parts[part.page].append(part)
        self.marked = set(ledger.pages())
        self.fit_count, self.seconds = 0, dict.fromkeys(pagings, 0.0)
        # All fits are counted by formula, since there may be millions, and the saved ones are taken off.
        for paging in self.pagings:
            copies = 1 if replication else len(paging.replications)
            self.fit_count += copies * len(paging.fit_origins)
            self.seconds[paging.name] = copies * sum(paging.fit_seconds.values())
        by_id = {paging.id: paging for paging in self.pagings}
        for page in self.marked | set(self.parts):
            if page.model_id in by_id:
                paging = by_id[page.model_id]
                for fit in set(self._wanted(paging, page)).difference(self._missing(paging, page)):
                    self.fit_count -= 1
                    self.seconds[paging.name] -= paging.fit_seconds[fit.origin]
        self.skipped_seconds = 0.0
        """The share of steps that an earlier run saved, among the tasks yielded so far."""
        shortest, longest = TASK_SECONDS
        self.task_seconds = min(max(sum(self.seconds.values()) / TASKS_WANTED, shortest), longest)

    def __bool__(self) -> bool:
        return bool(self.fit_count or self.parts)

    def __iter__(self) -> Iterator[Task]:
        # The longest fits start first, so that short ones keep every worker busy up to the end.
        pagings = sorted(self.pagings, key=lambda each: (each.name != TRUTH, -max(each.fit_seconds.values())))
        waiting = map(self._model_tasks, pagings)
        turns = list(islice(waiting, MODELS_AT_A_TIME))
        while turns:
            stream = turns.pop(0)
            if task := next(stream, None):
                yield task
                turns.append(stream)
            else:
                turns += islice(waiting, 1)

    def task_count(self, paging: Paging) -> int:
        """Count all the tasks of one model without listing the steps of its fits."""
        # Counting the segments of very long chains one by one would take minutes.
        steps = {
            origin: paging.estimator.task_count(origin)
            if paging.at_once or seconds < 20 * USUAL_STEP_SECONDS
            else round(seconds / USUAL_STEP_SECONDS)
            for origin, seconds in paging.fit_seconds.items()
        }
        rows, columns = paging.page_counts

        def in_row(row: int) -> int:
            pages = (self._batches(paging, paging.fits(Page(paging.id, row, at))) for at in range(columns))
            return sum(sum(steps[batch[0].origin] for batch in batches) + 1 for batches in pages)

        return in_row(rows - 1) + ((rows - 1) * in_row(0) if rows > 1 else 0)

    def _wanted(self, paging: Paging, page: Page) -> list[Fit]:
        return [fit for fit in paging.fits(page) if self.replication in (None, fit.replication)]

    def _missing(self, paging: Paging, page: Page) -> list[Fit]:
        done = set(self.ledger.mark(page).stamps) if page in self.marked else set()
        done.update(
            position for part in self.parts.get(page, []) for position in range(part.start, part.stop)
        )
        return [fit for fit in self._wanted(paging, page) if fit.position not in done]

    def _batches(self, paging: Paging, fits: Sequence[Fit]) -> list[list[Fit]]:
        batches: list[list[Fit]] = []
        room = 0.0
        for fit in fits:
            alone = bool(paging.estimator.inputs(fit.origin, ()))
            seconds = paging.fit_seconds[fit.origin]
            if alone or seconds > room or not batches:
                batches.append([])
                room = 0.0 if alone else self.task_seconds
            batches[-1].append(fit)
            room -= seconds
        return batches

    def _model_tasks(self, paging: Paging) -> Iterator[Task]:
        for page in paging.pages():
            gather = Task(Gather(paging.name, page, self.parts.get(page, []), {}))
            for batch in self._batches(paging, self._missing(paging, page)):
                for task in self._steps(paging, Compute(paging.name, page, batch)):
                    yield task
                gather.needs.append(task)
            if gather.needs or page in self.parts:
                yield gather

    def _steps(self, paging: Paging, last: Compute) -> Iterator[Task]:
        """Yield the unsaved steps depth first. A long chain is too deep a tree for recursion."""
        estimator, (_, replication, origin) = paging.estimator, last.fits[0]
        share = sum(paging.fit_seconds[fit.origin] for fit in last.fits) / estimator.task_count(origin)
        stack = [(Task(last, share), iter(estimator.inputs(origin, ())))]
        while stack:
            task, inputs = stack[-1]
            step = next(inputs, None)
            if step is None:
                yield stack.pop()[0]
            elif step_key(paging.id, paging.epoch, replication, origin, step) in self.saved_steps:
                self.skipped_seconds += share * estimator.steps_under(origin, step)
            else:
                task.needs.append(Task(last._replace(step=step), share))
                stack.append((task.needs[-1], iter(estimator.inputs(origin, step))))
