"""Each scheduler's answers, written from its manual and played by stand-in commands."""

import shlex

import pytest

from clusterbvar.cluster.batch.system import BatchSystem
from clusterbvar.cluster.commands import NoAnswerError
from clusterbvar.cluster.profile import BatchProfile
from clusterbvar.errors import InputError
from tests.cluster.tools import batch_profile, stand_in

BANNER = "--------\n Welcome to Stampede3\n--> Checking 2 allocations...OK\n"
# In each listing job 1 runs, 2 waits, 3 is held, 4 has ended, and 5 is suspended.
LISTINGS = {
    (
        "slurm",
        "squeue",
    ): "1|RUNNING|None|/a\n2|PENDING|Priority|/a\n3|PENDING|launch failed requeued held|/a\n"
    "4|COMPLETING|None|/a\n5|SUSPENDED|None|/a",
    ("pbs", "qstat"): "Job id Name User Time Use S Queue\n------ ---- - -----\n1.head w me 00:01:02 R main\n"
    "2.head w me 0 Q main  \n3.head w me 0 H main\n4.head w me 0 C main\n5.head* w me 0 S main",
    ("lsf", "bjobs"): "JOBID USER STAT QUEUE\n1 me RUN normal\n2 me PEND normal\n3 me PSUSP normal\n"
    "4 me ZOMBI normal\n5 me SSUSP normal",
    ("sge", "qstat"): "job-ID prior name user state submit/start at\n  1 0.50000 w me r 01/04/2027\n"
    "  2 0.00000 w me qw 01/04/2027\n  3 0.00000 w me Eqw 01/04/2027\n  4 0.50000 w me dr 01/04/2027\n"
    "  5 0.50000 w me S 01/04/2027",
    ("moab", "showq"): "active jobs----\nJOBID USERNAME STATE PROCS\n1 me Running 1\n4 me Canceling 1\n"
    "5 me Suspended 1\n12 active jobs  3 of 8 processors\nMoab.2 me Idle 1\n3 me BatchHold 1",
    ("oar", "oarstat"): "Job id S User Duration\n1    R me 0:01:02 R=1,W=1:0:0\n2    W me 0:00:00 R=1\n"
    "3    w me 2027-01-04 10:00:00 H default\n4    w me 2027-01-04 10:00:00 F default\n5    S me 0:01:02 R=1",
    ("htcondor", "condor_q"): "1 2\n2 1\n3 5\n4 3\n5 7",
}


def system(folder, kind):
    (folder / "job.sh").write_text("script\n")
    return BatchSystem(BatchProfile.parse(batch_profile(kind=kind)), folder)


def say(text):
    return f"echo {shlex.quote(text)}"


@pytest.mark.parametrize(("kind", "command"), LISTINGS)
def test_each_state_is_read(kind, command, commands):
    stand_in(commands, command, say(BANNER + LISTINGS[kind, command]))
    states = {job_id: job.state for job_id, job in system(commands, kind).queue().items()}
    assert states == {"1": "running", "2": "waiting", "3": "held", "5": "waiting"}


def test_lsf_tells_an_empty_queue_from_an_outage(commands):
    stand_in(commands, "bjobs", "echo No unfinished job found >&2; exit 255")
    assert system(commands, "lsf").queue() == {}
    stand_in(commands, "bjobs", "echo LSF is down. Please wait >&2; exit 255")
    with pytest.raises(InputError, match="LSF is down"):
        system(commands, "lsf").queue()


@pytest.mark.parametrize(
    ("kind", "command", "expects", "answer"),
    [
        ("slurm", "sbatch", '[ "$*" = "--parsable job.sh" ]', "77"),
        ("slurm", "sbatch", "true", "Submitted batch job 77"),
        ("pbs", "qsub", '[ "$*" = job.sh ]', "77.head1.example"),
        ("lsf", "bsub", 'read -r line; [ "$line" = script ]', "Job <77> is submitted to queue <q1>."),
        ("sge", "qsub", '[ "$*" = "-terse job.sh" ]', "77"),
        ("moab", "msub", '[ "$*" = job.sh ]', "\nMoab.77"),
        ("oar", "oarsub", '[ "$1" = --scanscript ]; [ -x "$2" ]', "[RULE] 2 nodes\nOAR_JOB_ID=77"),
        ("htcondor", "condor_submit", '[ "$*" = "-terse job.sh" ]', "77.0 - 77.0"),
    ],
)
def test_a_banner_is_not_read_as_the_job_id(kind, command, expects, answer, commands):
    stand_in(commands, command, f"set -e; {expects}; {say(BANNER + answer)}")
    assert system(commands, kind).submit("job.sh") == "77"
    stand_in(commands, command, say(BANNER))
    with pytest.raises(NoAnswerError, match="gave no job id"):
        system(commands, kind).submit("job.sh")


def test_a_job_on_another_slurm_cluster_is_listed_and_cancelled_there(commands):
    stand_in(commands, "sbatch", say("77;beta"))
    listing = say("CLUSTER: beta\n77|RUNNING|None|/a")
    stand_in(commands, "squeue", f'[[ "$*" != *--clusters=beta* ]] || {listing}')
    stand_in(commands, "scancel", 'echo "$*" >> cancelled')
    slurm = system(commands, "slurm")
    job_id = slurm.submit("job.sh")
    assert slurm.queue([job_id])[job_id].state == "running"
    assert slurm.cancel([job_id, "78"]) == set()
    assert (commands.parent / "cancelled").read_text() == "--clusters=beta 77\n78\n"


def test_a_job_that_has_gone_does_not_spare_the_others(commands):
    stand_in(commands, "qdel", 'for id; do [ "$id" != 1 ] || exit 35; echo "$id" >> cancelled; done')
    assert system(commands, "pbs").cancel(["1", "2"]) == {"1"}
    assert (commands.parent / "cancelled").read_text() == "2\n"
