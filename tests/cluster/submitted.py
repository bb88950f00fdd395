"""A sweep that is submitted, as a user would, from the head node of a test cluster."""

import shutil
import warnings
from functools import cache
from pathlib import Path

import clusterbvar as cb
from clusterbvar.kernels.cache import cache_root
from clusterbvar.store import Store
from clusterbvar.store.files import Files
from clusterbvar.store.ledger import Ledger
from tests.cluster.tools import wait_until, write_toml
from tests.helpers import COMMAND, var_frame
from tests.sweep.tools import assert_identical

# It needs little CPU, but saves so many results that it lasts minutes on a slow store.
JOB = {
    "seed": 1,
    "forecast": {"horizons": [1, 4], "first_origin": "2008Q1"},
    "sampler": {"draws": 100, "burn": 100, "chains": 2},
    "models": {f"ols{number}": {"kind": "ols", "lags": 1 + number % 4} for number in range(32)}
    | {"var": {"kind": "var", "lags": 2, "selection": {"probability": 0.5}}},
}


@cache
def local_results():
    with warnings.catch_warnings(action="ignore"):  # of few draws
        return cb.fit(var_frame(), JOB["models"], **{key: JOB[key] for key in JOB if key != "models"})


def share_kernels(network):
    """Give each host a copy of the kernels that the job needs, which spares it compiling them."""
    local_results()
    for host in network.values():
        shutil.copytree(cache_root(), host.cache / "clusterbvar", ignore=_being_written, dirs_exist_ok=True)


def _being_written(folder, names):
    return [name for name in names if ".lock" in name or ".tmp" in name]


def clusterbvar(network, *arguments, check=True):
    return network["head"].run(*COMMAND, *arguments, check=check)


class SubmittedSweep:
    """Its store is slow until `speed_up` is called. The profile has no `interface`."""

    def __init__(self, network, folder, profile, store=None):
        self.network, self.store, self._slow = network, store or folder / "job.zarr", folder / "slow"
        self._slow.touch()
        var_frame().to_csv(folder / "series.csv")
        preload = Path(__file__).with_name("slow_store.py")
        setup = [f"export SLOW_STORE={self._slow} DASK_DISTRIBUTED__WORKER__PRELOAD=\"['{preload}']\""]
        self._submission = [
            write_toml(folder / "job.toml", JOB | {"data": {"path": "series.csv"}}),
            f"--cluster={write_toml(folder / 'profile.toml', profile | {'setup': setup, 'logs': 'logs'})}",
            f"--store={self.store}",
        ]
        self.submit()

    def submit(self):
        self.announcement = clusterbvar(self.network, "submit", *self._submission).stdout
        self.logs = Path(self.announcement.splitlines()[1].removeprefix("Logs:").strip())

    def command(self, name):
        """What `clusterbvar NAME STORE` prints."""
        return clusterbvar(self.network, name, self.store).stdout

    def speed_up(self):
        self._slow.unlink()

    def drivers(self):
        return (self.logs / "drivers.txt").read_text().split()

    def worker_jobs(self):
        return [job for file in self.logs.glob("*/jobs.txt") for job in file.read_text().split()]

    def log(self, role="driver"):
        files = sorted(self.logs.rglob(f"clusterbvar-{role}*"))
        return "".join(file.read_text(errors="replace") for file in files)

    def has_ended(self):
        return (self.logs / "finished").exists()

    def wait_for(self, condition, what):
        """Wait for something that must happen before the run ends."""
        wait_until(lambda: self.has_ended() or condition(), what, timeout=600, pause=1)
        assert condition(), f"The run ended before {what}.\n{self.log()}"

    def wait_for_progress(self):
        before = self._saved()
        self.wait_for(lambda: self._saved() - before, "further results")

    def assert_ends_as_a_local_run(self):
        wait_until(self.has_ended, "the end of the run", timeout=600)
        store = self.network.outside(self.store)
        assert all(row.done == row.total for row in Store.open(store).progress()), self.log()
        assert "Traceback" not in self.log()
        assert_identical(store, local_results().tree)

    def _saved(self):
        ledger = Ledger(Files(self.network.outside(self.store)))
        return {*ledger.pages(), *ledger.parts()}
