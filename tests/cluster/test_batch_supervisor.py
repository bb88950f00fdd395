"""What the supervisor does when the scheduler misbehaves, which a real Slurm will not do on request."""

import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clusterbvar.cluster.batch import supervisor as module
from clusterbvar.cluster.batch.supervisor import ConnectedJobs, Supervisor
from clusterbvar.cluster.batch.system import BatchSystem, ListedJob
from clusterbvar.cluster.commands import NoAnswerError
from clusterbvar.cluster.profile import BatchProfile
from clusterbvar.errors import InputError
from tests.cluster.tools import batch_profile


class Queue(BatchSystem):
    """A scheduler, and a supervisor that wants two jobs from it. Job N names its workers jobN."""

    def __init__(self, folder, kind="slurm", trial_seconds=None):
        super().__init__(BatchProfile.parse(batch_profile({"count": 2}, kind=kind)), folder)
        self.jobs, self.submitted, self.most, self.room = {}, 0, 0, 9
        self.readable = self.answers = self.cancels = True
        self.connected = ConnectedJobs()
        self.supervisor = Supervisor(self, "tls://127.0.0.1:1", self.connected, print, trial_seconds)
        self.replenish = self.supervisor.replenish

    def submit(self, name):
        if len(self.jobs) >= self.room:
            raise InputError("Too many jobs.")
        self.submitted += 1
        self.jobs[str(self.submitted)] = "waiting"
        self.most = max(self.most, len(self.jobs))
        if not self.answers:
            raise NoAnswerError("No answer.")
        return str(self.submitted)

    def queue(self, ids=()):
        if not self.readable:
            raise InputError("The controller is down.")
        return {job_id: ListedJob(state, state, str(self.folder)) for job_id, state in self.jobs.items()}

    def cancel(self, ids):
        if not self.cancels:
            return set(ids)
        self.jobs = {job_id: state for job_id, state in self.jobs.items() if job_id not in ids}
        return set()

    def arrive(self, name):
        self.connected.add_worker(SimpleNamespace(workers={name: SimpleNamespace(name=name)}), name)

    def leave(self, name):
        self.connected.remove_worker(None, name)


@pytest.fixture
def queue(tmp_path):
    queue = Queue(tmp_path)
    queue.replenish()
    return queue


def test_an_unreadable_queue_is_not_taken_for_an_empty_one(queue, capsys):
    queue.readable = False
    queue.replenish()
    assert queue.jobs.keys() == {"1", "2"}
    assert "controller is down" in capsys.readouterr().err


def test_the_queue_is_left_alone_while_every_job_has_a_worker(queue, capsys):
    for name in ("job1-0", "job1-1", "job2-0"):
        queue.arrive(name)
    queue.leave("job1-0")
    queue.readable = False
    queue.replenish()
    assert capsys.readouterr().err == ""


def test_a_limit_on_jobs_is_borne_until_it_lifts(tmp_path, capsys):
    queue = Queue(tmp_path)
    queue.room = 1
    queue.replenish()
    queue.replenish()
    assert queue.jobs.keys() == {"1"}
    assert capsys.readouterr().err.count("1 of 2 worker jobs") == 1
    queue.room = 2
    queue.replenish()
    assert (tmp_path / "jobs.txt").read_text() == "1\n2\n"
    queue.supervisor.stop()
    assert not queue.jobs and not (tmp_path / "jobs.txt").read_text()


def test_failed_starts_end_a_run_only_once_no_worker_is_left(queue):
    queue.arrive("job1")
    for _ in range(10):
        queue.jobs = {"1": "running"}
        queue.replenish()
    queue.leave("job1")
    queue.jobs.clear()
    with pytest.raises(InputError, match="Set the profile's `logs`"):
        queue.replenish()


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (
            "OSError: Timed out trying to connect to tls://head:1\nEnd worker",
            "could not connect. Set .*`interface`",
        ),
        ("line 3: module: command not found", "module: command not found'. Check the profile's `setup`"),
    ],
)
def test_the_logs_of_failed_starts_are_read_for_the_cause(log, message, queue, tmp_path, capsys):
    (tmp_path / "clusterbvar-workers-1.err").write_text(log)
    with pytest.raises(InputError, match=message):
        for _ in range(3):
            queue.jobs.clear()
            queue.replenish()
    assert len(re.findall(message, capsys.readouterr().err)) == 1  # as soon as the first had failed


def test_jobs_that_run_and_never_connect_are_reported_once(queue, monkeypatch, capsys):
    monkeypatch.setattr(module, "WARNING_SECONDS", 0)
    queue.replenish()
    assert capsys.readouterr().err == ""  # they only wait
    queue.jobs["1"] = "running"
    for _ in range(3):
        queue.replenish()
    assert capsys.readouterr().err.count("Set the profile's `interface`") == 1


def test_a_trial_ends_if_its_job_only_waits(tmp_path):
    queue = Queue(tmp_path, trial_seconds=0)
    queue.replenish()
    with pytest.raises(InputError, match=r"has not started .* --wait"):
        queue.replenish()


def test_jobs_that_did_work_are_replaced_without_limit(queue):
    for _ in range(10):
        for job_id in queue.jobs:
            queue.arrive(f"job{job_id}")
            queue.leave(f"job{job_id}")
        queue.jobs.clear()
        queue.replenish()
    assert queue.submitted == 22


def test_held_jobs_are_replaced_until_that_is_hopeless(queue):
    queue.jobs["1"] = "held"
    queue.replenish()
    assert queue.jobs.keys() == {"2", "3"}
    with pytest.raises(InputError, match="reports a hold"):
        for _ in range(2):
            queue.jobs = dict.fromkeys(queue.jobs, "held")
            queue.replenish()
    assert not queue.jobs


def test_a_job_on_a_dead_node_is_replaced_although_it_is_listed_as_running(queue, monkeypatch):
    queue.jobs = {"1": "running", "2": "running"}  # the second is still in its `setup`
    queue.arrive("job1")
    queue.leave("job1")
    queue.replenish()
    assert queue.jobs.keys() == {"1", "2"}
    monkeypatch.setattr(module, "LOST_SECONDS", 0)
    queue.replenish()
    assert queue.jobs.keys() == {"2", "3"}


def test_jobs_that_cannot_be_cancelled_are_named(queue, capsys):
    queue.cancels = False
    queue.supervisor.stop()
    assert "Run: scancel 1 2" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
@given(st.lists(st.tuples(*[st.booleans()] * 3, st.sampled_from(["held", "running", None])), max_size=12))
def test_no_outage_makes_more_jobs_than_were_asked_for(kind, tmp_path_factory, outages):
    queue = Queue(tmp_path_factory.mktemp("jobs"), kind)
    queue.replenish()
    queue.arrive("job1")
    for queue.readable, queue.answers, queue.cancels, fate in outages:
        for job_id in queue.jobs.keys() - {"1"}:
            queue.jobs[job_id] = fate
        queue.jobs = {job_id: state for job_id, state in queue.jobs.items() if state}
        queue.replenish()
    assert queue.most == 2
    queue.readable = queue.cancels = True
    queue.supervisor.stop()
    assert kind != "slurm" or not queue.jobs  # only Slurm can find a job whose id it never gave
