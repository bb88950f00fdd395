"""What a task does, on a worker or in the driver's own process. Every task is safe to run twice."""

import ctypes
import itertools
import logging
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from clusterbvar import __version__
from clusterbvar.errors import FitError, InputError, RunError
from clusterbvar.models.base import Arrays, Step
from clusterbvar.store import Store
from clusterbvar.store.arrays import open_array
from clusterbvar.store.claim import confirm
from clusterbvar.store.ledger import Ledger, Part, step_key
from clusterbvar.sweep.paging import Fit, Paging, is_draw
from clusterbvar.sweep.record import stored_study
from clusterbvar.sweep.study import Study
from clusterbvar.sweep.tasks import Compute, Gather, Outcome

logger = logging.getLogger("clusterbvar")


def one_blas_thread() -> threadpool_limits:
    """Threads would change the order of sums, and so the last digits. Lasts until it is restored."""
    import scipy.linalg  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be limited)

    return threadpool_limits(1)


def _keep_freed_memory() -> None:
    """Dask has glibc return every freed array to the system, and a fit then spends a fifth of its time in
    page faults. These are the limits that glibc would reach by itself."""
    if platform.libc_ver()[0] == "glibc":
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(trim_threshold, 64 * 2**20)
        mallopt(mmap_threshold, 32 * 2**20)


def perform(version: str, url: str, token: str, work: Compute | Gather) -> Outcome:
    """The function that Dask calls."""
    if version != __version__:
        raise RunError(
            f"A worker has clusterbvar {__version__} and the driver {version}. Install the same on both."
        )
    return _runner(url, token).perform(work)


@lru_cache(maxsize=4)
def _runner(url: str, token: str) -> "TaskRunner":
    one_blas_thread()
    _keep_freed_memory()
    try:
        store = Store.open(url)
    except InputError as error:
        raise RunError(
            f"A worker cannot open the store ({error}) Put it where every machine sees it under one name."
        ) from None
    return TaskRunner(stored_study(store), store, token)


class TaskRunner:
    """Carries out the tasks of one run on one store."""

    def __init__(self, study: Study, store: Store, token: str) -> None:
        self.study, self.files, self.token = study, store.files, token
        self.ledger = Ledger(store.files)
        self.paging = cache(lambda name: Paging(study, name, store.attributes["work"][name]))
        self.array = lru_cache(maxsize=256)(lambda path: open_array(store.files, path))

    def perform(self, work: Compute | Gather) -> Outcome:
        paging = self.paging(work.model)
        return self._gather(paging, work) if isinstance(work, Gather) else self._compute(paging, work)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """A store that takes no writes stops the run: every further task would be lost too."""
        try:
            confirm(self.files, self.token)
            yield
        except RunError:
            raise
        except Exception as error:  # each backend has errors of its own
            raise cannot_write(self.files.url, error) from None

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
        with self._writing():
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

        return self.study.estimator(paging.name, fit.replication).run(fit.origin, step, inputs())

    def _already_done(self, paging: Paging, work: Compute) -> Outcome:
        """A step's inputs go once it is saved; its worker may have died before it could say so."""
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
            with self._writing():
                region = paging.draw_region(fit, key)
                added = [axis for axis, span in enumerate(region) if span != slice(None)]
                self.array(paging.path(key))[region] = np.expand_dims(result[key], added)
        return {key: result[key] for key in others}

    def _save_parts(self, paging: Paging, work: Compute, finished: Mapping[int, Arrays]) -> Iterator[Part]:
        """One file for each run of neighbouring fits."""
        for _, run in itertools.groupby(enumerate(finished), key=lambda pair: pair[1] - pair[0]):
            positions = [position for _, position in run]
            part = Part(work.page, paging.epoch, positions[0], positions[-1] + 1)
            keys = finished[part.start]
            self.ledger.write_arrays(
                part.key, {key: np.stack([finished[at][key] for at in positions]) for key in keys}
            )
            yield part

    def _gather(self, paging: Paging, work: Gather) -> Outcome:
        with self._writing():
            # Parts before the mark: if an earlier try has deleted them, its mark is there.
            parts = {part: self.ledger.read_arrays(part.key) for part in work.parts}
            mark = self.ledger.mark(work.page)
            fits = {fit.position: fit for fit in paging.fits(work.page)}
            mark.chunks = []
            for key, variable in paging.variables.items():
                if not is_draw(key):
                    array, region = self.array(paging.path(key)), paging.page_region(work.page, key)
                    shape = [
                        len(range(length)[span]) for span, length in zip(region, variable.shape, strict=True)
                    ]
                    block = np.array(array[region]) if mark.stamps else np.full(shape, np.nan)
                    for position in work.failures:
                        block[paging.place_in_page(position)] = np.nan
                    for part, arrays in parts.items():
                        for position, values in enumerate(arrays[key] if arrays else (), part.start):
                            block[paging.place_in_page(position)] = values
                    array[region] = block
                    mark.chunks += variable.chunk_keys(paging.path(key), region)
            failures = dict(work.failures)
            for part, arrays in parts.items():
                for position in range(part.start, part.stop):
                    if arrays:
                        mark.stamps[position] = paging.stamp(fits[position].origin)
                        mark.failures.pop(position, None)
                        if chunks := paging.draw_chunks(fits[position]):
                            mark.draws[position] = chunks
                    elif position not in mark.stamps:
                        failures[position] = "Its saved results were lost or damaged. Run the job again."
            for position, cause in failures.items():
                _, replication, origin = fits[position]
                mark.failures[position] = [
                    replication or None,
                    str(self.study.panel.frame.index[origin]),
                    cause,
                ]
            self.ledger.write_mark(work.page, mark)
            for part in parts:
                self.files.delete(part.key)
        return Outcome()


class _InputGoneError(Exception):
    pass


def _key(paging: Paging, fit: Fit, step: Step) -> str:
    return step_key(paging.id, paging.epoch, fit.replication, fit.origin, step)


def _cause(error: Exception) -> str:
    if isinstance(error, FitError | InputError):
        return str(error)
    logger.debug("A fit failed", exc_info=error)
    return f"{type(error).__name__}: {error}"[:2000]


def cannot_write(url: str, error: Exception) -> RunError:
    reason = getattr(error, "strerror", None) or (str(error).strip() or repr(error)).splitlines()[0]
    return RunError(f"Cannot write to {url}: {reason}. Mend that, then run the job again to go on from here.")
