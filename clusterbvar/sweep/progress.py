"""Show how far a run is, and say when it waits for kernels to compile."""

from collections.abc import Callable
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from clusterbvar.sweep.tasks import Backlog, Task

COMPILING_TOPIC = "clusterbvar-compiling"
COMPILING = "compiling kernels, once per machine"


class ProgressBar:
    """A bar on a terminal. In a log it is a line at every tenth of the work."""

    def __init__(self, backlog: Backlog, shown: bool) -> None:
        self.backlog, self.console = backlog, Console(stderr=True)
        live = self.console.is_terminal or self.console.is_jupyter
        self.prints_lines = shown and not live
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
        self.bar = Progress(
            *columns, console=self.console, disable=not (shown and live), refresh_per_second=4
        )
        self.label = f"{backlog.fit_count:,} fit{'s' * (backlog.fit_count != 1)}"
        self.row = self.bar.add_task(self.label, total=1)
        self.total_seconds, self.done_seconds = sum(backlog.seconds.values()) or 1.0, 0.0
        self.tenths, self.compilation_printed = -1, False

    def __enter__(self) -> Self:
        if not self.bar.disable:
            self.bar.start()
        self._show(0.0)
        return self

    def __exit__(self, error: type[BaseException] | None, *details: Any) -> None:
        if error is None:
            self._show(1.0)
        if not self.bar.disable:
            self.bar.stop()

    def finished(self, task: Task) -> None:
        self.done_seconds += task.seconds
        self._show(min((self.done_seconds + self.backlog.skipped_seconds) / self.total_seconds, 0.999))

    def compiling(self, active: bool) -> None:
        self.bar.update(self.row, description=f"{self.label}: {COMPILING}" if active else self.label)
        if active and self.prints_lines and not self.compilation_printed:
            self.compilation_printed = True
            self.console.print(f"{COMPILING.capitalize()}. Later runs start at once.", highlight=False)

    def _show(self, share: float) -> None:
        self.bar.update(self.row, completed=share)
        if self.prints_lines and int(10 * share) > self.tenths:
            self.tenths, elapsed = int(10 * share), self.bar.tasks[0].elapsed
            self.console.print(f"{10 * self.tenths:3d}% of {self.label}, {elapsed:.0f} s", highlight=False)


def compilation_listener(report: Callable[[bool], None]) -> Any:
    """Return a listener to Numba's ``numba:compile`` events that reports when compiling starts and ends."""
    from numba.core.event import Listener

    class Outermost(Listener):
        depth = 0

        def on_start(self, event: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                report(True)

        def on_end(self, event: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                report(False)

    return Outermost()
