"""What a task does, on a worker or in the driver's own process. Every task is safe to run twice."""

import ctypes
import itertools
import platform
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from clusterbvar.errors import FitError, InputError, RunError
from clusterbvar.models.base import Arrays, Step
from clusterbvar.store import Store
from clusterbvar.store.arrays import create, open_array
from clusterbvar.store.claim import confirm
from clusterbvar.store.files import logger
from clusterbvar.store.ledger import Ledger, Part, SavedStates, step_key
from clusterbvar.sweep.paging import Fit, Paging, is_draw
from clusterbvar.sweep.progress import COMPILING_TOPIC, compilation_listener
from clusterbvar.sweep.record import stored_study
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Compute, Gather, Outcome


def one_blas_thread() -> threadpool_limits:
    """Limit BLAS to one thread, because more would change the order of sums and so the last digits."""
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be limited)

    return threadpool_limits(1)


def _keep_freed_memory() -> None:
    """Restore the limits for freed memory that glibc would reach by itself.

    Dask has glibc return every freed array to the system, and a fit then spends a fifth of its time in
    page faults.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(mmap_threshold, 32 * 2**20)


@lru_cache(maxsize=4)
def task_runner(url: str, token: str) -> "TaskRunner":
    """Set up a Dask worker for one run. It reads the job and the data from the store."""
    one_blas_thread()
    _keep_freed_memory()
    _announce_compilation()
    try:
        store = Store.open(url)
    except InputError as error:
        raise RunError(
            f"A worker cannot open the store ({error}) Put it where every machine sees it under one name."
        ) from None
    return TaskRunner(stored_study(store), store, token)


@cache
def _announce_compilation() -> None:
    from distributed import get_worker
    from numba.core.event import register

    worker = get_worker()
    listener = compilation_listener(
        lambda active: worker.log_event(COMPILING_TOPIC, [worker.address, active])
    )
    register("numba:compile", listener)


class TaskRunner:
    """Does the tasks of one run on one store. Before each write it confirms that the run holds the store."""

    def __init__(self, study: Study, store: Store, token: str) -> None:
        self.study, self.files, self.record, self.token = study, store.files, store.attributes, token
        self.ledger = Ledger(store.files)
        self.paging = cache(lambda name: Paging(study, name, self.record["work"][name]))
        self.array = lru_cache(maxsize=256)(self._open_array)
        self.created: set[str] = set()

    def perform(self, work: Compute | Gather) -> Outcome:
        paging = self.paging(work.model)
        return self._gather(paging, work) if isinstance(work, Gather) else self._compute(paging, work)

    def _open_array(self, paging: Paging, key: str) -> Any:
        if self.record["work"][paging.name]["deferred"] and paging.name not in self.created:
            create(self.files, paging.id, paging.layout(self.record["models"][paging.name]))
            self.created.add(paging.name)
        return open_array(self.files, paging.path(key))

    def _compute(self, paging: Paging, work: Compute) -> Outcome:
        finished: dict[int, Arrays] = {}
        failures: dict[int, str] = {}
        for fit in work.fits:
            try:
                result = self._run(paging, fit, work.step)
                if not work.step:
                    finished[fit.position] = self._store_draws(paging, fit, result)
            except _InputGoneError:
                return self._already_done(paging, work)
            except RunError:
                raise
            except Exception as error:
                failures[fit.position] = _cause(error)
        if len(failures) == len(work.fits):
            return Outcome(failures=failures)
        confirm(self.files, self.token)
        fit = work.fits[0]
        if work.step:
            self.ledger.write_arrays(_key(paging, fit, work.step), result)
        parts = list(self._save_parts(paging, work, finished))
        for used in paging.estimator.inputs(fit.origin, work.step):
            self.files.delete(_key(paging, fit, used))
        return Outcome(parts, failures)

    def _run(self, paging: Paging, fit: Fit, step: Step) -> Arrays:
        def inputs() -> Iterator[Arrays]:
            for needed in paging.estimator.inputs(fit.origin, step):
                if (saved := self.ledger.read_arrays(_key(paging, fit, needed))) is None:
                    raise _InputGoneError
                yield saved

        estimator = self.study.estimator(paging.name, fit.replication)
        if not fit.replication:  # simulated samples never grow
            estimator.states = SavedStates(self.ledger, paging.id)
        return estimator.run(fit.origin, step, inputs())

    def _already_done(self, paging: Paging, work: Compute) -> Outcome:
        """Handle a step without inputs: its worker may have saved it, and died before it could say so."""
        fit = work.fits[0]
        part = Part(work.page, paging.epoch, fit.position, fit.position + 1)
        if self.ledger.read_arrays(_key(paging, fit, work.step) if work.step else part.key) is None:
            return Outcome(failures={fit.position: "A saved step was lost or damaged. Run the job again."})
        return Outcome([] if work.step else [part])

    def _store_draws(self, paging: Paging, fit: Fit, result: Arrays) -> Arrays:
        """Write the fit's draws to their own chunks, and return its other outputs."""
        draws, others = paging.draw_keys(fit), [key for key in paging.variables if not is_draw(key)]
        for key in draws + others:
            if np.shape(result[key]) != paging.fit_shape(key):
                raise ValueError(f"{key} has shape {np.shape(result[key])}, not {paging.fit_shape(key)}")
        for key in draws:
            confirm(self.files, self.token)
            region = paging.draw_region(fit, key)
            added = [axis for axis, span in enumerate(region) if span != slice(None)]
            self.array(paging, key)[region] = np.expand_dims(result[key], added)
        return {key: result[key] for key in others}

    def _save_parts(self, paging: Paging, work: Compute, finished: Mapping[int, Arrays]) -> Iterator[Part]:
        """Save one file for each run of neighbouring fits."""
        for _, run in itertools.groupby(enumerate(finished), key=lambda pair: pair[1] - pair[0]):
            positions = [position for _, position in run]
            part = Part(work.page, paging.epoch, positions[0], positions[-1] + 1)
            keys = finished[part.start]
            self.ledger.write_arrays(
                part.key, {key: np.stack([finished[at][key] for at in positions]) for key in keys}
            )
            yield part

    def _gather(self, paging: Paging, work: Gather) -> Outcome:
        confirm(self.files, self.token)
        # Parts are read before the mark: if an earlier try has deleted them, its mark is there.
        found = {part: self.ledger.read_arrays(part.key) for part in work.parts}
        results = {
            position: {key: values[position - part.start] for key, values in arrays.items()}
            for part, arrays in found.items()
            if arrays
            for position in range(part.start, part.stop)
        }
        mark = self.ledger.mark(work.page)
        mark.chunks = self._write_page(paging, work, results, has_results=bool(mark.stamps))
        promised = {position for part in work.parts for position in range(part.start, part.stop)}
        lost = "Its saved results were lost or damaged. Run the job again."
        failures = dict.fromkeys(promised - set(mark.stamps), lost) | dict(work.failures)
        for fit in paging.fits(work.page):
            if fit.position in results:
                mark.stamps[fit.position] = paging.stamp(fit.origin)
                mark.failures.pop(fit.position, None)
                if chunks := paging.draw_chunks(fit):
                    mark.draws[fit.position] = chunks
            elif cause := failures.get(fit.position):
                mark.failures[fit.position] = [fit.replication or None, self.study.dates[fit.origin], cause]
        self.ledger.write_mark(work.page, mark)
        for part in found:
            self.files.delete(part.key)
        return Outcome()

    def _write_page(
        self, paging: Paging, work: Gather, results: Mapping[int, Arrays], has_results: bool
    ) -> list[str]:
        """Put the new results beside those that the page has, and return the chunks that were written."""
        chunks = []
        for key in itertools.filterfalse(is_draw, paging.variables):
            array, region = self.array(paging, key), paging.page_region(work.page, key)
            shape = [len(range(length)[span]) for span, length in zip(region, array.shape, strict=True)]
            block = np.array(array[region]) if has_results else np.full(shape, np.nan)
            for position in work.failures:
                block[paging.place_in_page(position)] = np.nan
            for position, outputs in results.items():
                block[paging.place_in_page(position)] = outputs[key]
            array[region] = block
            chunks += paging.variables[key].chunk_keys(paging.path(key), region)
        return chunks


class _InputGoneError(Exception):
    pass


def _key(paging: Paging, fit: Fit, step: Step) -> str:
    return step_key(paging.id, paging.epoch, fit.replication, fit.origin, step)


def _cause(error: Exception) -> str:
    if isinstance(error, FitError | InputError):
        return str(error)
    logger.debug("A fit failed", exc_info=error)
    return f"{type(error).__name__}: {error}"[:2000]
