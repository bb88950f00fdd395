"""What the keeper does when the scheduler misbehaves, which a real Slurm will not do on request."""

from types import SimpleNamespace

import pytest

from clusterbvar.cluster.batch.keeper import Attendance, Keeper
from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.profile import BatchProfile
from clusterbvar.errors import InputError
from tests.cluster.tools import batch_profile


class Queue(BatchSystem):
    def __init__(self, folder):
        super().__init__(BatchProfile.parse(batch_profile({"count": 2})), folder)
        self.jobs, self.submitted, self.room, self.readable = set(), 0, 9, True

    def submit(self, name):
        if len(self.jobs) >= self.room:
            raise InputError("Too many jobs.")
        self.submitted += 1
        self.jobs.add(str(self.submitted))
        return str(self.submitted)

    def live_jobs(self):
        if not self.readable:
            raise InputError("The controller is down.")
        return set(self.jobs)

    def cancel(self, ids):
        self.jobs -= set(ids)


@pytest.fixture
def queue(tmp_path):
    return Queue(tmp_path)


@pytest.fixture
def attendance():
    return Attendance()


@pytest.fixture
def keeper(queue, attendance):
    return Keeper(queue, "tls://127.0.0.1:1", attendance, give_up=print)


def arrive(attendance, name):
    attendance.add_worker(SimpleNamespace(workers={name: SimpleNamespace(name=name)}), name)


def test_an_unreadable_queue_is_not_taken_for_an_empty_one(keeper, queue, capsys):
    keeper.tend()
    queue.readable = False
    keeper.tend()
    assert queue.jobs == {"1", "2"}
    assert "controller is down" in capsys.readouterr().err


def test_the_queue_is_left_alone_while_every_job_has_a_worker(keeper, queue, attendance, capsys):
    keeper.tend()
    for name in ("job1-0", "job1-1", "job2-0"):
        arrive(attendance, name)
    attendance.remove_worker(None, "job1-0")
    queue.readable = False
    keeper.tend()
    assert capsys.readouterr().err == ""


def test_a_limit_on_jobs_is_borne_until_it_lifts(keeper, queue, capsys):
    queue.room = 1
    keeper.tend()
    keeper.tend()
    assert queue.jobs == {"1"}
    assert capsys.readouterr().err.count("1 of 2 worker jobs") == 1
    queue.room = 2
    keeper.tend()
    assert queue.jobs == {"1", "2"}
    keeper.stop()
    assert not queue.jobs


def test_false_starts_end_a_run_only_once_no_worker_is_left(keeper, queue, attendance):
    keeper.tend()
    arrive(attendance, "job1")
    for _ in range(10):
        queue.jobs &= {"1"}
        keeper.tend()
    attendance.remove_worker(None, "job1")
    queue.jobs.clear()
    with pytest.raises(InputError, match="Read their logs"):
        keeper.tend()


def test_jobs_that_did_work_are_replaced_without_limit(keeper, queue, attendance):
    for _ in range(10):
        keeper.tend()
        for job_id in queue.jobs:
            arrive(attendance, f"job{job_id}")
            attendance.remove_worker(None, f"job{job_id}")
        queue.jobs.clear()
    assert queue.submitted == 20
