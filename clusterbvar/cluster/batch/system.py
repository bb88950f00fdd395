"""One batch scheduler: the scripts it takes, and how jobs are submitted, listed and cancelled.

dask-jobqueue writes the directives. It pastes paths into scripts unquoted and never notices a job that has
gone, so the commands of a script and the calls to the scheduler are ours.
"""

import getpass
import os
import re
import shlex
import shutil
import signal
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import dask

from clusterbvar.cluster.batch.dialects import DIALECTS, Dialect
from clusterbvar.cluster.commands import NoAnswerError, State, call
from clusterbvar.cluster.profile import BatchDriver, BatchProfile, BatchWorkers, seconds
from clusterbvar.errors import InputError


class ListedJob(NamedTuple):
    """A job in the queue. Only Slurm reports the `folder` from which it was submitted."""

    state: State
    detail: str = ""
    folder: str = ""


class BatchSystem:
    """Submits jobs from `folder`, where they also write their logs, so that no path stands in a directive.

    A job that Slurm's `--clusters` sent elsewhere has the id "number;cluster", as sbatch prints it.
    """

    def __init__(self, profile: BatchProfile, folder: Path) -> None:
        self.profile = profile
        self.folder = folder
        self._dialect = DIALECTS[profile.kind]
        self._job = self._describe("workers", profile.workers)

    @property
    def submit_command(self) -> list[str]:
        return [*shlex.split(self._job.submit_command), *self._dialect.submit_flags.split()]

    def cancel_commands(self, ids: Iterable[str]) -> list[list[str]]:
        """Return the commands that cancel these jobs, one for each cluster."""
        return [
            [*shlex.split(self._job.cancel_command), *_cluster_flag(cluster), *numbers]
            for cluster, numbers in _by_cluster(ids).items()
        ]

    def script(self, role: str, request: BatchWorkers | BatchDriver, commands: Sequence[str]) -> str:
        """Write the script of a job that asks for `request` and runs the bash `commands`."""
        job = self._describe(role, request)
        if self.profile.kind == "htcondor":
            return _submit_description(job.job_header_dict, commands)
        return "\n".join([job.shebang, "", job.job_header, "", *commands, ""])

    def submit(self, name: str) -> str:
        """Submit the script of that name in the folder, and return the job's id."""
        command, script = self.submit_command, self.folder / name
        if self.profile.kind == "lsf":
            answer = call(command, given=script.read_text(encoding="utf-8"), folder=self.folder)
        elif self.profile.kind == "oar":
            script.chmod(0o700)
            answer = call([*command, f"./{name}"], folder=self.folder)
        else:
            answer = call([*command, name], folder=self.folder)
        matches = list(re.finditer(self._dialect.submitted, answer, re.MULTILINE))
        if not matches:
            raise NoAnswerError(
                f"`{command[0]}` gave no job id, but {answer!r}. Check the profile's `kind`, and whether the "
                "job is in the queue."
            )
        found = matches[-1].groupdict()  # a site's banner comes first
        return _job_id(found["id"], found.get("cluster"))

    def queue(self, ids: Iterable[str] = ()) -> dict[str, ListedJob]:
        """List the user's jobs that have not ended, on the clusters of `ids` or else on this one."""
        dialect, jobs = self._dialect, {}
        for cluster in _by_cluster(ids) or [""]:
            for match in re.finditer(dialect.listed, _list_queue(dialect, cluster), re.MULTILINE):
                found = match.groupdict("")
                detail = ", ".join(filter(None, [found["state"], found.get("reason")]))
                if (state := dialect.state(detail)) != "ended":
                    jobs[_job_id(found["id"], cluster)] = ListedJob(state, detail, found.get("folder", ""))
        return jobs

    def strays(self, known: Collection[str]) -> list[str]:
        """List the unknown jobs from this folder, since a busy Slurm can queue a job, yet fail."""
        numbers = {job_id.partition(";")[0] for job_id in known}
        return [
            job_id
            for job_id, job in self.queue(known).items()
            if Path(job.folder).name == self.folder.name and job_id.partition(";")[0] not in numbers
        ]

    def cancel(self, ids: Collection[str]) -> set[str]:
        """Cancel jobs, and return the ids that the scheduler refused, perhaps because they had ended."""
        try:
            for command in self.cancel_commands(ids):
                call(command)
        except InputError as error:
            if len(ids) == 1 or isinstance(error, NoAnswerError):
                return set(ids)
            # Some schedulers stop at the first id that has gone.
            return {job_id for job_id in ids if self.cancel([job_id])}
        return set()

    def _describe(self, role: str, request: BatchWorkers | BatchDriver) -> Any:
        """Have dask-jobqueue put `request` into the scheduler's terms."""
        kind, name = self.profile.kind, f"clusterbvar-{role}"
        options: dict[str, Any] = {"job_extra_directives": [*self._dialect.directives, *request.directives]}
        if kind == "htcondor":
            pairs = [line.partition("=") for line in request.directives]
            options = {"disk": "1GB", "job_extra_directives": {k.strip(): v.strip() for k, _, v in pairs}}
        else:
            minutes, rest = divmod(seconds(request.walltime), 60)
            walltime = f"{minutes // 60:02}:{minutes % 60:02}" + ("" if kind == "lsf" else f":{rest:02}")
            options |= {"walltime": walltime, "queue": request.queue}
            options[self._dialect.account_option] = self.profile.account
        if kind == "oar":
            options["memory_per_core_property_name"] = "not_applicable"
        job_class = _job_class(kind)
        try:
            return job_class(
                name=name,
                job_name=name,
                cores=request.cores if isinstance(request, BatchWorkers) else 1,
                processes=1,
                memory=request.memory,
                log_directory=".",
                job_script_prologue=[],
                **({"shebang": "#!/usr/bin/env bash"} | options | request.options),
            )
        except (TypeError, ValueError) as error:
            cause = str(error).rpartition("() ")[2]
            raise InputError(f"{role}.options: dask-jobqueue {cause}. Correct the profile.") from None


def reach_queue(kind: str, submit_program: str) -> None:
    """Raise an InputError unless this machine has the program that submits jobs, and can read the queue."""
    if not shutil.which(submit_program):
        raise InputError(f"`{submit_program}` is not on the PATH.")
    _list_queue(DIALECTS[kind])


def _list_queue(dialect: Dialect, cluster: str = "") -> str:
    command = [word.format(user=getpass.getuser()) for word in dialect.listing.split()]
    return call([*command, *_cluster_flag(cluster)], harmless=dialect.empty_queue)


def _job_class(kind: str) -> Any:
    """Import dask-jobqueue, which would write to the user's Dask folder and make Ctrl-C exit silently."""
    usual_path, dask.config.PATH = dask.config.PATH, os.devnull
    usual_handler = signal.getsignal(signal.SIGINT)
    try:
        return getattr(import_module(f"dask_jobqueue.{kind}"), DIALECTS[kind].job_class)
    except ImportError:
        raise InputError(
            f"A {kind} cluster needs the `hpc` extra. Install it: pip install dask-jobqueue"
        ) from None
    finally:
        dask.config.PATH = usual_path
        if signal.getsignal(signal.SIGINT) is not usual_handler:
            signal.signal(signal.SIGINT, usual_handler)


def _submit_description(settings: dict[str, Any], commands: Sequence[str]) -> str:
    """HTCondor takes no script, but a description in which the commands are one argument of bash."""
    argument = "; ".join(commands).replace("$", "$(DOLLAR)").replace("'", "''").replace('"', '""')
    settings = settings | {"Executable": "/bin/bash", "Arguments": f"\"-c '{argument}'\""}
    return "".join(f"{key} = {value}\n" for key, value in settings.items()) + "Queue\n"


def _job_id(number: str, cluster: str | None) -> str:
    return f"{number};{cluster}" if cluster else number


def _by_cluster(ids: Iterable[str]) -> dict[str, list[str]]:
    numbers = defaultdict(list)
    for job_id in ids:
        number, _, cluster = job_id.partition(";")
        numbers[cluster].append(number)
    return numbers


def _cluster_flag(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []
