"""Cluster profiles: the TOML files that say where a job runs."""

import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from dask.utils import parse_bytes
from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, field_validator, model_validator

from clusterbvar.errors import InputError, unknown
from clusterbvar.settings import Settings, one_or_many, read_toml

BatchKind = Literal["slurm", "pbs", "lsf", "sge", "moab", "oar", "htcondor"]

# A job must start, compile its kernels and finish a task of a minute, with room to spare.
SHORTEST_WALLTIME = 300
# Python and the compiled kernels take about half of this before any work.
LEAST_MEMORY_PER_CORE = 500_000_000
# The number of the user and of the group in deploy/Dockerfile.
IMAGE_USER = 1000

_CREDENTIAL = r"\w*(?:SECRET(?:_KEY)?|TOKEN|PASSWORD|PASSWD|ACCESS_KEY(?:_ID)?|API_KEY)"
_WRITTEN_CREDENTIAL = re.compile(rf"\b({_CREDENTIAL})=(?!\"?[$`])", re.IGNORECASE)


def seconds(duration: str) -> int:
    """Convert "HH:MM:SS" or "D-HH:MM:SS" to seconds."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)", duration)):
        raise ValueError(f'{duration!r} is not a length of time. Write "HH:MM:SS" or "D-HH:MM:SS".')
    days, hours, minutes, rest = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + rest


def _duration(given: Any) -> str:
    seconds(str(given))  # TOML reads an unquoted 02:00:00 as a time of day
    return str(given)


def _long_enough(walltime: str) -> str:
    if seconds(walltime) < SHORTEST_WALLTIME:
        raise ValueError(
            f"{walltime} is too short: a job must start, compile and finish tasks of up to a minute. "
            f"Give at least 00:{SHORTEST_WALLTIME // 60:02}:00."
        )
    return walltime


def _memory(given: Any) -> str:
    if not re.fullmatch(r"\d+(\.\d+)? ?[MGT]i?B?", str(given), re.IGNORECASE):
        raise ValueError(f'{given!r} is not an amount of memory. Write it with a unit, such as "16GB".')
    return given


def _line(text: str) -> str:
    if not text.isprintable():
        raise ValueError("must be one line of text. Give several lines as a list.")
    if found := _WRITTEN_CREDENTIAL.search(text):
        raise ValueError(
            f"the value of {found[1]} would be copied into job scripts. "
            'Keep it in a file that only you can read, and add setup = ["source THAT_FILE"].'
        )
    return text


def _matching(pattern: str, what: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"{text!r} is not {what}.")
        return text

    return AfterValidator(check)


Count = Annotated[StrictInt, Field(ge=1)]
Duration = Annotated[str, BeforeValidator(_duration)]
Walltime = Annotated[Duration, AfterValidator(_long_enough)]
Memory = Annotated[str, BeforeValidator(_memory)]
Lines = Annotated[list[Annotated[str, AfterValidator(_line)]], BeforeValidator(one_or_many)]
Port = Annotated[StrictInt, Field(ge=1, le=65535)]
# Batch directives have no quoting that all schedulers share.
Word = Annotated[str, _matching(r"[\w@][\w@.,:/+=-]*", "a name. Use letters, digits and _ . , : / + = @ -")]
ObjectName = Annotated[
    str, _matching(r"[a-z0-9]([a-z0-9.-]*[a-z0-9])?", "a Kubernetes name. Use a-z, digits and inner - or .")
]


class Workers(Settings):
    """`count` jobs or pods, each with `memory` and one worker process for each of its `cores`."""

    count: Count
    cores: Count = 1
    memory: Memory

    @model_validator(mode="after")
    def _enough_memory(self) -> Self:
        if parse_bytes(self.memory) < self.cores * LEAST_MEMORY_PER_CORE:
            raise ValueError(
                f"{self.memory} is too little memory for {self.cores} worker processes. "
                f"Give at least {self.cores * LEAST_MEMORY_PER_CORE // 10**6}MB, or fewer cores."
            )
        return self


class Driver(Settings):
    memory: Memory = "4GB"


class BatchRequest(Settings):
    """What any batch job asks of its scheduler. `options` go to dask-jobqueue's class for that scheduler."""

    walltime: Walltime
    queue: Word | None = None
    directives: Lines = Field(default_factory=list)
    options: dict[str, Any] = Field(default_factory=dict)


class BatchWorkers(Workers, BatchRequest):
    """The `[workers]` table of a batch profile."""


class BatchDriver(Driver, BatchRequest):
    """The `[driver]` table of a batch profile."""

    walltime: Walltime = "12:00:00"
    resubmissions: Annotated[StrictInt, Field(ge=0)] = 10


class BatchProfile(Settings):
    """A batch scheduler whose nodes share a file system with the login node."""

    kind: BatchKind
    account: Word | None = None
    setup: Lines = Field(default_factory=list)
    python: str | None = None
    interface: Word | None = None
    logs: str | None = None
    dashboard: Port | None = None
    workers: BatchWorkers
    driver: BatchDriver = BatchDriver()

    @model_validator(mode="after")
    def _known_to_the_scheduler(self) -> Self:
        if self.kind == "htcondor" and (self.account or self.workers.queue or self.driver.queue):
            raise ValueError("HTCondor has no `account` or `queue`. Use `directives` instead.")
        return self


class Volume(Settings):
    claim: ObjectName
    path: Annotated[
        str,
        _matching(r"/(?!(?:tmp|run)(?:/|$))[^:\0]+", "an absolute path outside /tmp and /run, with no colon"),
    ] = "/store"
    # The pods run as this user and group, since most shared volumes ignore Kubernetes' fsGroup.
    user: Count = IMAGE_USER
    group: Annotated[StrictInt, Field(ge=0)] = IMAGE_USER


class KubernetesProfile(Settings):
    """A Kubernetes cluster that runs the Dask operator."""

    kind: Literal["kubernetes"]
    # Required, so that a sweep never goes to whichever cluster kubectl was last pointed at.
    context: Annotated[str, Field(min_length=1)]
    namespace: ObjectName
    image: Annotated[str, _matching(r"\w[\w.:/@-]*", "the name of an image")]
    image_pull_secret: ObjectName | None = None
    service_account: ObjectName | None = None
    volume: Volume | None = None
    secrets: Annotated[list[ObjectName], BeforeValidator(one_or_many)] = Field(default_factory=list)
    environment: dict[str, str] = Field(default_factory=dict)
    node_selector: dict[str, str] = Field(default_factory=dict)
    start_timeout: Duration = "00:30:00"
    dashboard: Port | None = None
    workers: Workers
    driver: Driver = Driver()

    @field_validator("environment", mode="before")
    @classmethod
    def _no_credentials(cls, environment: Any) -> Any:
        for name, value in environment.items() if isinstance(environment, dict) else ():
            if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
                raise ValueError(f"{name!r} is not the name of a variable. Use letters, digits and _.")
            if re.fullmatch(_CREDENTIAL, name, re.IGNORECASE) or re.search(r"://[^/]*:[^/]*@", str(value)):
                raise ValueError(
                    f"the value of {name} would be copied into manifests. "
                    "Put it in a Secret, and name that in `secrets`."
                )
        return environment


def load_profile(path: str | PathLike[str]) -> BatchProfile | KubernetesProfile:
    """Read and check a profile. Its relative paths start at the file."""
    path = Path(path)
    given = read_toml(path, "cluster profile")
    kinds = [*get_args(BatchKind), "kubernetes"]
    if "kind" not in given:
        raise InputError(f"{path}: kind: this key is required. Choose from: {', '.join(kinds)}.")
    if given["kind"] not in kinds:
        raise InputError(f"{path}: {unknown('kind of cluster', given['kind'], kinds)}")
    if given["kind"] == "kubernetes":
        return KubernetesProfile.parse(given, f"{path}: ")
    if isinstance(given.get("logs"), str):
        given["logs"] = str((path.parent / Path(given["logs"]).expanduser()).resolve())
    if isinstance(given.get("python"), str) and "/" in given["python"]:
        # Not resolved: a virtual environment's Python is a link out of it.
        given["python"] = str((path.parent / Path(given["python"]).expanduser()).absolute())
    return BatchProfile.parse(given, f"{path}: ")
