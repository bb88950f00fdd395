import os
import sys
import tempfile
from pathlib import Path

import pytest

from tests.cluster import slurm as real_slurm
from tests.cluster.tools import require, wait_until


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path_factory, monkeypatch):
    """Keep the notes that `submit` makes out of the user's home."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))


@pytest.fixture(scope="session")
def _slurm_daemons():
    require(real_slurm.obstacle())
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        with real_slurm.started(Path(folder)):
            yield


@pytest.fixture
def slurm(_slurm_daemons, tmp_path, monkeypatch):
    """A real Slurm whose queue is empty."""
    monkeypatch.chdir(tmp_path)
    yield real_slurm
    real_slurm.cancel("--partition=main")
    wait_until(lambda: not real_slurm.jobs(), "an empty queue")


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """A folder for stand-in commands. No real cluster's command is on the path, so none can be reached."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{Path(sys.executable).parent}")
    for name in ("sbatch", "squeue", "scancel", "qsub", "qstat", "qdel", "kubectl"):
        # In case Python shares its folder with them.
        (folder / name).write_text('#!/bin/sh\necho "unexpected call" >&2\nexit 9\n')
        (folder / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    return folder
