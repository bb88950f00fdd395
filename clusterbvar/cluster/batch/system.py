"""One batch scheduler: the scripts it takes, and how jobs are submitted, listed and cancelled.

dask-jobqueue writes the directives and reads job ids. It pastes paths into scripts unquoted and never notices
a job that has gone, so the commands of a script and the calls to the scheduler are ours.
"""

import getpass
import os
import re
import shlex
from collections.abc import Collection, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import dask

from clusterbvar.cluster.commands import call
from clusterbvar.cluster.profile import BatchDriver, BatchProfile, BatchWorkers, seconds
from clusterbvar.errors import InputError


class _Dialect(NamedTuple):
    job_class: str
    account_option: str
    listing: str
    # Matches the id in each line of the listing whose job waits or runs.
    live_job: str = r"^\s*(\d+)"


_DIALECTS = {
    "slurm": _Dialect("SLURMJob", "account", "squeue --noheader --all --format=%i --user={user}"),
    "pbs": _Dialect("PBSJob", "account", "qstat", r"^(\d+)(?!.* [CF] +\S+ *$)"),
    "lsf": _Dialect("LSFJob", "project", "bjobs"),
    "sge": _Dialect("SGEJob", "project", "qstat -u {user}", r"^\s*(\d+)(?!.* Eqw )"),
    "moab": _Dialect("MoabJob", "account", "showq -u {user}", r"^(?:\w+\.)?(\d+)(?!.* jobs?\b)"),
    "oar": _Dialect("OARJob", "project", "oarstat -u {user}"),
    "htcondor": _Dialect("HTCondorJob", "", "condor_q -nobatch", r"^\s*(\d+\.\d+)"),
}


class BatchSystem:
    """Jobs are submitted from `folder` and log into it, so that no path stands in a directive."""

    def __init__(self, profile: BatchProfile, folder: Path) -> None:
        self.profile = profile
        self.folder = folder
        self._dialect = _DIALECTS[profile.kind]
        self._job = self._describe("workers", profile.workers)

    @property
    def cancel_command(self) -> str:
        return self._job.cancel_command.strip()

    def script(self, role: str, request: BatchWorkers | BatchDriver, commands: Sequence[str]) -> str:
        """The script of a job that asks for `request` and runs the bash `commands`."""
        job = self._describe(role, request)
        if self.profile.kind == "htcondor":  # its script is a description, with the commands as one argument
            job.executable = "/bin/bash"
            job._command_template = "; ".join(commands).replace("$", "$(DOLLAR)")
        else:
            job._command_template = "\n".join(commands)
        return job.job_script().rstrip() + "\n"

    def submit(self, name: str) -> str:
        """Submit the script of that name in the folder, and return the job's id."""
        command, script = shlex.split(self._job.submit_command), self.folder / name
        if self.profile.kind == "lsf":
            answer = call(command, given=script.read_text(encoding="utf-8"), folder=self.folder)
        elif self.profile.kind == "oar":
            script.chmod(0o700)
            answer = call([*command, "--scanscript", f"./{name}"], folder=self.folder)
        else:
            answer = call([*command, name], folder=self.folder)
        try:
            return self._job._job_id_from_submit_output(answer)
        except ValueError:
            raise InputError(f"`{command[0]}` gave no job id, but {answer!r}. Check the profile.") from None

    def live_jobs(self) -> set[str]:
        """The ids of the jobs that wait or run."""
        listing = call([word.format(user=getpass.getuser()) for word in self._dialect.listing.split()])
        return set(re.findall(self._dialect.live_job, listing, re.MULTILINE))

    def cancel(self, ids: Collection[str]) -> None:
        """Cancel jobs, some of which may have ended already."""
        command = shlex.split(self.cancel_command)
        try:
            if ids:
                call([*command, *ids])
        except InputError:
            for job_id in ids if len(ids) > 1 else ():  # some schedulers stop at the first id that has gone
                with suppress(InputError):
                    call([*command, job_id])

    def _describe(self, role: str, request: BatchWorkers | BatchDriver) -> Any:
        kind, name = self.profile.kind, f"clusterbvar-{role}"
        options: dict[str, Any] = {"job_extra_directives": request.directives}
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


def _job_class(kind: str) -> Any:
    # On import, dask-jobqueue would copy a template into the user's configuration folder.
    usual, dask.config.PATH = dask.config.PATH, os.devnull
    try:
        return getattr(import_module(f"dask_jobqueue.{kind}"), _DIALECTS[kind].job_class)
    except ImportError:
        raise InputError(
            f"A {kind} cluster needs the `hpc` extra. Install it: pip install dask-jobqueue cryptography"
        ) from None
    finally:
        dask.config.PATH = usual
