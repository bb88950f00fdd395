"""How each batch scheduler reports a new job and lists its queue, as its manual describes."""

import re
from typing import NamedTuple

from clusterbvar.cluster.commands import State


class Dialect(NamedTuple):
    """The commands and words of one scheduler. Patterns are matched line by line."""

    # The class in dask-jobqueue, and its argument for the account to charge.
    job_class: str
    account_option: str
    # The flags that make the submit command print a parsable answer, and the job's `id` in that answer.
    submit_flags: str
    submitted: str
    # The command that lists the queue, and the `id` and `state` of each job in its output.
    listing: str
    listed: str
    # A job in any other state waits: it is queued, or is suspended and will go on.
    running: str
    held: str
    ended: str
    # What the listing says if it reports an empty queue as an error.
    empty_queue: str | None = None
    # What every script needs beyond the directives that dask-jobqueue writes.
    directives: tuple[str, ...] = ()

    def state(self, word: str) -> State:
        """Translate the scheduler's own word for a job's state."""
        if re.fullmatch(self.ended, word):
            return "ended"
        if re.fullmatch(self.held, word):
            return "held"
        return "running" if re.fullmatch(self.running, word) else "waiting"


DIALECTS = {
    "slurm": Dialect(
        job_class="SLURMJob",
        account_option="account",
        submit_flags="--parsable",
        # Some sites wrap sbatch in a script that prints a banner and drops the flag.
        submitted=r"^(?:Submitted batch job )?(?P<id>\d+)(?:(?:;| on cluster )(?P<cluster>\S+))?\s*$",
        listing="squeue --noheader --all --format=%i|%T|%r|%Z --user={user}",
        listed=r"^(?P<id>\d+)\|(?P<state>\w+)\|(?:None|(?P<reason>[^|]*))\|(?P<folder>.*)",
        running=r"RUNNING.*",
        # A hold that the user asked for (JobHeldUser) is theirs to release.
        held=r"(SPECIAL_EXIT|REQUEUE_HOLD|RESV_DEL_HOLD).*|PENDING, (JobHeldAdmin|JobHold.*|.*held.*)",
        ended=r"(BOOT_FAIL|CANCELLED|COMPLET|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT).*",
        # A job that is requeued after a node's failure would otherwise erase its log.
        directives=("--open-mode=append",),
    ),
    "pbs": Dialect(
        job_class="PBSJob",
        account_option="account",
        submit_flags="",
        submitted=r"^(?P<id>\d+)(?:\.\S+)?\s*$",
        listing="qstat",
        listed=r"^(?P<id>\d+)\S* .* (?P<state>[A-Z]) +\S+ *$",
        running="R",
        held="H",
        ended="[CEFX]",
    ),
    "lsf": Dialect(
        job_class="LSFJob",
        account_option="project",
        submit_flags="",
        submitted=r"^Job <(?P<id>\d+)> is submitted",
        listing="bjobs -w",
        listed=r"^(?P<id>\d+) +\S+ +(?P<state>[A-Z]+)\b",
        running="RUN|UNKWN",
        held="PSUSP",
        ended="DONE|EXIT|ZOMBI",
        empty_queue="No (unfinished )?job found",
    ),
    "sge": Dialect(
        job_class="SGEJob",
        account_option="project",
        submit_flags="-terse",
        submitted=r'^(?:Your job )?(?P<id>\d+)(?: \(".*"\) has been submitted)?\s*$',
        listing="qstat -u {user}",
        listed=r"^ *(?P<id>\d+) +[\d.]+ +\S+ +\S+ +(?P<state>[A-Za-z]+) ",
        running="h?R?[rt]",
        held="E.*|h.*qw",
        ended=".*[dz].*",
        # Grid Engine ignores a script's first line, and its default shell is csh or sh.
        directives=("-S /bin/bash",),
    ),
    "moab": Dialect(
        job_class="MoabJob",
        account_option="account",
        submit_flags="",
        submitted=r"^(?:[A-Za-z]\w*\.)?(?P<id>\d+)(?:\.\S+)?\s*$",
        # Without --blocking the answer comes from a cache, which lacks the newest jobs.
        listing="showq --blocking -w user={user}",
        listed=r"^(?:[A-Za-z]\w*\.)?(?P<id>\d+)\S* +\S+ +(?P<state>[A-Z]\w+)",
        running="Running|Starting",
        held=r"\w*Hold",
        ended="Cancell?ing|Completed|Removed|Vacated",
    ),
    "oar": Dialect(
        job_class="OARJob",
        account_option="project",
        submit_flags="--scanscript",
        submitted=r"^OAR_JOB_ID=(?P<id>\d+)",
        listing="oarstat -u {user}",
        # The state follows the id in one of oarstat's layouts, and the time of submission in the other.
        listed=r"^(?P<id>\d+) +(?:.*? \d\d:\d\d:\d\d +)??(?P<state>[A-Z]) ",
        running="[LR]",
        held="H",
        ended="[EFT]",
    ),
    "htcondor": Dialect(
        job_class="HTCondorJob",
        account_option="",
        submit_flags="-terse",
        submitted=r"(?:^|submitted to cluster )(?P<id>\d+)\.(?:0 - \d+\.0)?\s*$",
        listing="condor_q -af ClusterId JobStatus",
        listed=r"^(?P<id>\d+) (?P<state>\d)\s*$",
        running="[26]",
        held="5",
        ended="[34]",
    ),
}
