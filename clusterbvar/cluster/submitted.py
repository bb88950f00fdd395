"""The runs that this user has submitted, so that `status` and `cancel` can find them by their store.

They are noted in the user's state folder, not in the store: a store is only created once its driver starts,
and one on a Kubernetes volume cannot be reached from here at all.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import platformdirs

from clusterbvar.cluster.commands import QueueEntry, Submission, tell
from clusterbvar.cluster.profile import BatchProfile, KubernetesProfile


class SubmittedRun(NamedTuple):
    """A submission, and the profile that it was made with."""

    profile: BatchProfile | KubernetesProfile
    submission: Submission

    def queue(self) -> list[QueueEntry]:
        """The run's jobs or pods that the cluster still lists."""
        return backend(self.profile).queue(self.profile, self.submission)

    def cancel(self) -> None:
        """End the run's driver and workers."""
        backend(self.profile).cancel(self.profile, self.submission)


def backend(profile: BatchProfile | KubernetesProfile) -> ModuleType:
    """Return the module that has `preview`, `submit`, `queue` and `cancel` for this kind of cluster."""
    if isinstance(profile, BatchProfile):
        from clusterbvar.cluster.batch import submission as batch

        return batch
    from clusterbvar.cluster.kubernetes import submission as kubernetes

    return kubernetes


def remember(store: str, profile: BatchProfile | KubernetesProfile, submission: Submission) -> bool:
    """Note a submission. If that fails, warn and return False, since the run goes ahead all the same."""
    note = {"store": store, "profile": profile.model_dump(exclude_none=True), **submission._asdict()}
    try:
        _folder(store).mkdir(mode=0o700, parents=True, exist_ok=True)
        (_folder(store) / f"{time.time_ns()}.json").write_text(json.dumps(note), encoding="utf-8")
    except OSError as error:
        tell(f"Warning: `status` and `cancel` will not find this run, since it cannot be noted: {error}")
        return False
    return True


def submitted_runs(store: str) -> list[SubmittedRun]:
    """The runs that were submitted for this store, oldest first."""
    runs = []
    for file in sorted(_folder(store).glob("*.json")):
        try:
            note = json.loads(file.read_text(encoding="utf-8"))
            kind = KubernetesProfile if note["profile"]["kind"] == "kubernetes" else BatchProfile
            submission = Submission(*(note[field] for field in Submission._fields))
            runs.append(SubmittedRun(kind.parse(note["profile"]), submission))
        except (OSError, ValueError, KeyError, TypeError):
            tell(f"Warning: {file} should describe a submitted run, but cannot be read. You may delete it.")
    return runs


def _folder(store: str) -> Path:
    address = store.rstrip("/") if "://" in store else os.path.realpath(os.path.expanduser(store))  # noqa: PTH111
    digest = hashlib.sha256(os.fsencode(address)).hexdigest()[:24]
    return platformdirs.user_state_path("clusterbvar") / "submissions" / digest
