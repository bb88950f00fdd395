"""When a driver is submitted again, and when it is not."""

import signal
import time

import pytest

from clusterbvar.cluster.batch.submission import drive, submit
from clusterbvar.cluster.commands import uninterrupted
from clusterbvar.cluster.profile import BatchProfile, load_profile
from clusterbvar.errors import InputError
from tests.cluster.tools import batch_profile, stand_in

PROFILE = BatchProfile.parse(batch_profile(driver={"walltime": "01:00:00", "resubmissions": 2}))


@pytest.fixture
def folder(commands, tmp_path):
    stand_in(commands, "sbatch", "echo Submitted batch job $$")
    handlers = {number: signal.getsignal(number) for number in (signal.SIGALRM, signal.SIGTERM)}
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as `clusterbvar run` does
    yield tmp_path / submit(PROFILE, "us", {"job.toml": "seed = 1"}).logs
    for number, handler in handlers.items():
        signal.signal(number, handler)


def drivers(folder):
    return len((folder / "drivers.txt").read_text().split())


def test_the_profile_is_frozen_with_the_job(folder):
    assert load_profile(folder / "profile.toml") == PROFILE.model_copy(update={"logs": str(folder)})


def test_the_walltime_resubmits_a_bounded_number_of_times(folder, capsys):
    statuses = [drive(folder, lambda: time.sleep(600), elapsed=3509.8) for _ in range(3)]
    assert statuses == [0, 0, 1]
    assert drivers(folder) == 3
    assert "submit the job again" in capsys.readouterr().err


@pytest.mark.parametrize("status", [0, 1, 2])
def test_a_run_that_ends_by_itself_is_not_resubmitted(status, folder):
    assert drive(folder, lambda: status, elapsed=0) == status
    assert drivers(folder) == 1


@pytest.mark.parametrize("names", ["SIGTERM", "SIGTERM SIGALRM", "SIGALRM SIGTERM"])
def test_a_cancelled_run_is_not_resubmitted_even_at_its_walltime(names, folder):
    def run():
        with uninterrupted():
            for name in names.split():
                signal.raise_signal(getattr(signal, name))
        return 0

    assert drive(folder, run, elapsed=0) == 130
    assert drivers(folder) == 1


def test_a_driver_cancels_the_workers_that_a_killed_driver_left(folder, commands):
    stand_in(commands, "scancel", f'echo "$*" > {folder}/calls')
    (folder / "workers-1").mkdir()
    (folder / "workers-1/jobs.txt").write_text("7\n8\n")
    assert drive(folder, lambda: 0, elapsed=0) == 0
    assert (folder / "calls").read_text() == "7 8\n"


def test_a_driver_does_nothing_once_its_run_is_cancelled(folder):
    (folder / "cancelled").touch()
    assert drive(folder, lambda: pytest.fail("it ran"), elapsed=0) == 130


def test_a_refused_submission_leaves_no_folder(commands, tmp_path):
    stand_in(commands, "sbatch", "echo 'Invalid account' >&2; exit 1")
    with pytest.raises(InputError, match="Invalid account"):
        submit(PROFILE, "us", {"job.toml": ""})
    assert not list((tmp_path / "clusterbvar-logs").iterdir())
