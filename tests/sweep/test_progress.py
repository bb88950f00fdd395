import numba
import pytest

import clusterbvar as cb
from clusterbvar.models.benchmarks.ols import OLSEstimator
from clusterbvar.store.files import Files
from clusterbvar.sweep.driver import sweep
from clusterbvar.sweep.study import Study
from tests.helpers import var_frame

MESSAGE = "Compiling kernels, once per machine"


def compile_in_every_fit(dask_worker=None):
    from unittest import mock

    usual = OLSEstimator.run
    patch = mock.patch.object(OLSEstimator, "run", lambda *given: numba.njit(lambda: 1)() and usual(*given))
    if dask_worker:
        dask_worker.patch = patch
        patch.start()
    return None if dask_worker else patch


def test_compilation_is_announced_only_when_it_happens(capsys):
    study = Study.from_job(cb.Job(models={"m": cb.OLS()}), var_frame())
    with compile_in_every_fit():
        sweep(study, Files(None), progress=True)
    assert capsys.readouterr().err.count(MESSAGE) == 1
    sweep(study, Files(None), progress=True)
    shown = capsys.readouterr().err
    assert MESSAGE not in shown and "100% of 1 fit" in shown


@pytest.mark.slow
def test_compilation_on_a_worker_is_announced_by_the_driver(client, tmp_path, capsys):
    client.run(compile_in_every_fit)
    try:
        cb.run(cb.Job(store=tmp_path, models={"m": cb.OLS()}), data=var_frame(), client=client)
    finally:
        client.run(lambda dask_worker: dask_worker.patch.stop())
    assert capsys.readouterr().err.count(MESSAGE) == 1
